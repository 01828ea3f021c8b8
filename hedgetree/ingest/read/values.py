"""Choose the value column and resolve its unit."""

import re
from collections.abc import Iterable

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.ingest.read import numbers
from hedgetree.ingest.read.source import Source
from hedgetree.ingest.read.table import Table

_NOT_A_VALUE = r"^(unnamed.*|index|id|nr\.?|no\.?|#|status|.*_id|z(ä|ae)hler.*|meter.*|quality)$"
_FORECAST = r"forecast|prognose|intraday"


def read_values(table: Table, time_columns: Iterable[int], source: Source) -> tuple[Floats, str]:
    """The values as written, NaN where missing, and their column's header."""
    chosen = _choose_columns(table, set(time_columns), source)
    values = table.numbers(chosen[0], source)
    # Germany shared a bidding zone with Austria until September 2018. Exports have a column for
    # each zone, of which one is filled at any time.
    for column in chosen[1:]:
        values = np.where(np.isnan(values), table.numbers(column, source), values)
    header = table.header[chosen[0]]
    if "exaa" in f"{header} {table.title}".lower():
        source.note("These are prices of the Austrian EXAA auction, not of the main auction.")
    if source.series.name == "temperature":
        values[values == -999] = np.nan  # The German weather service's mark for a missing value.
    return values, header


def _choose_columns(table: Table, time_columns: set[int], source: Source) -> list[int]:
    others = [i for i in range(len(table.header)) if i not in time_columns]
    named = [i for i in others if table.header[i]]
    numeric = [
        i
        for i in others
        if 2 * sum(map(numbers.is_number, cells := table.sample(i))) > len(cells)
        and i not in table.find(_NOT_A_VALUE)
        and (table.header[i] or i > table.date_column)
    ]
    listing = ", ".join(repr(table.header[i] or str(i + 1)) for i in (numeric or named)[:25])
    if wanted := (source.settings.column or "").casefold().strip():
        matches = (
            [i for i in others if wanted == (table.header[i].casefold() or str(i + 1))]
            or [
                i
                for i in others
                if re.match(rf"{re.escape(wanted)} ?[\[(]", table.header[i].casefold())
            ]
            or [i for i in others if wanted in table.header[i].casefold()]
        )
        if len(matches) != 1:
            raise source.error(
                f"{len(matches) or 'no'} columns match {source.settings.column!r}. "
                f"Set {source.setting('column')} to one of: {listing}."
            )
        return matches

    for rank, pattern in enumerate(source.series.columns):
        found = [i for i in table.find(pattern) if i in others and i not in table.find(_FORECAST)]
        matches = [i for i in found if i in numeric or not table.sample(i)]
        if len(matches) == 1 or (
            matches and rank == 0 and source.series.name == "spot" and _disjoint(table, matches)
        ):
            return matches
    if len(numeric) == 1 or (not numeric and len(others) == 1):
        return numeric or others
    if not numeric:
        raise source.error("no column holds numbers. Check that this is the right file.")
    raise source.error(
        f"several columns could be {source.series.name}. "
        f"Set {source.setting('column')} to one of: {listing}."
    )


def _disjoint(table: Table, columns: list[int]) -> bool:
    rows = zip(*(table.columns[i] for i in columns), strict=True)
    return all(sum(not numbers.is_missing(cell) for cell in row) <= 1 for row in rows)
