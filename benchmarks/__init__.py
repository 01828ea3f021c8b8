"""Measurements of speed, memory and forecast quality. Run each with `python -m benchmarks.NAME`."""
