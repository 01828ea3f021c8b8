"""Read one file of a series."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from hedgetree.errors import HedgetreeError
from hedgetree.ingest.read import layouts
from hedgetree.ingest.read.clock import interval_starts
from hedgetree.ingest.read.containers import documents
from hedgetree.ingest.read.products.quotes import read_quotes
from hedgetree.ingest.read.products.trades import read_trades
from hedgetree.ingest.read.source import MAX_FILE_BYTES, Sheet, Source
from hedgetree.ingest.read.table import Table, find_table
from hedgetree.ingest.read.times import Times, read_times
from hedgetree.ingest.read.units import resolve_unit
from hedgetree.ingest.read.values import read_values
from hedgetree.ingest.series import SERIES
from hedgetree.market.calendar import ZONE
from hedgetree.market.zones import DEFAULT_ZONE
from hedgetree.params.settings import SeriesSettings

DAY_MINUTES = 1440
QUOTE_KEY = ["time", "begin", "end", "shape"]


@dataclass(frozen=True)
class Reading:
    frame: pd.DataFrame
    """Ascending and without missing values: `time` (UTC start; a daily value has its date at
    00:00 UTC), `minutes` and `value`. Futures also have the product's columns."""
    unit: str
    notes: tuple[str, ...]


def read_file(
    path: Path, series: str, settings: SeriesSettings, zone: str = DEFAULT_ZONE
) -> Reading:
    source = Source(str(path), SERIES[series], settings, zone)
    if not path.is_file():
        raise source.error("no such file. Check the path.")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise source.too_large("bytes", MAX_FILE_BYTES)
    parts = []
    for member, sheets in documents(path.read_bytes(), source):
        parts += _read_sheets(sheets, replace(source, name=f"{path}{member and ': '}{member}"))
    units = {unit for _, unit in parts}
    if len(units) != 1:
        raise source.error("it is empty, or its parts differ in unit. Export one plain table.")
    frame = _without_repeats(pd.concat([frame for frame, _ in parts]), source)
    if frame.empty:
        source.note("Its value column is empty.")
    for column in (
        ["amount"] if "amount" in frame else frame.columns.intersection(["value", "bid", "ask"])
    ):
        frame[column] *= settings.scale
    return Reading(frame, units.pop(), tuple(source.notes))


def _read_sheets(sheets: list[Sheet], source: Source) -> list[tuple[pd.DataFrame, str]]:
    """The first sheet with a table, and those that go on with it under the same title and
    header."""
    found = (find_table(layouts.plain_sheet(sheet), source) for sheet in sheets)
    tables = [table for table in found if table]
    if not tables:
        raise source.error(
            "no table with a column of dates was found. Write times like 2024-01-31 13:00, "
            "one row each, with the value beside it."
        )
    heading = (tables[0].header, tables[0].title)
    same = [table for table in tables if (table.header, table.title) == heading]
    if len(same) < len(tables):
        source.note(f"{len(tables) - len(same)} further sheets with other headings were not read.")
    return [_read_table(layouts.plain_table(table, source), source) for table in same]


def _read_table(table: Table, source: Source) -> tuple[pd.DataFrame, str]:
    if not table.lines:
        raise source.error("its table holds no values. Remove the file.")
    if source.series.product_columns:
        frame, unit = (read_quotes if source.series.commodity else read_trades)(table, source)
        return frame.assign(minutes=DAY_MINUTES), unit
    times = read_times(table, source)
    values, header = read_values(table, times.columns, source)
    unit = resolve_unit(table, header, source)
    stored_unit, factor = source.series.units.get(unit, ("", 1))

    spans_days = np.ptp(times.minute) >= DAY_MINUTES
    days = len(np.unique(times.minute // DAY_MINUTES))
    subdaily = len(np.unique(times.minute)) > days
    if source.series.hourly and spans_days and not subdaily:
        raise source.error(
            f"one value per day, but {source.series.name} needs hours. Export hours."
        )
    if source.series.hourly or (subdaily and source.series.name == "temperature"):
        start, length = interval_starts(times, ~np.isnan(values), table.title, source)
        _require_regular(start, length, table, source)
    else:
        start, length = _day_starts(times), np.full(len(values), DAY_MINUTES)
    if unit.endswith("Wh") and stored_unit == "MW":
        values = values * 60 / length
    known = ~np.isnan(start) & ~np.isnan(values)
    columns = {
        "time": pd.to_datetime(start[known].astype(np.int64) * 60, unit="s", utc=True),
        "minutes": length[known].astype(np.int64),
        "value": values[known] * factor,
        "line": np.array(table.lines)[known],
    }
    return pd.DataFrame(columns), stored_unit


def _day_starts(times: Times) -> np.ndarray:
    """The day as written. Only a time in UTC can fall on the day before the local one."""
    written = pd.to_datetime(times.minute * 60, unit="s", utc=True)
    shift = (
        written.tz_convert(ZONE).tz_localize(None) - written.tz_localize(None)
    ).total_seconds() / 60
    local = np.where(times.offset_minutes == 0, times.minute + shift, times.minute)
    return np.asarray(local // DAY_MINUTES * DAY_MINUTES, dtype=float)


def _require_regular(start: np.ndarray, length: np.ndarray, table: Table, source: Source) -> None:
    odd = np.flatnonzero(
        ~np.isnan(start) & ((start % length != 0) | ~np.isin(length, (5, 10, 15, 30, 60)))
    )
    if len(odd):
        off_grid = np.flatnonzero(start % 5 > 0)
        raise source.error(
            "times must lie on a grid of 5, 10, 15, 30 or 60 minutes. Correct the row.",
            table.lines[(off_grid if len(off_grid) else odd)[0]],
        )


def _without_repeats(frame: pd.DataFrame, source: Source) -> pd.DataFrame:
    key = [name for name in QUOTE_KEY if name in frame]
    # Two deals may well be alike.
    are_deals = "amount" in frame
    frame = (frame if are_deals else frame.drop_duplicates([*key, "value"])).sort_values(
        key, kind="stable"
    )
    clash = frame[frame.duplicated(key, keep=False)]
    if len(clash) and not are_deals:
        raise HedgetreeError(
            f"{source.name}, lines {clash.line.iloc[0]} and {clash.line.iloc[1]}: two different "
            f"values for {clash.time.iloc[0]:%Y-%m-%d %H:%M} UTC. Keep one zone, meter or "
            "version per file."
        )
    frame = frame.drop(columns="line").reset_index(drop=True)
    frame["time"] = frame["time"].dt.as_unit("us")
    return frame
