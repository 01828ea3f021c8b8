"""Sheets that hold several tables side by side, or records of several kinds."""

import re
from dataclasses import replace

from hedgetree.ingest.read import numbers
from hedgetree.ingest.read.source import Cell, Rows, Sheet, text_of
from hedgetree.ingest.read.table import groups_of

_TIME_HEADER = r"dat|time|zeit|tag\b|day"
_DAY = r"\b(?:\d\d?\.\d\d?\.20\d\d|20\d\d-\d\d-\d\d)\b"


def side_by_side(sheet: Sheet) -> list[tuple[range, Sheet]]:
    """The blocks under a header that repeats itself, each with the columns that it takes."""
    for at, row in enumerate(sheet.rows[:30]):
        filled = [(index, text_of(cell)) for index, cell in enumerate(row) if cell != ""]
        names = [name for _, name in filled]
        size = len(set(names))
        repeats = size > 1 and len(names) > size and names == names[:size] * (len(names) // size)
        if (
            repeats
            and re.search(_TIME_HEADER, " ".join(names), re.IGNORECASE)
            and not any(map(numbers.is_number, names))
        ):
            spans = [
                range(filled[first][0], filled[first + size - 1][0] + 1)
                for first in range(0, len(names), size)
            ]
            return [(span, replace(sheet, rows=_block(sheet.rows, at, span))) for span in spans]
    return [(range(max(map(len, sheet.rows[:200]), default=0)), sheet)]


def _block(rows: Rows, header: int, span: range) -> Rows:
    """A title row with a single cell is for all blocks."""

    def cut(row: list[Cell], is_title: bool) -> list[Cell]:
        filled = [cell for cell in row if cell != ""]
        return filled if is_title and len(filled) == 1 else row[span.start : span.stop]

    return [cut(row, index < header) for index, row in enumerate(rows)]


def eex_records(rows: Rows) -> Rows | None:
    """EEX DataSource: comments name each record type's columns, `ST` gives the trading day, and
    `PR` the prices."""
    headers = [
        row for row in rows[:30] if row and re.fullmatch(r"# ?Data type ?\(PR\)", text_of(row[0]))
    ]
    if not headers:
        return None
    plain: Rows = []
    day: Cell = ""
    for row in rows:
        day = row[1] if row[:1] == ["ST"] and len(row) > 1 else day
        if row is headers[0]:
            plain.append(["Trading Date", *row[1:]])
        else:
            plain.append([day, *row[1:]] if row[:1] == ["PR"] else [])
    return plain


def with_day_of_title(sheet: Sheet) -> Sheet:
    """A quote sheet may name its one trading day above the table."""
    widths = [sum(cell != "" for cell in row) for row in sheet.rows[:30]]
    dates = [re.findall(_DAY, " ".join(map(text_of, row))) for row in sheet.rows[:30]]
    header = next((at for at, width in enumerate(widths) if width > 1 and not dates[at]), 0)
    days = {day for found in dates[:header] for day in found}
    if len(days) != 1 or any(dates[header:]):
        return sheet
    (day,) = days
    titles: Rows = [[re.sub(_DAY, "", " ".join(map(text_of, row)))] for row in sheet.rows[:header]]
    above, below = sheet.rows[header], sheet.rows[min(header + 1, len(sheet.rows) - 1)]
    if groups_of(above, len(above)) and not any(map(numbers.is_number, below)) and any(below):
        titles.append(["", *above])
        header = min(header + 1, len(sheet.rows) - 1)
    body: Rows = [[day, *row] if any(row[1:]) else [] for row in sheet.rows[header + 1 :]]
    return replace(sheet, rows=[*titles, ["Trading Date", *sheet.rows[header]], *body])
