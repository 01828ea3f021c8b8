# A town of about 110 MW that plans next year in autumn. All figures are examples: enter your own.
utility:
  start: "2027-01-01"   # the first day of delivery, or next
  as_of: "2026-10-13"   # the day of planning, or today
  months: 12
  seed: 1
  price_model: market
  fit: {history_days: 365, max_ar_order: 3, max_ma_order: 2, criterion: bic}
  tree: {paths: 1000, scenarios: 40, tolerance: null}
  evaluation: {paths: 1000, training_paths: 1000, imbalance_penalty_eur_mwh: 15}
  risk_dates: weekly
  sales:                # prices are net of grid fees and taxes
    households: {commodity: power, share: 0.8, price_eur_mwh: 108, payment_days: 14}
    dynamic: {commodity: power, share: 0.2, price_eur_mwh: {base: 6, spot: 1}}
    district_heat:      # each quarter pays on the mean of six months that end three before it
      commodity: heat
      price_eur_mwh: {base: 28, gas: 0.7, months: [6, 3, 3]}
  gas:
    markup_eur_mwh: 2
    gross_per_net: 1.108   # gas is traded by its gross calorific value, and burnt by its net one
    co2_t_mwh: 0.202
    national_co2_eur_t: {from: {"2025-01-01": 55, "2026-01-01": 60}}   # later years are not fixed
  surplus_heat_cost_eur_mwh: 2
  assets:
    combined_cycle:
      kind: chp
      corners_mw: [[18, 0], [65, 0], [54, 75], [18, 28]]   # [power, heat]
      ramp_mw_h: 20
      power_cost_eur_mwh: 3.5
      heat_cost_eur_mwh: 0.4
      gas_per_power: 2.0
      gas_per_heat: 0.3
      maintenance: [["2027-07-05", "2027-07-26"]]
      outages: {share: 0.03, mean_h: 48}
    motors:
      kind: chp
      corners_mw: [[9, 0], [27, 0], [27, 26], [9, 10]]
      ramp_mw_h: 27
      power_cost_eur_mwh: 8
      heat_cost_eur_mwh: 0
      gas_per_power: 2.15
      bonus_eur_mwh: 12     # on power with useful heat, at prices above zero
      bonus_hours:          # the German cap of each year
        from: {"2025-01-01": 3500, "2026-01-01": 3300, "2027-01-01": 3100, "2028-01-01": 2900, "2029-01-01": 2700, "2030-01-01": 2500}
      co2: national
      can_stop: true
      min_up_h: 2
      start_cost_eur: 300
    peak_boiler: {kind: boiler, mw: 140, cost_eur_mwh: 1.5, gas_per_heat: 1.08}
    sewage_pump: {kind: heat_pump, mw: 12, cop: 3.1, cost_eur_mwh: 10}
    tank: {kind: heat_store, mwh: 450, mw: 45, loss_per_h: 0.0005}
    battery: {kind: battery, mwh: 30, mw: 15, efficiency: 0.87, cost_eur_mwh: 6}
    wind_farm: {kind: wind, annual_mwh: 55000, price_eur_mwh: 12, curtail: true}
  spot: {fee_eur_mwh: 0.04, auction_days: daily, imbalance_penalty_eur_mwh: 15}
  futures:              # put the deals that you have made into data/raw/trades
    margins: volatility # or fixed, or none for forwards
    fee_eur_mwh: 0.02
    initial_margin_eur_mwh: 10
    limit_mw: 150
    held: []
    gas: {fee_eur_mwh: 0.005, initial_margin_eur_mwh: 5, limit_mw: 350}
    co2: {fee_eur_t: 0.005, initial_margin_eur_t: 9, limit_t_h: 70}
  analyses: {fuel_rises: []}   # such as [0.5], for the plan if fuel were half as dear again
  limits:
    liquidity_eur: null # such as 25000000
    hedged_share: {}    # such as {2027: [0.7, 1.0]}
  contracts:
    none: {kind: none}
    fixed: {kind: fixed, base_mw: 35, peak_mw: 10, price_eur_mwh: 99}
    solar_park: {kind: solar, annual_mwh: 70000, price_eur_mwh: 66}   # or {spot: 0.9, floor: 50}
  risk:                 # the advice follows the first setting that minds risk
    expectation: {measure: expectation}
    cvar: {measure: cvar, weight: 0.9, tail: 0.05}
    pooled_cvar: {measure: pooled_cvar, weight: 0.9, tail: 0.05}
