"""Find the table among titles, unit rows, empty rows and footers."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from hedgetree.arrays import Floats
from hedgetree.ingest.read import numbers, stamps
from hedgetree.ingest.read.source import MAX_CELLS, Cell, Rows, Sheet, Source, text_of

SAMPLE_ROWS = 200
MAX_LABELS = 100
TOTAL = re.compile(
    r"(tages|monats|zwischen|daily |monthly |sub)?"
    r"(summe|sum|total|gesamt|mittelwert|average)\b.{0,20}",
    re.IGNORECASE,
)
_GROUP = re.compile(r"(base|(off.?)?peak)( ?load)?|grundlast|spitzenlast", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    header: list[str]
    columns: list[list[Cell]]
    lines: list[int]
    date_column: int
    title: str
    """Everything above the header."""
    separator: str = ""
    sheet: str = ""

    def find(self, pattern: str) -> list[int]:
        """The columns whose header matches, as it is or as separate words."""
        return [
            index
            for index, name in enumerate(self.header)
            if any(
                re.search(pattern, spelling, re.IGNORECASE) for spelling in (name, self.words(name))
            )
        ]

    @staticmethod
    def words(name: str) -> str:
        """HourUTC and date_from become `Hour UTC` and `date from`."""
        return re.sub(r"(?<=[a-zäöü]{2})(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z]{2})|_", " ", name)

    def sample(self, column: int) -> list[Cell]:
        """Some filled cells from all over the column."""
        filled = [
            cell
            for cell in self.columns[column][:: len(self.lines) // 500 + 1]
            if not numbers.is_missing(cell)
        ]
        return (
            filled or [cell for cell in self.columns[column] if not numbers.is_missing(cell)][:500]
        )

    def keep(self, wanted: Sequence[bool]) -> "Table":
        def kept(cells: list) -> list:
            return [cell for cell, keep in zip(cells, wanted, strict=True) if keep]

        return replace(self, columns=list(map(kept, self.columns)), lines=kept(self.lines))

    def without(self, unread: Collection[int]) -> "Table":
        """These columns become blank, so that the others keep their numbers."""
        blank: list[Cell] = [""] * len(self.lines)
        table = replace(
            self,
            header=["" if i in unread else name for i, name in enumerate(self.header)],
            columns=[blank if i in unread else cells for i, cells in enumerate(self.columns)],
        )
        if self.date_column in unread:
            return replace(table, date_column=next(iter(table.dated()), self.date_column))
        return table

    def dated(self) -> list[int]:
        """The columns that hold dates, with or without a time of day."""
        return [
            column
            for column in range(len(self.header))
            if (cells := self.sample(column)[:20]) and all(map(stamps.is_stamp, cells))
        ]

    def labelling(self) -> list[int]:
        """The columns whose few distinct words label the rows."""
        return [
            column
            for column in range(len(self.header))
            if 0 < len(cells := set(self.sample(column))) <= MAX_LABELS
            and all(isinstance(cell, str) for cell in cells)
            and not all(numbers.is_number(cell) or stamps.is_stamp(cell) for cell in cells)
        ]

    def name_of(self, column: int) -> str:
        """Its header, or its number where that does not tell it from the others."""
        is_unique = self.header.count(self.header[column]) == 1
        return self.header[column] if self.header[column] and is_unique else str(column + 1)

    def numbers(self, column: int, source: Source) -> Floats:
        return numbers.parse_numbers(self.columns[column], self.lines, source, self._likely_mark())

    def _likely_mark(self) -> str | None:
        cells = [
            c for column in self.columns for c in column[:SAMPLE_ROWS] if not stamps.is_stamp(c)
        ]
        if shown := numbers.decimal_evidence(cells):
            return shown
        marks = {
            m for c in cells if isinstance(c, str) and numbers.is_number(c) for m in ".," if m in c
        }
        german_dates = "." in text_of(self.columns[self.date_column][0])[:6]
        if marks == {"."} and self.separator == ",":
            return "."
        return "," if marks == {","} and german_dates and self.separator != "," else None


def find_table(sheet: Sheet, source: Source) -> Table | None:
    """The rows that have a date in the same column, with the header above them."""
    numbered = [(line, row) for line, row in enumerate(sheet.rows, 1) if row.count("") < len(row)]
    rows = [row for _, row in numbered]
    votes = Counter(
        index
        for row in rows[:SAMPLE_ROWS]
        for index, cell in enumerate(row[:50])
        if stamps.is_stamp(cell)
    )
    if not votes:
        return None
    candidates = sorted(index for index, count in votes.items() if 2 * count > max(votes.values()))
    column = min(candidates, key=lambda index: _is_an_identifier(rows, index))
    dated = [column < len(row) and stamps.is_stamp(row[column]) for row in rows]
    first = next((i for i, row in enumerate(rows) if dated[i] and _has_value(row, column)), None)
    if first is None:
        first = dated.index(True)
    while first and dated[first - 1]:
        first -= 1

    header, header_rows = _header(rows[:first], len(rows[first]), column)
    body = _body(numbered, dated, first, column, source)
    width = max(len(header), len(rows[first]))
    if width * len(body) > MAX_CELLS:
        raise source.too_large("cells", MAX_CELLS)
    named = len(header) or width
    for line, row in body:
        if len(row) > named and any(cell != "" for cell in row[named:]):
            advice = "Give each column a header."
            if sheet.separator == "," and text_of(row[named]).isdigit():
                advice = "If the decimal mark is also the separator, export with semicolons."
            raise source.error(f"more cells than the header has. {advice}", line)
    return Table(
        header=header + [""] * (width - len(header)),
        columns=[[row[i] if i < len(row) else "" for _, row in body] for i in range(width)],
        lines=[line for line, _ in body],
        date_column=column,
        title=" ".join(text_of(cell) for row in rows[: first - header_rows] for cell in row),
        separator=sheet.separator,
        sheet=sheet.name,
    )


def _is_an_identifier(rows: Rows, column: int) -> bool:
    """A meter number can look like a date, but it never changes."""
    cells = {text_of(row[column]) for row in rows[-SAMPLE_ROWS:] if column < len(row)}
    dates = [cell for cell in cells if stamps.is_stamp(cell)]
    return len(dates) == 1 and dates[0].isdigit()


def _has_value(row: list[Cell], date_column: int) -> bool:
    return any(numbers.is_number(cell) for index, cell in enumerate(row) if index != date_column)


def _header(above: Rows, width: int, date_column: int) -> tuple[list[str], int]:
    """The names, joined with a row of units below them, and the number of rows that they take."""

    def filled(row: list[Cell]) -> int:
        return sum(cell != "" for cell in row)

    def is_units(row: list[Cell]) -> bool:
        label = text_of(row[date_column]).lower() if date_column < len(row) else ""
        unit_label = re.fullmatch(
            r"|-|units?|einheit(en)?|[\[(].*[\])]|utc|ces?t|.*(yy|jj).*", label
        )
        return bool(unit_label) or all(
            cell in ("", "-")
            or re.fullmatch(r"[\[(].*[\])]|[kmg]wh?|\S+/\S+", text_of(cell).lower())
            for cell in row[date_column + 1 :]
        )

    if not above or (len(above[-1]) < min(width, 2) and not is_units(above[-1])):
        return [], 0
    two_rows = len(above) > 1 and (
        (is_units(above[-1]) and filled(above[-2]) >= max(filled(above[-1]), 2))
        or _names_the_other_columns(above[-2], above[-1])
    )
    rows = above[-2:] if two_rows else above[-1:]
    if not two_rows and all(cell == "" for cell in rows[0][1:]):
        return [], 0
    names = [
        " ".join(" ".join(text_of(row[i]) for row in rows if i < len(row)).split())
        for i in range(max(map(len, rows)))
    ]
    if len(above) > len(rows) and (groups := groups_of(above[-len(rows) - 1], len(names))):
        return [" ".join(pair).strip() for pair in zip(names, groups, strict=True)], len(rows) + 1
    return names, len(rows)


def _names_the_other_columns(upper: list[Cell], lower: list[Cell]) -> bool:
    """As `, , Base, Peak` does above `Date, Hour`."""
    named_below = max((index for index, cell in enumerate(lower) if cell != ""), default=0)
    return not any(upper[: named_below + 1]) and any(upper[named_below + 1 :])


def groups_of(row: list[Cell], width: int) -> list[str]:
    """A row such as `, Base, , Peak,` names all columns up to its next cell."""
    cells = [text_of(cell) for cell in row] + [""] * width
    filled = [cell for cell in cells if cell]
    if len(set(filled)) < 2 or not all(_GROUP.fullmatch(cell) for cell in filled):
        return []
    for index in range(1, width):
        cells[index] = cells[index] or cells[index - 1]
    return cells[:width]


def _body(
    numbered: list[tuple[int, list[Cell]]],
    dated: list[bool],
    first: int,
    column: int,
    source: Source,
) -> list[tuple[int, list[Cell]]]:
    """The dated rows. An undated row with a value is an error, unless it is a total."""
    last = len(dated) - 1 - dated[::-1].index(True)
    for index in (i for i in range(max(first - 1, 0), len(dated)) if not dated[i]):
        line, row = numbered[index]
        label = text_of(row[column]) if column < len(row) else ""
        inside = first <= index < last and not text_of(row[0]).startswith("#")
        if inside and any(TOTAL.fullmatch(text_of(cell)) for cell in row):
            source.note("Rows with totals were left out.")
        elif (inside or re.match(r"\d+[-./]\d", label)) and _has_value(row, column):
            raise source.error(f"{label[:40]!r} is not a date. Correct or remove the row.", line)
    return [numbered[index] for index in range(first, last + 1) if dated[index]]
