"""Read one file of a series."""

import hashlib
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from hedgetree.errors import HedgetreeError
from hedgetree.ingest.deal_identity import current_versions
from hedgetree.ingest.read import layouts, meters, plausibility, reserve
from hedgetree.ingest.read.blocks import side_by_side, with_day_of_title
from hedgetree.ingest.read.clock import interval_starts
from hedgetree.ingest.read.containers import documents
from hedgetree.ingest.read.numbers import is_number
from hedgetree.ingest.read.products.languages import in_english
from hedgetree.ingest.read.products.meanings import with_columns_named_by_their_values
from hedgetree.ingest.read.products.quotes import read_quotes, sheets_of_market
from hedgetree.ingest.read.products.rows import listing, names_products
from hedgetree.ingest.read.products.trades import no_deals, read_trades
from hedgetree.ingest.read.selection import selected
from hedgetree.ingest.read.source import (
    MAX_FILE_BYTES,
    NoValuesError,
    OtherTableError,
    Sheet,
    Source,
)
from hedgetree.ingest.read.table import Table, find_table
from hedgetree.ingest.read.time_column import with_one_time
from hedgetree.ingest.read.times import GAS_DAY_BEGINS_MINUTE, Times, read_times
from hedgetree.ingest.read.units import resolve_unit, units_in
from hedgetree.ingest.read.values import read_values
from hedgetree.ingest.series import series_of
from hedgetree.market.calendar import ZONE
from hedgetree.market.reserve import RESERVE_COLUMNS
from hedgetree.market.zones import DEFAULT_ZONE
from hedgetree.params.settings import SeriesSettings

DAY_MINUTES = 1440
MOST_QUOTES_A_DAY = 8
QUOTE_KEY = ["time", "begin", "end", "shape"]


@dataclass(frozen=True)
class Reading:
    frame: pd.DataFrame
    """Ascending and without missing values: `time` (UTC start; a daily value has its date at
    00:00 UTC), `minutes` and `value`. Futures also have the product's columns, and a meter's file
    that names them `meter` and `provisional`. Deals and daily prices have their `line`."""
    unit: str
    notes: tuple[str, ...]
    sha256: str = ""
    """Of the bytes that were read."""


def read_file(
    path: Path, series: str, settings: SeriesSettings, zone: str = DEFAULT_ZONE
) -> Reading:
    source = Source(str(path), series_of(series), settings, zone)
    if not path.is_file():
        raise source.error("no such file. Check the path.")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise source.too_large("bytes", MAX_FILE_BYTES)
    parts, content = [], path.read_bytes()
    for member, sheets in documents(content, source):
        parts += _read_sheets(sheets, replace(source, name=f"{path}{member and ': '}{member}"))
    if not (parts := [(frame, unit) for frame, unit in parts if len(frame.columns)]):
        raise source.error("it holds no values of an hour or less. Export those.")
    units = {unit for _, unit in parts}
    if len(units) != 1:
        raise source.error("it is empty, or its parts differ in unit. Export one plain table.")
    frame = _without_repeats(meters.filled(pd.concat([frame for frame, _ in parts])), source)
    if frame.empty and series != "trades":
        raise NoValuesError(
            f"{path}: it holds no values. Remove the file, or choose another column."
        )
    for column in (
        ["amount"] if "amount" in frame else frame.columns.intersection(["value", "bid", "ask"])
    ):
        frame[column] *= settings.scale
    return Reading(frame, units.pop(), tuple(source.notes), hashlib.sha256(content).hexdigest())


def _read_sheets(sheets: list[Sheet], source: Source) -> list[tuple[pd.DataFrame, str]]:
    """The first sheet with a table of the series, and those that go on with it under the same title
    and header."""
    found = [(sheet.name, _tables(sheet, source)) for sheet in _chosen_sheets(sheets, source)]
    found = [(name, tables) for name, tables in found if tables]
    is_blank = not any(
        is_number(cell) for sheet in sheets for row in sheet.rows[:1000] for cell in row
    )
    if not found and is_blank and source.series.name == "trades":
        if not any(cell for sheet in sheets for row in sheet.rows for cell in row):
            raise source.error(
                "it is empty, as a failed export is. For an empty book, keep the header row."
            )
        source.note("It holds no deals.")
        return [(no_deals().assign(minutes=DAY_MINUTES), "EUR")]
    if not found:
        raise source.error(
            "no table with a column of dates was found. Write times like 2024-01-31 13:00, "
            "one row each, with the value beside it."
        )

    read: list[tuple[pd.DataFrame, str]] = []
    first_heading, unread, refusals = None, list[str](), list[OtherTableError]()
    for name, tables in found:
        table = tables[0][0]
        heading = table.header, meters.without_point(table.title)
        are_deals = source.series.name == "trades" and names_products(table)
        if first_heading not in (None, heading) and not are_deals:
            unread.append(name)
            continue
        try:
            read += [_read_table(layouts.plain_table(t, origin), origin) for t, origin in tables]
            first_heading = first_heading or heading
        except OtherTableError as refusal:
            unread, refusals = [*unread, name], [*refusals, refusal]
    if not read:
        raise refusals[0]
    if unread:
        source.note(f"Further sheets with other headings were not read: {listing(unread)}.")
    return read


