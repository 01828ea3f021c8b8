# hedgetree's parameters. A key that is left out keeps its default.
# A named collection (assets, contracts, sales, risk, units, fuels, blocks) is replaced whole.
# DVC cannot read a bare date, so keep the quotes around dates, and keep the keys that it watches.

# How to read your files: column, sheet, unit, scale, timezone, date_order, decimal, stamp.
series:
  load: {scale: 1}
  heat: {scale: 1}      # such as {column: Network north, unit: MW}

market:
  zone: DE-LU           # or AT, NL, BE, FR, CH, DK1, DK2, ES
  holidays: null        # a country or state, such as DE-BY

checks:
  max_gap_hours: 3      # longer gaps stop the run, shorter ones are interpolated
  max_stuck_hours: 24   # longest run of one repeated value
  max_age_days: 14      # history must reach this close to the day of planning
  expectations: {}      # such as {load: [{type: expect_column_max_to_be_between, max_value: 180}]}

solver:
  method: auto          # direct solves one LP, as a check
  indifference_prices: true
  gap: 0.00001          # proven relative distance to the optimum
  time_limit_s: null    # per solve; returns the best plan so far
  workers: null         # local processes; null uses the cores
  dask_address: null    # an existing Dask scheduler, such as tcp://127.0.0.1:8786

fetch:
  service: smard        # or energy_charts, or entsoe with the token in ENTSOE_API_TOKEN
  series: [spot, load]  # and solar, wind; your own load, solar or wind files are left alone
  history_days: 1100
  refresh_days: 21
  timeout_s: 60
  retries: 5
  url: null

schedule:               # for `hedgetree serve`; use it with `start: next`
  cron: "30 14 * * *"   # after the auction's results are out
  timezone: Europe/Berlin
  studies: [utility]

# A town of about 110 MW with a gas-fired CHP plant. All prices are examples: enter your own.
utility:
  start: "2027-01-01"   # or next
  months: 12
  seed: 1
  price_model: market   # or seasonal_arma, seasonal_arma_split
  fit: {history_days: 365, max_ar_order: 3, max_ma_order: 2, criterion: bic}
  tree: {paths: 1000, scenarios: 40, tolerance: null}
  evaluation: {paths: 1000, training_paths: 1000, imbalance_penalty_eur_mwh: 15}
  risk_dates: weekly
  retail: {power_eur_mwh: 92, heat_eur_mwh: 42}
  # `hedgetree init --example town` shows `assets`, which replace chp and boiler and can burn gas.
  chp:
    corners_mw: [[10, 0], [72, 0], [53, 160], [45, 160], [10, 40]]  # [power, heat]
    ramp_mw_h: 15
    power_cost_eur_mwh: 105
    heat_cost_eur_mwh: 24
    surplus_heat_cost_eur_mwh: 3
  boiler: {mw: 80, cost_eur_mwh: 55}
  spot: {fee_eur_mwh: 0.04, auction_days: daily, imbalance_penalty_eur_mwh: 15}
  futures:
    fee_eur_mwh: 0.02
    initial_margin_eur_mwh: 10
    limit_mw: 120
    held: []            # such as [{month: "2027-03", product: base, mw: 10, price_eur_mwh: 91.5}]
  contracts:
    none: {kind: none}
    fixed: {kind: fixed, base_mw: 40, peak_mw: 20, price_eur_mwh: 92}
    flexible:
      kind: flexible
      base_mw: 40
      peak_mw: 20
      peak_price_eur_mwh: 108
      offpeak_price_eur_mwh: 91
      demand_charge_eur_mw: 35000   # for the whole horizon
      monthly_band: 0.2
      daily_band: 0.1
  risk:                 # the advice follows the first setting that minds risk
    expectation: {measure: expectation}
    cvar: {measure: cvar, weight: 0.9, tail: 0.05}
    pooled_cvar: {measure: pooled_cvar, weight: 0.9, tail: 0.05}
    mean_cash_cvar: {measure: mean_cash_cvar, weight: 0.9, tail: 0.05}

