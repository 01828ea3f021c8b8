# Written by `hedgetree run`, so that `dvc repro` repeats that run.
format_version: 1
release: 0.3.0
studies: [utility, consumer, thermal]
inputs: data/raw
overrides: {}
overridden: {}
