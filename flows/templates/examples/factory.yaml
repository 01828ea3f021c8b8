# A factory that buys two years of power. Its meter file goes into data/raw/load.
# All figures are examples, for a load of about 25 GWh a year: enter your own.
consumer:
  start: "2027-01-01"   # the first day of delivery, or next
  as_of: "2026-10-13"   # the day of planning, or today
  months: 24            # up to 36
  seed: 1
  price_model: market
  sample_annual_mwh: 25000   # the size of the synthetic load, until you have files
  fit:
    history_days: 365
    load_growth: 0        # per year
    load_volatility: 0.08 # how far a year's orders may move the load
  tree: {paths: 1000, scenarios: 0}   # a tree adds little to the paths here; try 10
  evaluation: {paths: 250, training_paths: 250}   # each offer runs the assets on all of them
  grid:
    fee_eur_mwh: 32           # grid fees, levies and tax on each MWh that you draw
    demand_charge_eur_kw: 155 # on each year's highest quarter hour
    max_feed_mw: 2
  assets:               # behind your meter, whatever you sign
    roof: {kind: solar, annual_mwh: 1900, price_eur_mwh: 0, curtail: true}
    battery: {kind: battery, mwh: 1, mw: 0.5, efficiency: 0.87, cost_eur_mwh: 6}
  signed: {}            # contracts that run already, written like the offers below
  buys_at_auction: true # false if you need a supplier; then remove the offers none and wind_ppa
  spot: {fee_eur_mwh: 0.1, imbalance_penalty_eur_mwh: 15}
  futures:              # forwards; put the deals that you have made into data/raw/trades
    margins: none
    fee_eur_mwh: 0.1
    lot_mw: 0.1         # the smallest order
    limit_mw: 10        # 0 if you do not trade
  limits:
    liquidity_eur: null # the most that spending may run ahead of its budget
    hedged_share: {}    # such as {2027: [0.8, 1.0], 2028: [0.3, 0.7]}
  contracts:
    none: {kind: none}  # buy at the auction yourself
    fixed_price:
      kind: full_supply
      price_eur_mwh: 108
      annual_mwh: 23000
      band: 0.1
      penalty_eur_mwh: 5
    tranches: {kind: percent_tranches, peak_share: 0.3, fee_eur_mwh: 4, fixed: []}
    month_index:        # each month pays its own mean prices
      kind: full_supply
      price_eur_mwh: {base: 4, spot: 0.7, peak: 0.3, months: [1, -1, 1]}
    spot_plus: {kind: spot_indexed, fee_eur_mwh: 3}
    wind_ppa: {kind: wind, annual_mwh: 6000, price_eur_mwh: 84}
  risk:                 # the advice follows the first setting that minds risk
    expectation: {measure: expectation}
    cvar: {measure: cvar, weight: 0.5, tail: 0.05}   # or limit_eur, a ceiling on the bad case's cost