# A large consumer. Plant and contracts are the published Spanish case of December 2004.
consumer:
  start: "2027-01-04"   # a Monday
  weeks: 4
  seed: 1
  price_model: market   # or sarima
  fit:
    prices: spot_es     # or spot
    demand: demand_mw   # or load, to take it from that series
    history_days: 334   # eleven months
    ar_lags: [[1, 2], [3, 24, 27], [21, 42]]
    differences: [3, 21]
    ma_lags: [[3], [21]]
  tree: {branches: 7, paths: 2401, scenarios: 200, tolerance: null}
  blocks:               # hours from 1 to 24
    valley: [1, 2, 3, 4, 5, 6, 7, 8]
    shoulder: [9, 10, 15, 16, 17, 18, 23, 24]
    peak: [11, 12, 13, 14, 19, 20, 21, 22]
  demand_mw: {valley: 170, shoulder: 220, peak: 260, weekend: 140}
  self_production:
    - {mw: 20, cost_eur_mwh: 33}
    - {mw: 40, cost_eur_mwh: 36}
    - {mw: 40, cost_eur_mwh: 39}
  # quoted_at_eur_mwh moves these old prices to the forecast's level. Leave it out of real offers.
  contracts:
    monthly_1:
      weeks: [1, 2, 3, 4]
      pool_share: 0.5
      limit_mw: 150
      energy_mwh: {valley: [3540, 7870], shoulder: [6125, 12360], peak: [7525, 16850], weekend: [2125, 4880]}
      price_eur_mwh:
        valley: [42, 43, 44, 45]
        shoulder: [52.8, 53.8, 54.8, 55.8]
        peak: [62.4, 63.4, 64.4, 65.4]
        weekend: [44.4, 45.4, 46.4, 47.4]
      quoted_at_eur_mwh: {valley: 42, shoulder: 53, peak: 62, weekend: 44}
    monthly_2:
      weeks: [1, 2, 3, 4]
      pool_share: 0.5
      limit_mw: 150
      energy_mwh: {valley: [3540, 7870], shoulder: [6125, 12360], peak: [7525, 16850], weekend: [2125, 4880]}
      price_eur_mwh:
        valley: [42, 43, 44, 45]
        shoulder: [55.2, 56.2, 57.2, 58.2]
        peak: [64.8, 65.8, 66.8, 67.8]
        weekend: [43.2, 44.2, 45.2, 46.2]
      quoted_at_eur_mwh: {valley: 42, shoulder: 53, peak: 62, weekend: 44}
    week_1:
      weeks: [1]
      pool_share: 0.5
      limit_mw: 150
      energy_mwh: {valley: [550, 1250], shoulder: [1000, 2310], peak: [1425, 3365], weekend: [150, 550]}
      price_eur_mwh: {valley: [44], shoulder: [57.4], peak: [66.5], weekend: [45]}
      quoted_at_eur_mwh: {valley: 42, shoulder: 53, peak: 62, weekend: 44}
    week_2:
      weeks: [2]
      pool_share: 0.5
      limit_mw: 150
      energy_mwh: {valley: [550, 1250], shoulder: [1000, 2310], peak: [1425, 3365], weekend: [150, 550]}
      price_eur_mwh: {valley: [46.2], shoulder: [59.7], peak: [67.2], weekend: [48.6]}
      quoted_at_eur_mwh: {valley: 42, shoulder: 53, peak: 62, weekend: 44}
    week_3:
      weeks: [3]
      pool_share: 0.5
      limit_mw: 150
      energy_mwh: {valley: [550, 1250], shoulder: [1000, 2310], peak: [1425, 3365], weekend: [150, 550]}
      price_eur_mwh: {valley: [48], shoulder: [60], peak: [69], weekend: [50.4]}
      quoted_at_eur_mwh: {valley: 42, shoulder: 53, peak: 62, weekend: 44}
    week_4:
      weeks: [4]
      pool_share: 0.5
      limit_mw: 150
      energy_mwh: {valley: [550, 1250], shoulder: [1000, 2310], peak: [1425, 3365], weekend: [150, 550]}
      price_eur_mwh: {valley: [49.2], shoulder: [61.2], peak: [69.8], weekend: [51.6]}
      quoted_at_eur_mwh: {valley: 42, shoulder: 53, peak: 62, weekend: 44}
  risk:
    expectation: {measure: expectation}
    cvar: {measure: cvar, weight: 0.5, tail: 0.05}
  analyses:
    frontier_weights: [0, 0.2, 0.3333, 0.5, 0.6667, 0.8333]
    scenario_counts: [10, 25, 50, 100, 200, 400]

