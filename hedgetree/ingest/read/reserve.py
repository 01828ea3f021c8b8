"""Capacity prices of reserve, which come by blocks of four hours. They are stored by the hour."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from hedgetree.ingest.read.clock import interval_starts
from hedgetree.ingest.read.source import Cell, Source, text_of
from hedgetree.ingest.read.table import Table
from hedgetree.ingest.read.times import read_times
from hedgetree.ingest.read.values import read_values
from hedgetree.market.calendar import ZONE
from hedgetree.market.reserve import BLOCK_H

PER_HOUR, PER_BLOCK = "EUR/MW/h", "EUR/MW"
# The grid operators' export names a product like POS_00_04.
_PRODUCT = re.compile(r"(NEGPOS|POS|NEG)_(\d\d)_(\d\d)", re.IGNORECASE)
_DIRECTIONS = {"fcr": "NEGPOS", "afrr_up": "POS", "afrr_down": "NEG"}
# aFRR is paid as bid, so a seller earns about the average. FCR has one price.
_PAID_PRICE = r"(average|settlement).?capacity.?price"
_COUNTRIES = {
    "DE-LU": "germany|de",
    "AT": "austria|at",
    "BE": "belgium|be",
    "CH": "switzerland|ch",
    "DK1": "denmark|dk",
    "FR": "france|fr",
    "NL": "netherlands|nl",
}


def read_reserve(table: Table, source: Source) -> pd.DataFrame:
    table, source = _without_products(table, source)
    times = read_times(table, source)
    values, header = read_values(table, times.columns, source)
    start, _ = interval_starts(times, values != 0, table.title, source)
    is_known = ~np.isnan(start + values)
    time = pd.to_datetime(start[is_known], unit="m", utc=True)
    rows = pd.DataFrame({"time": time, "value": values[is_known]})
    rows["line"], rows["minutes"] = np.array(table.lines)[is_known], 60
    if (start[is_known] % 60).any():
        raise source.error("its times must lie on the full hour. Export blocks or hours.")
    local = time.tz_convert(ZONE)
    is_by_block = not (local.hour % BLOCK_H).any()
    if is_by_block and len(rows) > 1 and not local.hour.any():
        raise source.error("it has one value per day. Export the blocks of four hours.")
    if not is_by_block and len(rows) > 1 and min(np.diff(np.unique(start[is_known]))) > 60:
        raise source.error(
            f"its blocks do not begin at 00:00, 04:00 and so on, German time. Set "
            f"{source.setting('timezone')}, or export the blocks with their local times."
        )
    rows = _by_hour(rows) if is_by_block else rows
    if _unit(f"{header} {table.title}", source) == PER_BLOCK:
        source.note(f"Prices in {PER_BLOCK} were read as those of a whole block, and divided.")
        rows["value"] /= rows.groupby(_block_of(rows["time"]))["time"].transform("nunique")
    return rows


def _without_products(table: Table, source: Source) -> tuple[Table, Source]:
    """The grid operators' export becomes a table of times and the prices of one product."""
    named = [c for c in table.labelling() if _PRODUCT.fullmatch(text_of(table.sample(c)[0]))]
    if not named:
        return table, source
    name = source.series.name
    kinds = {text_of(cell) for c in table.find("^type.of.reserve") for cell in table.sample(c)}
    products = [_PRODUCT.fullmatch(text_of(cell)) for cell in table.columns[named[0]]]
    is_wanted = [found is not None and found[1].upper() == _DIRECTIONS[name] for found in products]
    if not any(is_wanted) or any(kind.lower() != name.partition("_")[0] for kind in kinds):
        held = " and ".join(sorted(kinds)) or "other products"
        raise source.error(f"it holds {held}, but no {name}. Check the file's folder.")
    table = table.keep(is_wanted)
    for column in table.find("^tender.number"):  # A second tender only tops up the first.
        table = table.keep([text_of(cell) in ("1", "1.0") for cell in table.columns[column]])
    clocks: list[Cell] = [f"{text_of(cell).split('_')[1]}:00" for cell in table.columns[named[0]]]
    first_day = next(iter(table.find("^date.from")), table.date_column)
    table = table.without([column for column in table.dated() if column != first_day])
    table = replace(table, header=[*table.header, "start"], columns=[*table.columns, clocks])
    paid = table.find(rf"^({_COUNTRIES.get(source.zone, source.zone)})_{_PAID_PRICE}")
    if source.settings.column or len(paid) != 1:
        return table, source
    chosen = source.settings.model_copy(update={"column": table.header[paid[0]]})
    return table, replace(source, settings=chosen)


def _block_of(time: "pd.Series[pd.Timestamp]") -> "pd.Series[pd.Timestamp]":
    return time.dt.tz_convert(ZONE).dt.tz_localize(None).dt.floor(f"{BLOCK_H}h")


def _by_hour(blocks: pd.DataFrame) -> pd.DataFrame:
    """When the clocks change, a block has three or five hours."""
    parts = []
    for later in range(BLOCK_H + 1):
        hours = blocks.assign(time=blocks["time"] + pd.Timedelta(hours=later))
        parts.append(hours[_block_of(hours["time"]) == _block_of(blocks["time"])])
    return pd.concat(parts).sort_values("time", kind="stable", ignore_index=True)


def _unit(stated: str, source: Source) -> str:
    for text in (stated, source.settings.unit or ""):
        letters = re.sub(r"[\W_]|per|pro|je|und|and", "", text.lower().replace("€", "eur"))
        if found := re.search(r"euro?mw(h|std|stunde)?", letters):
            return PER_HOUR if found[1] else PER_BLOCK
    raise source.error(
        f"it states no unit in euros. Set {source.setting('unit')} to {PER_HOUR}, or to "
        f"{PER_BLOCK} if a price is for a whole block."
    )
