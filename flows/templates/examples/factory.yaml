# A factory that buys two years of power. Its meter file goes into data/raw/load.
# All figures are examples, for a load of about 110 MW: enter your own.
consumer:
  start: "2027-01-01"   # the first day of delivery, or next
  as_of: "2026-10-13"   # the day of planning, or today
  months: 24            # up to 36
  seed: 1
  price_model: market
  fit:
    history_days: 365
    load_growth: 0        # per year
    load_volatility: 0.08 # how far a year's orders may move the load
  tree: {paths: 1000, scenarios: 10}
  evaluation: {paths: 1000, training_paths: 1000}
  assets:               # what you have whatever you sign
    roof: {kind: solar, annual_mwh: 12000, price_eur_mwh: 0}
    battery: {kind: battery, mwh: 20, mw: 10, efficiency: 0.87, cost_eur_mwh: 6}
  signed: {}            # contracts that run already, written like the offers below
  spot: {fee_eur_mwh: 0.1, imbalance_penalty_eur_mwh: 15}
  futures:              # forwards; put the deals that you have made into data/raw/trades
    margins: none
    fee_eur_mwh: 0.1
    limit_mw: 200       # 0 if you do not trade
  limits:
    liquidity_eur: null # the most that spending may run ahead of its budget
    hedged_share: {}    # such as {2027: [0.8, 1.0], 2028: [0.3, 0.7]}
  contracts:
    none: {kind: none}  # buy at the auction yourself
    fixed_price: {kind: full_supply, price_eur_mwh: 108}
    volume_band:
      kind: full_supply
      price_eur_mwh: 105
      annual_mwh: 950000
      band: 0.1
      penalty_eur_mwh: 5
    spot_plus: {kind: spot_indexed, fee_eur_mwh: 1.2}
    tranches: {kind: tranches, base_mw: 90, peak_mw: 20, tranches: 4, fee_eur_mwh: 1.5}
    wind_ppa: {kind: wind, annual_mwh: 150000, price_eur_mwh: 84}
    month_index: {kind: full_supply, price_eur_mwh: {base: 3.5, spot: 1, months: [1, -1, 1]}}
  risk:                 # the advice follows the first setting that minds risk
    expectation: {measure: expectation}
    cvar: {measure: cvar, weight: 0.5, tail: 0.05}   # or limit_eur, a ceiling on the bad case's cost
