# For `make run`: the three examples at small sizes. docs/generate.py writes this file.
utility:
  start: '2027-01-01'
  as_of: '2026-10-13'
  months: 3
  seed: 1
  price_model: market
  fit: {history_days: 365, max_ar_order: 3, max_ma_order: 2, criterion: bic}
  tree: {paths: 200, scenarios: 8, tolerance: null}
  evaluation: {paths: 200, training_paths: 200, imbalance_penalty_eur_mwh: 15}
  risk_dates: weekly
  sales:
    households: {commodity: power, share: 0.8, price_eur_mwh: 108, payment_days: 14}
    dynamic:
      commodity: power
      share: 0.2
      price_eur_mwh: {base: 6, spot: 1}
    district_heat:
      commodity: heat
      price_eur_mwh:
        base: 28
        gas: 0.7
        months: [6, 3, 3]
  gas:
    markup_eur_mwh: 2
    gross_per_net: 1.108
    co2_t_mwh: 0.202
    national_co2_eur_t:
      from: {'2025-01-01': 55, '2026-01-01': 60}
  surplus_heat_cost_eur_mwh: 2
  assets:
    combined_cycle:
      kind: chp
      corners_mw:
      - [18, 0]
      - [65, 0]
      - [54, 75]
      - [18, 28]
      ramp_mw_h: 20
      power_cost_eur_mwh: 3.5
      heat_cost_eur_mwh: 0.4
      gas_per_power: 2.0
      gas_per_heat: 0.3
      maintenance:
      - ['2027-07-05', '2027-07-26']
      outages: {share: 0.03, mean_h: 48}
    motors:
      kind: chp
      corners_mw:
      - [9, 0]
      - [27, 0]
      - [27, 26]
      - [9, 10]
      ramp_mw_h: 27
      power_cost_eur_mwh: 8
      heat_cost_eur_mwh: 0
      gas_per_power: 2.15
      bonus_eur_mwh: 12
      bonus_hours:
        from: {'2025-01-01': 3500, '2026-01-01': 3300, '2027-01-01': 3100, '2028-01-01': 2900, '2029-01-01': 2700, '2030-01-01': 2500}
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
  futures:
    margins: volatility
    fee_eur_mwh: 0.02
    initial_margin_eur_mwh: 10
    limit_mw: 150
    held: []
    gas: {fee_eur_mwh: 0.005, initial_margin_eur_mwh: 5, limit_mw: 350}
    co2: {fee_eur_t: 0.005, initial_margin_eur_t: 9, limit_t_h: 70}
  analyses:
    fuel_rises: []
  limits:
    liquidity_eur: null
    hedged_share: {}
  contracts:
    none: {kind: none}
    fixed: {kind: fixed, base_mw: 35, peak_mw: 10, price_eur_mwh: 99}
    solar_park: {kind: solar, annual_mwh: 70000, price_eur_mwh: 66}
  risk:
    expectation: {measure: expectation}
    cvar: {measure: cvar, weight: 0.9, tail: 0.05}
    pooled_cvar: {measure: pooled_cvar, weight: 0.9, tail: 0.05}
consumer:
  start: '2027-01-01'
  as_of: '2026-10-13'
  months: 3
  seed: 1
  price_model: market
  sample_annual_mwh: 25000
  fit: {history_days: 365, load_growth: 0, load_volatility: 0.08}
  tree: {paths: 200, scenarios: 8}
  evaluation: {paths: 200, training_paths: 200}
  grid: {fee_eur_mwh: 32, demand_charge_eur_kw: 155, max_feed_mw: 2}
  assets:
    roof: {kind: solar, annual_mwh: 1900, price_eur_mwh: 0, curtail: true}
    battery: {kind: battery, mwh: 1, mw: 0.5, efficiency: 0.87, cost_eur_mwh: 6}
  signed: {}
  buys_at_auction: true
  spot: {fee_eur_mwh: 0.1, imbalance_penalty_eur_mwh: 15}
  futures: {margins: none, fee_eur_mwh: 0.1, lot_mw: 0.1, limit_mw: 10}
  limits:
    liquidity_eur: null
    hedged_share: {}
  contracts:
    none: {kind: none}
    fixed_price: {kind: full_supply, price_eur_mwh: 108, annual_mwh: 23000, band: 0.1, penalty_eur_mwh: 5}
    tranches:
      kind: percent_tranches
      peak_share: 0.3
      fee_eur_mwh: 4
      fixed: []
    month_index:
      kind: full_supply
      price_eur_mwh:
        base: 4
        spot: 0.7
        peak: 0.3
        months: [1, -1, 1]
    spot_plus: {kind: spot_indexed, fee_eur_mwh: 3}
    wind_ppa: {kind: wind, annual_mwh: 6000, price_eur_mwh: 84}
  risk:
    expectation: {measure: expectation}
    cvar: {measure: cvar, weight: 0.5, tail: 0.05}
thermal:
  start: '2027-01-01'
  as_of: '2026-10-13'
  weeks: 13
  seed: 1
  price_model: market
  fit: {history_days: 730}
  tree: {paths: 1000, big_scenarios: 200, scenarios: 40}
  evaluation: {paths: 200, training_paths: 200}
  cash_eur: 20000000
  credit_limit_eur: 280000000
  lending_rate: 0.02
  borrowing_rate: 0.06
  units:
    peaker:
      mw: 150
      efficiency: {gas: 0.38, oil: 0.36}
      variable_cost_eur_mwh: 5
      fixed_cost_eur_h: 170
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
  allowances: {initial_t: 0, emitted_t: 0, spare_t: 0}
  futures:
    margins: volatility
    limit_mw: 1400
    gas: {limit_mw: 1700}
    co2: {limit_t_h: 800}
    coal: {limit_mw: 1200}
  limits:
    liquidity_eur: null
    hedged_share: {}
  contracts:
    none: {kind: none}
    base: {kind: delivery, mw: 200, price_eur_mwh: 104}
    peak: {kind: delivery, shape: peak, mw: 300, price_eur_mwh: 116}
  risk:
    expectation: {measure: expectation}
    cvar: {measure: cvar, weight: 0.5, tail: 0.05}
  analyses:
    frontier_weights: [0, 0.5, 0.95]
    co2_rises: [0.2, 0.5]
    contract_sizes_mw: [100, 800]