def _chosen_sheets(sheets: list[Sheet], source: Source) -> list[Sheet]:
    names, wanted = [sheet.name for sheet in sheets], (source.settings.sheet or "").casefold()
    if not wanted or not any(names):
        return sheets_of_market(sheets, source) if source.series.commodity else sheets
    chosen = [sheet for sheet in sheets if sheet.name.casefold().strip() == wanted.strip()]
    if not chosen:
        raise source.error(
            f"no sheet is named {source.settings.sheet!r}. "
            f"Set {source.setting('sheet')} to one of: {listing(names)}."
        )
    if others := set(names) - {chosen[0].name}:
        source.note(f"Further sheets were not read: {listing(others)}.")
    return chosen


def _tables(sheet: Sheet, source: Source) -> list[tuple[Table, Source]]:
    """A column's number counts across the whole sheet, and picks the block that holds it."""
    sheet = layouts.plain_sheet(sheet)
    if source.series.commodity:
        sheet = with_day_of_title(sheet)
    blocks, column = side_by_side(sheet), source.settings.column or ""
    chosen = [
        (span, block) for span, block in blocks if column.isdigit() and int(column) - 1 in span
    ]
    if chosen and len(blocks) > 1:
        source.note(f"{len(blocks) - 1} further blocks beside column {column} were not read.")
        within = source.settings.model_copy(
            update={"column": str(int(column) - chosen[0][0].start)}
        )
        blocks, source = chosen, replace(source, settings=within)
    tables = (find_table(block, source) for _, block in blocks)
    return [(_with_known_headers(_without_ignored(t, source), source), source) for t in tables if t]


def _without_ignored(table: Table, source: Source) -> Table:
    """A name that this file lacks may belong to another file of the series."""
    ignored = {name.casefold().strip() for name in source.settings.ignore}
    columns = [i for i, name in enumerate(table.header) if {name.casefold(), str(i + 1)} & ignored]
    return table.without(columns) if columns else table


def _with_known_headers(table: Table, source: Source) -> Table:
    """A unit in the user's header stays."""
    known = {header.casefold().strip(): name for header, name in source.settings.headers.items()}
    headers = []
    for header in table.header:
        name = known.get(
            header.casefold(), in_english(header) if source.series.product_columns else header
        )
        units = (
            re.findall(r"\[.*\]|\(.*\)", header) if units_in(header) and not units_in(name) else []
        )
        headers.append(" ".join([name, *units]))
    return replace(table, header=headers)


def _read_table(table: Table, source: Source) -> tuple[pd.DataFrame, str]:
    if not table.lines:
        raise source.error("its table holds no values. Remove the file.")
    if source.series.product_columns:
        table = with_columns_named_by_their_values(table, source)
        frame, unit = (read_quotes if source.series.commodity else read_trades)(table, source)
        return frame.assign(minutes=DAY_MINUTES), unit
    if source.series.name in RESERVE_COLUMNS:
        return reserve.read_reserve(table, source), reserve.PER_HOUR
    table = meters.one_below_the_other(with_one_time(table, source), source)
    table, source = selected(table, source)
    if points := meters.by_point(table, source):
        read = {point: _read_values(rows, source) for point, rows in points.items()}
        named = [frame.assign(meter=point) for point, (frame, _) in read.items()]
        return pd.concat(named), next(iter(read.values()))[1]
    return _read_values(table, source)