# A thermal producer. Plant figures are typical of each kind of unit: enter your own.
thermal:
  start: "2027-01-04"
  weeks: 52
  seed: 1
  price_model: market   # or regime_switching
  fit:
    history_days: 730
    discount_rate: 0
    oil_mwh_bbl: 1.7
    oil_mwh_t: 11.86
    coal_mwh_t: 6.978   # 6,000 kcal/kg, as API2 is quoted
    drift: {gas: 0, oil: 0, coal: 0, co2: 0}   # per year, or fitted
  tree: {paths: 10000, big_scenarios: 3000, scenarios: 350}
  cash_eur: 1000000
  lending_rate: 0.025
  borrowing_rate: 0.125
  units:
    turbine_1: {mw: 50, efficiency: {gas: 0.39, oil: 0.37}, variable_cost_eur_mwh: 5, fixed_cost_eur_h: 70}
    turbine_2: {mw: 100, efficiency: {gas: 0.36, oil: 0.35}, variable_cost_eur_mwh: 4.5, fixed_cost_eur_h: 120}
    turbine_3: {mw: 150, efficiency: {gas: 0.35, oil: 0.34}, variable_cost_eur_mwh: 4, fixed_cost_eur_h: 160}
    combined_1: {mw: 400, efficiency: {gas: 0.58, oil: 0.53}, variable_cost_eur_mwh: 3.5, fixed_cost_eur_h: 1100}
    combined_2: {mw: 300, efficiency: {gas: 0.55, oil: 0.51}, variable_cost_eur_mwh: 3.5, fixed_cost_eur_h: 850}
    steam: {mw: 600, efficiency: {coal: 0.44}, variable_cost_eur_mwh: 4, fixed_cost_eur_h: 2400}
  fuels:                # storage for three weeks at full output
    gas: {co2_t_mwh: 0.202, gross_per_net: 1.108, storage_mwh: 1040000, initial_mwh: 50000, storage_cost_eur_mwh_h: 0.001}
    oil: {co2_t_mwh: 0.267, storage_mwh: 1110000, initial_mwh: 10000, storage_cost_eur_mwh_h: 0.0005}
    coal: {co2_t_mwh: 0.341, storage_mwh: 690000, initial_mwh: 35000, storage_cost_eur_mwh_h: 0.0002}
  allowances: {initial_t: 0, emitted_t: 0, limit_t: 8000000, penalty_eur_t: 100}
  evaluation: {paths: 1000, training_paths: 1000}
  futures:
    margins: volatility
    fee_eur_mwh: 0.02
    initial_margin_eur_mwh: 10
    limit_mw: 1600
    held: []
    gas: {fee_eur_mwh: 0.005, initial_margin_eur_mwh: 5, limit_mw: 2500}
    co2: {fee_eur_t: 0.005, initial_margin_eur_t: 9, limit_t_h: 1000}
    coal: {fee_eur_mwh: 0.002, initial_margin_eur_mwh: 2.5, limit_mw: 1500}
  contracts:
    none: {kind: none}
    delivery: {kind: delivery, mw: 300, price_eur_mwh: 105}
  risk:
    expectation: {measure: expectation}
    cvar: {measure: cvar, weight: 0.5, tail: 0.05}
  analyses:
    frontier_weights: [0, 0.25, 0.5, 0.75, 0.95]
    co2_rises: [0.05, 0.1, 0.2, 0.3, 0.5]
    contract_sizes_mw: [50, 400, 800, 1600]
