# The consumer's defaults once it has `months`, which makes it a portfolio.
consumer:
  start: "2027-01-01"
  months: 12
  seed: 1
  price_model: market
  fit: {history_days: 365, max_ar_order: 3, max_ma_order: 2, criterion: bic, load_volatility: 0.08}
  tree: {paths: 1000, scenarios: 20, tolerance: null}
  evaluation: {paths: 1000, training_paths: 1000, imbalance_penalty_eur_mwh: 15}
  risk_dates: monthly
  assets: {}
  spot: {fee_eur_mwh: 0.1, auction_days: daily, imbalance_penalty_eur_mwh: 15}
  futures: {margins: none, fee_eur_mwh: 0.1, initial_margin_eur_mwh: 10, limit_mw: 200, held: []}
  contracts:
    none: {kind: none}
  risk:
    expectation: {measure: expectation}
    cvar: {measure: cvar, weight: 0.5, tail: 0.05}
