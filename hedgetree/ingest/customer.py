"""A customer's load curve, from a file outside the project's series."""

from pathlib import Path

import pandas as pd

from hedgetree.ingest.merging import merge
from hedgetree.ingest.read.file import read_file
from hedgetree.params.settings import SeriesSettings


def read_load_curve(path: Path, settings: SeriesSettings) -> tuple["pd.Series[float]", list[str]]:
    """MW by the hour, and remarks."""
    merged = merge("load", {path.name: read_file(path, "load", settings)})
    return merged.frame.set_index("time")["value"], merged.notes
