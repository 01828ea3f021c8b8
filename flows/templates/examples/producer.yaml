# A fleet of 1,350 MW that plans next year in autumn. All figures are examples: enter your own.
thermal:
  start: "2027-01-01"   # the first day of delivery, or next
  as_of: "2026-10-13"   # the day of planning, or today
  weeks: 52
  seed: 1
  price_model: market
  fit: {history_days: 730}
  tree: {paths: 10000, big_scenarios: 3000, scenarios: 350}
  evaluation: {paths: 1000, training_paths: 1000}
  cash_eur: 20000000
  credit_limit_eur: 280000000   # for fuel, allowances and margins
  lending_rate: 0.02
  borrowing_rate: 0.06
  units:
    peaker: {mw: 150, efficiency: {gas: 0.38, oil: 0.36}, variable_cost_eur_mwh: 5, fixed_cost_eur_h: 170}
    combined_cycle:
      mw: 700
      efficiency: {gas: 0.58}
      variable_cost_eur_mwh: 3.5
      fixed_cost_eur_h: 1900
      min_mw: 280
      start_cost_eur: 25000
      start_fuel_mwh: 500
      min_up_h: 4
      min_down_h: 2
      outages: {share: 0.05, mean_h: 48}
    hard_coal:
      mw: 500
      efficiency: {coal: 0.44}
      variable_cost_eur_mwh: 4
      fixed_cost_eur_h: 2000
      min_mw: 150
      start_cost_eur: 45000
      outages: {share: 0.08, mean_h: 72}
  fuels:
    gas: {co2_t_mwh: 0.202, gross_per_net: 1.108, storage_mwh: 400000, initial_mwh: 50000, storage_cost_eur_mwh_h: 0.001}
    oil: {co2_t_mwh: 0.267, storage_mwh: 70000, initial_mwh: 10000, storage_cost_eur_mwh_h: 0.0005}
    coal: {co2_t_mwh: 0.341, storage_mwh: 800000, initial_mwh: 200000, storage_cost_eur_mwh_h: 0.0002}
  allowances: {initial_t: 0, emitted_t: 0, spare_t: 0}   # spare_t may be held beyond the need
  futures:              # put the deals that you have made into data/raw/trades
    margins: volatility # or fixed, or none for forwards
    limit_mw: 1400
    gas: {limit_mw: 1700}
    co2: {limit_t_h: 800}
    coal: {limit_mw: 1200}   # null if you do not trade it
  limits:
    liquidity_eur: null # by default, cash and credit together
    hedged_share: {}    # such as {2027: [0.5, 0.9]}
  contracts:            # for part of the horizon, add begin: "2027-04-01", end: "2027-10-01"
    none: {kind: none}
    base: {kind: delivery, mw: 200, price_eur_mwh: 104}
    peak: {kind: delivery, shape: peak, mw: 300, price_eur_mwh: 116}
  risk:                 # the advice follows the first setting that minds risk
    expectation: {measure: expectation}
    cvar: {measure: cvar, weight: 0.5, tail: 0.05}
  analyses:
    frontier_weights: [0, 0.5, 0.95]
    co2_rises: [0.2, 0.5]
    contract_sizes_mw: [100, 800]
