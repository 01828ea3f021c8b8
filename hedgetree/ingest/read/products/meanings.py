"""Understand a column of sides, commodities, shapes, zones, kinds or indexes under any header.

Each such column is added once more, under a header that the reader knows. The reader then takes all
columns of one meaning together, and stops where they contradict each other.
"""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from functools import cache

from hedgetree.ingest.read.products import rows, terms
from hedgetree.ingest.read.products.names import understand
from hedgetree.ingest.read.source import Cell, Source, text_of
from hedgetree.ingest.read.table import Table
from hedgetree.ingest.read.units import CURRENCY_COLUMN, FOREIGN_CURRENCY, UNIT_COLUMN

SIDE, LABEL, KIND, INDEX, STATUS = "side", "product type", "deal type", "index", "status"
_FREE_TEXT = r"comment|kommentar|bemerkung|remark|^notes?$|notiz|opmerking|trader|händler|broker"
_WHOLE_CELLS = {
    INDEX: rf"fix(ed)?( price|preis)?|fest(preis)?|(({terms.FLOATING}|{terms.SPOT})[ -]?)+",
    STATUS: rf"{terms.CANCELLED}|executed|confirmed|ausgeführt|bestätigt|active|aktiv|booked",
    "unit": r"[kmg]wh?(/[a-z]+)?|t|tonne[sn]?|lots?|(eur|€|ct) ?/ ?([mk]wh|t)",
    "currency": rf"eur|€|usd|{FOREIGN_CURRENCY}",
}
_WORDS = {
    SIDE: "|".join(terms.SIDE_WORDS.values()),
    KIND: rf"{terms.OVER_THE_COUNTER}|futures?|options?|call|put|swaption|collar",
}
# One letter alone says nothing, but a column of just these two does.
_SIDE_LETTERS, _SHAPE_LETTERS = ({"b", "s"}, {"k", "v"}), ({"b", "p"}, {"bl", "pl"})
_WHAT = {SIDE: "sides", LABEL: "commodities, shapes or zones", INDEX: "indexes", STATUS: "statuses"}


def with_columns_named_by_their_values(table: Table, source: Source) -> Table:
    are_deals = not source.series.commodity
    known = [*rows.NAME_COLUMNS, rows.AREA_COLUMN, _FREE_TEXT, terms.COUNTERPARTY, terms.DEAL_ID]
    known += [terms.SUB_BOOK, terms.SCHEDULE, terms.STATUS_COLUMN, terms.INDEX_COLUMN]
    known += [UNIT_COLUMN, CURRENCY_COLUMN, *([] if are_deals else [rows.LABEL_COLUMNS])]
    header, columns = list(table.header), list(table.columns)
    for column in sorted(set(table.labelling()) - {i for p in known for i in table.find(p)}):
        for meaning, cells in _meanings(table, column, source).items():
            if are_deals or meaning == LABEL:
                header.append(meaning)
                columns.append(cells)
    return replace(table, header=header, columns=columns)


def _meanings(table: Table, column: int, source: Source) -> dict[str, list[Cell]]:
    """Empty unless at least half of the column's cells are understood."""
    cells = [text_of(cell).lower().strip(" -") for cell in table.columns[column]]
    counts = Counter(filter(None, cells))
    said = {cell: _said(cell) for cell in counts}
    if counts.keys() in _SIDE_LETTERS:
        said = {cell: {SIDE: cell} for cell in counts}
    elif counts.keys() in _SHAPE_LETTERS:
        said = {cell: {LABEL: rows.SHAPE_LETTERS[cell.upper()]} for cell in counts}
    if 2 * sum(counts[cell] for cell in counts if said[cell]) < counts.total():
        return {}
    found = defaultdict[str, list[Cell]](lambda: [""] * len(cells))
    for row, cell in enumerate(cells):
        for meaning, text in said.get(cell, {}).items():
            found[meaning][row] = text
    if KIND in found and INDEX in found:  # Beside a forward, `spot` is a market and no index.
        found[LABEL] = [f"{a} {b}" for a, b in zip(found[LABEL], found.pop(INDEX), strict=True)]
    unknown = [row for row, cell in enumerate(cells) if cell and not said[cell]]
    if unknown and (held := [_WHAT[meaning] for meaning in found if meaning in _WHAT]):
        raise source.error(
            f"the column {table.name_of(column)!r} holds {held[0]}, but {cells[unknown[0]]!r} is "
            f"none that is known. Correct it, or name the column in {source.setting('ignore')}.",
            table.lines[unknown[0]],
        )
    return found


@cache
def _said(cell: str) -> dict[str, str]:
    """By meaning, its words. Empty unless all of them are understood."""
    for meaning, pattern in _WHOLE_CELLS.items():
        if re.fullmatch(pattern, cell):
            return {meaning: cell}
    if re.search(terms.OTHER_GOODS, cell):
        return {LABEL: cell}
    said = {}
    for meaning, words in _WORDS.items():
        if found := re.search(rf"\b({words})\b", cell):
            said[meaning], cell = found[0], cell.replace(found[0], " ", 1)
    name = understand(cell)
    if any(name.facts[kind] for kind in ("commodity", "shape", "zone")):
        said[LABEL] = cell
    return {} if name.rest else said
