"""Metering points, which add up, and provisional values, which a true one overrules."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hedgetree.arrays import Bools
from hedgetree.ingest.read.source import Source, text_of
from hedgetree.ingest.read.table import Table
from hedgetree.market import quarter_hours

# Not a device's number, which changes when the meter is swapped.
_POINT = (
    r"z(?:ä|ae)hlpunkt\w*|(?:markt|mess)lokation\w*|malo|melo|metering ?point|meter id|mpan|ean|pod"
)
_IN_A_TITLE = re.compile(rf"\b(?:{_POINT})(?:\W{{0,2}}id)?\W+(\w*\d\w*)", re.IGNORECASE)
# Metering points have 33 characters, market locations 11 digits, and others up to 18.
_POINT_ID = re.compile(r"\b([A-Z]{2}\d[\dA-Z]{30}|\d{11,18})\b")
DAY, LATE = pd.Timedelta(days=1), pd.Timedelta(days=14)
_PROVISIONAL = r"vorl(ä|ae)ufig|provisional|preliminary|provisoire|voorlopig"


def one_below_the_other(table: Table, source: Source) -> Table:
    """Meters that stand side by side, each with its point in its header, become rows."""
    ids = enumerate(map(_POINT_ID.search, table.header))
    points = {column: found[0] for column, found in ids if found}
    wanted = (source.settings.column or "").casefold().strip()
    picks_one = wanted and (
        wanted.isdigit() or sum(wanted in name.casefold() for name in table.header) == 1
    )
    if len(set(points.values())) < 2 or picks_one or "MW" not in source.series.units:
        return table
    names = {i: table.header[i].replace(point, "").strip(" -:_") for i, point in points.items()}
    column_of = {(points[i], names[i]): table.columns[i] for i in points}
    meters, quantities = list(dict.fromkeys(points.values())), list(dict.fromkeys(names.values()))
    shared, blank = table.without(points), [""] * len(table.lines)
    columns = [cells * len(meters) for cells in shared.columns]
    columns.append([meter for meter in meters for _ in table.lines])
    columns += [[c for m in meters for c in column_of.get((m, name), blank)] for name in quantities]
    header = [*shared.header, "metering point", *(name or "value" for name in quantities)]
    return replace(shared, header=header, columns=columns, lines=table.lines * len(meters))


def by_point(table: Table, source: Source) -> dict[str, Table]:
    """Empty if the table names none."""
    if "MW" not in source.series.units:
        return {}
    for column in table.find(rf"^({_POINT})\b"):
        cells = list(map(text_of, table.columns[column]))
        points = sorted(set(cells))
        # A column of values may be headed by its point, too.
        if len(points) <= max(len(cells) // 2, 1) and all(
            re.fullmatch(r"[\w-]{2,}|.*[^\W\d].*", p) for p in points
        ):
            return {point: table.keep([cell == point for cell in cells]) for point in points}
    found = _IN_A_TITLE.search(table.title)
    return {found[1]: table} if found else {}


def without_point(title: str) -> str:
    return _IN_A_TITLE.sub("", title)


def are_provisional(table: Table) -> Bools:
    marked = np.zeros(len(table.lines), dtype=bool)
    for cells in (table.columns[i] for i in table.find(r"status|qualit|güte|kennzeichen")):
        words = {cell for cell in set(cells) if re.search(_PROVISIONAL, text_of(cell).lower())}
        marked |= [cell in words for cell in cells]
    return marked


def filled(rows: pd.DataFrame) -> pd.DataFrame:
    """After rows with these columns and without them were joined."""
    if "provisional" in rows:
        rows = rows.assign(provisional=rows["provisional"].isin([True]))
    return rows.assign(meter=rows["meter"].fillna("")) if "meter" in rows else rows


def without_overruled(rows: pd.DataFrame, key: Sequence[str]) -> pd.DataFrame:
    if "provisional" not in rows:
        return rows
    return rows[~rows["provisional"] | rows.groupby(list(key))["provisional"].transform("all")]


def added_up(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """One row for each time, and a remark. A point counts from its first value to its last, and a
    gap in between is a gap of the sum."""
    if "meter" not in rows or rows["meter"].nunique() < 2:
        return rows.drop(columns=["meter", "provisional"], errors="ignore"), []
    spans = rows.groupby("meter")["time"].agg(["min", "max"])
    last, successors = spans["max"].max(), spans["min"].copy()
    for point, end in spans["max"].items():
        # One whose last days are missing is only late, unless another has taken its place.
        if last - end <= LATE and not successors.between(end, end + DAY).any():
            spans.loc[point, "max"] = last
    first, predecessors = spans["min"].min(), rows.groupby("meter")["time"].max()
    for point, begin in spans["min"].items():
        if begin - first <= LATE and not predecessors.between(begin - DAY, begin, "left").any():
            spans.loc[point, "min"] = first
    others = dict.fromkeys(
        rows.columns.difference(["time", "value", "meter", "provisional"]), "last"
    )
    total = rows.groupby("time", as_index=False).agg({"value": "sum", "meter": "size", **others})
    if quarters := [name for name in quarter_hours.COLUMNS if name in rows]:
        total[quarters] = rows.groupby("time")[quarters].sum(min_count=1).to_numpy()
    due = sum(total["time"].between(begin, end) for begin, end in spans.to_numpy())
    remark = f"The {len(spans)} metering points were added up."
    if (ended := spans["max"] < last).any() or spans["min"].nunique() > 1:
        remark += f" They do not all cover the same days, and {ended.sum()} have ended."
    return total[total["meter"] == due].drop(columns="meter").reset_index(drop=True), [remark]
