"""The pipeline's steps. Prefect runs them as tasks, DVC by `python -m tasks STEP`."""

STEPS = ("needs", "ingest", "validate", "fit", "tree", "solve", "analyse")
