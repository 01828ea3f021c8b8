"""Measurements of speed, memory and forecast quality. Run each with `python -m benchmarks.NAME`."""

import os

# As in the commands. It must be set before NumPy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
