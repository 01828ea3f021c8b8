"""The pipeline's steps. Prefect runs them as tasks, DVC by `python -m tasks STEP`."""

PREPARING = ("needs", "ingest", "validate", "fit")
# Both start from the fitted model, and a failure of one does not stop the other.
ENGINES = ADVICE, TREE_ENGINE = ("advise",), ("tree", "solve", "analyse")
STEPS = (*PREPARING, *(step for engine in ENGINES for step in engine))
