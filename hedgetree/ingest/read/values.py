"""Choose the value column and resolve its unit."""

import re
from collections.abc import Iterable

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.ingest.read import numbers
from hedgetree.ingest.read.source import Source, text_of
from hedgetree.ingest.read.table import Table

_NOT_A_VALUE = r"^(unnamed.*|index|id|nr\.?|no\.?|#|status|.*_id|z(ä|ae)hler.*|meter.*|quality)$"
_FORECAST = r"forecast|prognose|intraday"
_PER = r" ?(?:/|per|pro|je|_) ?"
_UNIT = re.compile(
    rf"(?<![a-z])(?:(eur|euro|€|usd|us\$|\$|ct|cent|gbp|£|chf|dkk|nok|sek|pln|czk|huf){_PER}"
    r"(mwh|kwh|bbl|barrel|t(?:onne|on)?(?: ?co2)?)|([kmg]wh?))(?![a-z])"
)
_SPELLING = {"euro": "eur", "€": "eur", "$": "usd", "us$": "usd", "cent": "ct", "barrel": "bbl"}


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


def units_in(text: str) -> list[str]:
    found = []
    for currency, per, power in _UNIT.findall(text.lower()):
        per = "t" if per.startswith("t") else _SPELLING.get(per, per)
        found.append(power or f"{_SPELLING.get(currency, currency)}/{per}")
    return list(dict.fromkeys(found))


def resolve_unit(table: Table, header: str, source: Source) -> str:
    """The unit that the file states, else the one from the settings; a key of `series.units`."""
    accepted = {unit.lower(): unit for unit in source.series.units}
    if not accepted:
        return ""
    choices = ", ".join(accepted.values())
    setting = next(iter(units_in(source.settings.unit or "")), None)
    if source.settings.unit and setting not in accepted:
        raise source.error(
            f"{source.settings.unit!r} is no unit of {source.series.name}. "
            f"Set {source.setting('unit')} to one of: {choices}."
        )
    in_cells = {text_of(cell) for i in table.find(r"^(unit|einheit)$") for cell in table.columns[i]}
    stated = units_in(header) or units_in(" ".join(sorted(in_cells)))
    if len(stated) > 1 and in_cells and not units_in(header):
        raise source.error(f"its rows mix the units {', '.join(stated)}. Split the file by unit.")
    stated = stated or units_in(table.title)
    fitting = [unit for unit in stated if unit in accepted]
    if stated and not fitting:
        raise source.error(
            f"its values are in {stated[0]}, but {source.series.name} takes {choices}. "
            f"Check the file's folder and {source.setting('column')}."
        )
    if len(fitting) == 1:
        if setting and setting != fitting[0]:
            source.note(
                f"The file states {accepted[fitting[0]]}, which overrides the unit setting."
            )
        return accepted[fitting[0]]
    if not setting:
        problem = "several units" if fitting else "no unit"
        raise source.error(
            f"it states {problem}. Set {source.setting('unit')} to one of: {choices}."
        )
    return accepted[setting]
