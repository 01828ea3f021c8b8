"""A plain table whose columns are known by their names: a tree, or one known path."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from hedgetree import files
from hedgetree.ingest.read import numbers, text
from hedgetree.ingest.read.clock import interval_starts
from hedgetree.ingest.read.source import Sheet, Source, text_of
from hedgetree.ingest.read.table import find_table
from hedgetree.ingest.read.times import read_times
from hedgetree.ingest.series import SERIES
from hedgetree.params.settings import SeriesSettings


def read_columns(path: Path, key: str, wanted: Collection[str]) -> pd.DataFrame:
    """From Parquet or CSV, those that it has. The header is the row that holds `key`. A `time` is
    the step's start, in UTC."""
    source = Source(str(path), SERIES["spot"], SeriesSettings())
    if not path.is_file():
        raise source.error("no such file. Check the path.")
    with path.open("rb") as stream:
        if stream.read(4) == b"PAR1":
            return files.read_parquet(path)
    sheet = text.delimited_sheet(text.text_content(path.read_bytes(), source), source)
    rows = [(line, row) for line, row in enumerate(sheet.rows, 1) if any(row)]
    names = [[text_of(cell).lower() for cell in row] for _, row in rows[:20]]
    top = next((index for index, row in enumerate(names) if key in row), 0)
    header, body = (names[top], rows[top + 1 :]) if rows else ([], [])
    for line, row in body:
        if len(row) < len(header) or any(row[len(header) :]):
            raise source.error(
                f"{len(row)} cells, but {len(header)} headers. Correct the row.", line
            )
    lines, places = (
        [line for line, _ in body],
        {k: header.index(k.lower()) for k in wanted if k.lower() in header},
    )
    cells = {name: [row[at] for _, row in body] for name, at in places.items() if name != "time"}
    mark = numbers.decimal_evidence(c for column in cells.values() for c in column[:1000]) or "."
    frame = pd.DataFrame(
        {k: numbers.parse_numbers(c, lines, source, mark) for k, c in cells.items()}
    )
    if "time" in places and body:
        stamps = Sheet([["time", "value"], *([row[places["time"]], 1.0] for _, row in body)])
        frame["time"] = _starts(stamps, source)
    return frame


def _starts(stamps: Sheet, source: Source) -> pd.DatetimeIndex:
    table = find_table(stamps, source)
    if table is None or len(table.lines) < len(stamps.rows) - 1:
        raise source.error("not every row has a time. Write them like 2024-01-31T13:00+01:00.")
    minutes = interval_starts(
        read_times(table, source), np.ones(len(table.lines), bool), "", source
    )
    return pd.to_datetime(minutes[0] * 60, unit="s", utc=True)
