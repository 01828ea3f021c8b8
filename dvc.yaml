# One stage per step and study. The studies, inputs and overrides are those of the last
# `hedgetree run`, which records them in data/run.yaml and runs the same functions.
vars: ['data/run.yaml:studies,inputs']
stages:
  needs:
    foreach: ${studies}
    do:
      cmd: python -m tasks needs ${item}
      deps: [params.yaml, hedgetree, tasks]
      params:
      - data/run.yaml: [release, overrides]
      outs: ['data/work/${item}/needs.json']
  ingest:
    foreach: ${studies}
    do:
      cmd: python -m tasks ingest ${item}
      deps: ['${inputs}', 'data/work/${item}/needs.json', hedgetree, tasks]
      params:
      - series
      - ${item}.start
      - ${item}.price_model
      - ${item}.fit
      - data/run.yaml: [release]
      outs: ['data/work/${item}/ingested', 'data/results/${item}/ingest']
  validate:
    foreach: ${studies}
    do:
      cmd: python -m tasks validate ${item}
      deps: ['data/work/${item}/ingested', 'data/work/${item}/needs.json', hedgetree, tasks]
      params:
      - checks
      - ${item}.start
      - ${item}.price_model
      - ${item}.fit
      - data/run.yaml: [release]
      outs: ['data/work/${item}/validated', 'data/results/${item}/validate']
  fit:
    foreach: ${studies}
    do:
      cmd: python -m tasks fit ${item}
      deps: ['data/work/${item}/validated', 'data/work/${item}/needs.json', hedgetree, tasks]
      params:
      - ${item}.start
      - ${item}.price_model
      - ${item}.fit
      - data/run.yaml: [release]
      outs: ['data/models/${item}.json', 'data/results/${item}/fit']
  advise:
    foreach: ${studies}
    do:
      cmd: python -m tasks advise ${item}
      deps: ['data/models/${item}.json', 'data/work/${item}/validated', 'data/work/${item}/needs.json', hedgetree, tasks]
      params:
      - ${item}
      - data/run.yaml: [release, overrides]
      outs: ['data/results/${item}/advise']
  tree:
    foreach: ${studies}
    do:
      cmd: python -m tasks tree ${item}
      deps: ['data/models/${item}.json', 'data/work/${item}/needs.json', hedgetree, tasks]
      params:
      - ${item}.start
      - ${item}.fit
      - ${item}.tree
      - ${item}.seed
      - data/run.yaml: [release]
      outs: ['data/trees/${item}.parquet', 'data/results/${item}/tree']
  solve:
    foreach: ${studies}
    do:
      cmd: python -m tasks solve ${item}
      deps: ['data/trees/${item}.parquet', 'data/work/${item}/validated', 'data/work/${item}/needs.json', hedgetree, tasks]
      params:
      - ${item}
      - solver
      - data/run.yaml: [release, overrides]
      outs: ['data/plans/${item}.parquet', 'data/results/${item}/solve']
  analyse:
    foreach: ${studies}
    do:
      cmd: python -m tasks analyse ${item}
      deps: ['data/work/${item}/validated', 'data/models/${item}.json', 'data/trees/${item}.parquet', 'data/results/${item}/advise', 'data/results/${item}/solve', 'data/work/${item}/needs.json', hedgetree, tasks]
      params:
      - ${item}
      - solver
      - data/run.yaml: [release, overrides]
      outs: ['data/results/${item}/analyse']
  report:
    cmd: python -m tasks report
    deps: [data/results, hedgetree, tasks]
    params:
    - data/run.yaml: [release, overrides, studies]
    outs: [reports/index.html, reports/params.yaml, reports/orders.csv]
    metrics:
    - reports/metrics.json: {cache: false}
