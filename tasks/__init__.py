"""The pipeline's steps. Prefect runs them as tasks, DVC by `python -m tasks STEP`."""

PREPARING = ("needs", "ingest", "validate", "fit")
# Both start from the fitted model, and a failure of one does not stop the other.
ENGINES = ADVICE, TREE_ENGINE = ("advise",), ("tree", "solve", "analyse")
STEPS = (*PREPARING, *(step for engine in ENGINES for step in engine))
# It becomes part of a file's name.
WHAT_IF_NAME = r"\w[\w -]{0,59}"
WHAT_IF_NAME_ADVICE = "use up to 60 letters, digits, spaces, - or _"
