"""Choose the value column, and say which other numbers the table holds."""

import re
from collections.abc import Collection, Iterable

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.ingest.read import numbers
from hedgetree.ingest.read.plausibility import without_flagged
from hedgetree.ingest.read.products.names import zones_in
from hedgetree.ingest.read.products.rows import listing
from hedgetree.ingest.read.selection import INTRADAY, is_decisive
from hedgetree.ingest.read.source import Cell, Source, text_of
from hedgetree.ingest.read.table import Table
from hedgetree.ingest.read.units import units_in
from hedgetree.market.zones import DEFAULT_ZONE, ZONES

_NOT_A_VALUE = (
    r"^(unnamed.*|index|id|nr\.?|no\.?|#|status.*|.*[_ -]id|z(ä|ae)hler(?!stand).*"
    r"|meter.*|quality|qn.*)$"
    r"|nummer$|[ -](nr|no|number)\.?$|z(ä|ae)hlpunkt|lokation|^(malo|melo|mpan|ean|obis|plz|pod)\b"
)
_OTHER_QUANTITY = (
    r"speed|geschwindigkeit|direction|windrichtung|temperat|irradia|strahlung|voltage|spannung\b"
    r"|frequen|cos ?(phi|φ)|^(price|preis|cost|kosten)"
    r"|füllstand|\bsoc\b|state of charge|installed|installiert"
)
_FORECAST, _MEASURED = (
    r"forecast|prognose|prévision",
    r"actual|\bist\b|realisiert|measured|gemessen",
)
_GERMAN_ZONE = (r"^(deutschland|germany|de)[/ -](.*[/ -])?lu", r"^(deutschland|germany|de|ger)\b")


def read_values(table: Table, time_columns: Iterable[int], source: Source) -> tuple[Floats, str]:
    """The values as written, NaN where missing, and their column's header."""
    others = [i for i in range(len(table.header)) if i not in set(time_columns)]
    chosen = _choose_columns(table, others, source)
    values = table.numbers(chosen[0], source)
    # Germany shared a bidding zone with Austria until September 2018. Exports have a column for
    # each zone, of which one is filled at any time.
    for column in chosen[1:]:
        values = np.where(np.isnan(values), table.numbers(column, source), values)
    header = table.header[chosen[0]]
    note_unread(table, [*time_columns, *chosen], source)
    if source.price_zone:
        _note_other_market(header, f"{table.title} {table.sheet}", source)
    if source.series.name == "temperature":
        values[values == -999] = np.nan  # The German weather service's mark for a missing value.
    return without_flagged(values, table, chosen[0], source), header


def note_unread(table: Table, read: Collection[int | None], source: Source) -> None:
    unread = [i for i in _numeric(table, range(len(table.header))) if i not in read]
    if unread:
        source.note(
            f"Further columns of numbers were not read: {listing(map(table.name_of, unread))}."
        )


def _note_other_market(header: str, title: str, source: Source) -> None:
    if "exaa" in f"{header} {title}".lower():
        source.note("These are prices of the Austrian EXAA auction, not of the main auction.")
    said = header if re.search(r"day.?ahead", header, re.IGNORECASE) else f"{header} {title}"
    if INTRADAY.search(said):
        source.note("These seem to be intraday prices, not those of the day-ahead auction.")
    if re.search(r"rebap|ausgleichsenergie|imbalance|balancing", said, re.IGNORECASE):
        source.note("These seem to be imbalance prices, not those of the day-ahead auction.")
    zones = zones_in(header) or zones_in(title)
    if zones and source.price_zone not in zones:
        source.note(
            f"These are prices of {listing(zones)}, not of {source.price_zone}. Check market.zone."
        )


def _is_a_value(cell: Cell) -> bool:
    """Not 31.01.2024, nor a register's code."""
    return numbers.is_number(cell) and not re.fullmatch(r"\d+\.\d\d?\.\d+", text_of(cell))


def _numeric(table: Table, columns: Iterable[int]) -> list[int]:
    """Without identifiers: those that say so, or that hold one long whole number."""
    found, named = [], table.find(_NOT_A_VALUE)
    for column in columns:
        cells = table.sample(column)
        is_one_id = (
            len(cells) > 1 and len(set(cells)) == 1 and re.fullmatch(r"\d{7,}", text_of(cells[0]))
        )
        is_labelled = table.header[column] or column > table.date_column
        if (
            2 * sum(map(_is_a_value, cells)) > len(cells)
            and column not in named
            and is_labelled
            and not is_one_id
        ):
            found.append(column)
    return found


def _choose_columns(table: Table, others: list[int], source: Source) -> list[int]:
    numeric = _numeric(table, others)
    shown = numeric or [i for i in others if table.header[i]]
    names = ", ".join(repr(table.name_of(column)) for column in shown[:25])
    choices = f"Set {source.setting('column')} to one of: {names}."
    if wanted := (source.settings.column or "").casefold().strip():
        headers = {i: table.header[i].casefold() for i in others}
        matches = (
            [i for i, name in headers.items() if wanted == name]
            or [i for i in others if wanted == str(i + 1)]
            or [i for i, name in headers.items() if re.match(rf"{re.escape(wanted)} ?[\[(]", name)]
            or [i for i, name in headers.items() if wanted in name]
        )
        if len(matches) != 1:
            raise source.error(
                f"{len(matches) or 'no'} columns match {source.settings.column!r}. {choices}"
            )
        return matches

    # A column in a unit of another kind, such as reactive power, is none of this series.
    accepted = {unit.lower() for unit in source.series.units}
    fitting = [
        i for i in numeric if not (stated := units_in(table.header[i])) or accepted & set(stated)
    ]
    numeric = fitting if fitting and accepted else numeric
    if "MW" in source.series.units:
        numeric = [i for i in numeric if i not in table.find(_OTHER_QUANTITY)]
        others = [i for i in others if i not in table.find(_OTHER_QUANTITY)]
    wrong_kind = table.find(_MEASURED if source.series.is_ahead else f"{_FORECAST}|intraday")
    rivals = [i for i in numeric if i not in wrong_kind]
    for pattern in (*_zone_patterns(source), *source.series.columns):
        found = [i for i in table.find(pattern) if i in others and i not in wrong_kind]
        matches = [i for i in found if i in numeric or not table.sample(i)]
        if matches and pattern == _GERMAN_ZONE[0] and _disjoint(table, matches):
            return matches
        if len(matches) == 1 and (
            set(rivals) <= set(matches) or is_decisive(table.header[matches[0]], pattern, source)
        ):
            return matches
    if len(numeric) == 1:
        return numeric
    empty = [i for i in others if table.header[i] and not table.sample(i)]
    empty = empty or [i for i in others if not table.sample(i)]
    if not numeric and len(empty) == 1:
        return empty
    if not numeric and len(others) == 1 and others[0] not in table.find(_NOT_A_VALUE):
        return others
    if not numeric:
        raise source.other_table("no column holds values. Check that this is the right file.")
    raise source.error(f"several columns could be {source.series.name}. {choices}")


def _zone_patterns(source: Source) -> tuple[str, ...]:
    if source.price_zone == DEFAULT_ZONE:
        return _GERMAN_ZONE
    return (rf"^(bzn\W)?({ZONES[source.price_zone].words})\b(?!/)",) if source.price_zone else ()


def _disjoint(table: Table, columns: list[int]) -> bool:
    rows = zip(*(table.columns[i] for i in columns), strict=True)
    return all(sum(not numbers.is_missing(cell) for cell in row) <= 1 for row in rows)