def _read_values(table: Table, source: Source) -> tuple[pd.DataFrame, str]:
    times = read_times(table, source)
    if source.series.hourly and times.is_total.any():
        source.note("Rows that span more than an hour are totals, and were left out.")
        table = table.keep((~times.is_total).tolist())
        if not table.lines:
            return pd.DataFrame(), ""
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
        start, length = interval_starts(times, np.nan_to_num(values) != 0, table.title, source)
        _require_regular(start, length, table, source)
    else:
        is_gas_by_hour = source.series.name == "gas" and len(values) > MOST_QUOTES_A_DAY * days
        start = _day_starts(times, GAS_DAY_BEGINS_MINUTE if is_gas_by_hour else 0)
        if is_gas_by_hour:
            source.note("Hourly prices were averaged over gas days, from 06:00 to 06:00.")
            values = pd.Series(values).groupby(start).transform("mean").to_numpy()
        length = np.full(len(values), DAY_MINUTES)
    if stored_unit == "MW":
        plausibility.refuse_register(start, values, header, source)
        plausibility.note_other_quantity(header, table.title, source)
    elif stored_unit:
        values = plausibility.without_days_of_zeros(
            _day_starts(times) // DAY_MINUTES, length, values, source
        )
    if unit.endswith(("Wh", "J")) and stored_unit == "MW":
        values = values * 60 / length
    known = ~np.isnan(start) & ~np.isnan(values)
    columns = {
        "time": pd.to_datetime(start[known].astype(np.int64) * 60, unit="s", utc=True),
        "minutes": length[known].astype(np.int64),
        "value": values[known] * factor,
        "line": np.array(table.lines)[known],
    }
    if stored_unit == "MW" and (provisional := meters.are_provisional(table)).any():
        columns["provisional"] = provisional[known]
    return pd.DataFrame(columns), stored_unit


def _day_starts(times: Times, first_minute: int = 0) -> np.ndarray:
    """The day as written. Only a time in UTC can fall on the day before the local one."""
    local, is_utc = times.minute, times.offset_minutes == 0
    if is_utc.any():
        written = pd.to_datetime(times.minute * 60, unit="s", utc=True)
        ahead = written.tz_convert(ZONE).tz_localize(None) - written.tz_localize(None)
        local = np.where(is_utc, local + ahead.total_seconds() / 60, local)
    return np.asarray((local - first_minute) // DAY_MINUTES * DAY_MINUTES, dtype=float)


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
    if source.series.name == "trades":  # Two deals may well be alike, and each keeps its line.
        return frame.sort_values(QUOTE_KEY, kind="stable", ignore_index=True)
    # Most files are in order already, and then hold no repeats.
    if not (frame["time"].is_monotonic_increasing and frame["time"].is_unique):
        key = [name for name in (*QUOTE_KEY, "meter") if name in frame]
        frame = meters.without_overruled(frame.reset_index(drop=True), key)
        frame = frame.drop_duplicates([*key, "value"]).sort_values(key, kind="stable")
        if len(clash := frame[frame.duplicated(key, keep=False)]):
            raise HedgetreeError(
                f"{source.name}, lines {clash.line.iloc[0]} and {clash.line.iloc[1]}: two "
                f"different values for {clash.time.iloc[0]:%Y-%m-%d %H:%M} UTC. Keep one zone, "
                f"meter or version per file, or choose one by {source.setting('column')} or its "
                "sheet."
            )
    frame = frame.drop(columns=[] if source.series.is_daily_price else "line")
    frame = frame.reset_index(drop=True)
    frame["time"] = frame["time"].dt.as_unit("us")
    return frame


def read_total(
    path: Path, series: str, settings: SeriesSettings, zone: str = DEFAULT_ZONE
) -> Reading:
    """With its metering points added up. Of a deal list, the deals that count."""
    reading = read_file(path, series, settings, zone)
    if series == "trades":
        notes = list(reading.notes)
        lines = current_versions({path.name: reading.frame}, notes).query("left_out == ''")
        deals = lines.drop(columns=["file", "line", "product", "left_out"]).sort_values(QUOTE_KEY)
        return replace(reading, frame=deals.reset_index(drop=True), notes=tuple(notes))
    if reading.frame.groupby("time")["minutes"].nunique().max() > 1:
        raise HedgetreeError(f"{path}: its meters differ in their intervals. Split it by meter.")
    frame, remarks = meters.added_up(reading.frame.drop(columns="line", errors="ignore"))
    return replace(reading, frame=frame, notes=(*reading.notes, *remarks))
