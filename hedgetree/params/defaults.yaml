# hedgetree's parameters. A key that is left out keeps its default.
# A named collection (contracts, risk, units, fuels, blocks) is replaced whole.
# DVC cannot read a bare date, so keep the quotes around dates, and keep the keys that it watches.

# How to read your files, for example:
#   load: {scale: 0.002}
#   heat: {column: Network north, unit: MW}
series: {}

checks:
  max_gap_hours: 3      # longer gaps stop the run, shorter ones are interpolated
  max_stuck_hours: 24   # longest run of one repeated value
  max_age_days: 14      # history must reach this close to start

solver:
  method: auto          # direct solves one LP, as a check
  gap: 0.00001          # proven relative distance to the optimum
  time_limit_s: null    # per solve; returns the best plan so far
  workers: null         # local processes; null uses the cores
  dask_address: null    # an existing Dask scheduler, such as tcp://127.0.0.1:8786

# A town of about 110 MW with a gas-fired CHP plant. All prices are examples: enter your own.
utility:
  start: "2027-01-01"
  months: 12
  seed: 1
  price_model: seasonal_arma
  fit: {history_days: 365, max_ar_order: 3, max_ma_order: 2, criterion: bic}
  tree: {paths: 1000, scenarios: 40, tolerance: null}
  risk_dates: weekly
  retail: {power_eur_mwh: 98, heat_eur_mwh: 42}
  chp:
    corners_mw: [[10, 0], [72, 0], [53, 160], [45, 160], [10, 40]]  # [power, heat]
    ramp_mw_h: 15
    power_cost_eur_mwh: 105
    heat_cost_eur_mwh: 24
    surplus_heat_cost_eur_mwh: 3
  boiler: {mw: 80, cost_eur_mwh: 55}
  spot: {fee_eur_mwh: 0.04, auction_days: daily, imbalance_penalty_eur_mwh: 15}
  futures: {fee_eur_mwh: 0.02, initial_margin_eur_mwh: 10, limit_mw: 120}
  contracts:
    none: {kind: none}
    fixed: {kind: fixed, base_mw: 40, peak_mw: 20, price_eur_mwh: 97}
    flexible:
      kind: flexible
      base_mw: 40
      peak_mw: 20
      peak_price_eur_mwh: 112
      offpeak_price_eur_mwh: 95
      demand_charge_eur_mw: 35000
      monthly_band: 0.2
      daily_band: 0.1
  risk:
    expectation: {measure: expectation}
    cvar: {measure: cvar, weight: 0.9, tail: 0.05}
    pooled_cvar: {measure: pooled_cvar, weight: 0.9, tail: 0.05}
    mean_cash_cvar: {measure: mean_cash_cvar, weight: 0.9, tail: 0.05}
