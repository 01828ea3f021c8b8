"""Small rules that bring publishers' layouts into the plain form: one row per time."""

import re
from dataclasses import replace

from hedgetree.ingest.read import numbers, stamps
from hedgetree.ingest.read.blocks import eex_records
from hedgetree.ingest.read.source import Cell, Rows, Sheet, Source, text_of
from hedgetree.ingest.read.table import SAMPLE_ROWS, Table

_HOUR_COLUMN = re.compile(
    r"(?:hour|stunde|hora|std\.?|he?)? ?(\d\d?) ?([ab]?)|(\d\d?) ?- ?\d\d? ?([ab]?)"
)
_DATE_PARTS = (r"year|jahr|año", r"month|monat|mes", r"day|tag|d[ií]a")


def plain_sheet(sheet: Sheet) -> Sheet:
    """Rules for sheets without a column of dates."""
    for rule in (eex_records, _omie_periods, _omie_report, _split_date, _excel_serials):
        if rows := rule(sheet.rows):
            return replace(sheet, rows=rows)
    return sheet


def _omie_periods(rows: Rows) -> Rows | None:
    marker = next(
        (
            at
            for at, row in enumerate(rows[:30])
            if row and text_of(row[0]).upper() == "MARGINALPDBC"
        ),
        None,
    )
    if marker is None:
        return None
    header: list[Cell] = ["year", "month", "day", "period", "Portugal [EUR/MWh]", "Spain [EUR/MWh]"]
    return _split_date([*rows[:marker], header, *rows[marker + 1 :]])


def _omie_report(rows: Rows) -> Rows | None:
    """One day: its date in the title, periods across, and one row per quantity."""
    title = list(map(text_of, rows[0])) if rows else []
    day = next(filter(stamps.is_stamp, title), None)
    labels = next((row for row in rows[:6] if row[:1] == [""] and len(row) > 20), None)
    if not (day and labels and re.match(r"OM(EL|IE)", title[0])):
        return None
    prices = [row for row in rows if row and text_of(row[0]).startswith("Precio")]
    iso_day = "-".join(day.split("/")[::-1])
    periods = range(1, min([sum(cell != "" for cell in row) for row in prices], default=0))
    return [
        ["date", "period", *(row[0] for row in prices)],
        *(
            [iso_day, str(period), *(_comma_decimal(row[period]) for row in prices)]
            for period in periods
        ),
    ]


def _comma_decimal(cell: Cell) -> Cell:
    """OMIE's old prices in cents have three decimals, which alone could pass for thousands."""
    return (
        float(text_of(cell).replace(",", "."))
        if re.fullmatch(r"-?\d+,\d+", text_of(cell))
        else cell
    )


def _split_date(rows: Rows) -> Rows | None:
    for at, header in enumerate(rows[:30]):
        names = [text_of(cell).lower() for cell in header]
        parts = [
            i for part in _DATE_PARTS for i, name in enumerate(names) if re.fullmatch(part, name)
        ]
        if len(parts) == 3:
            rest = [i for i in range(len(header)) if i not in parts]
            joined: Rows = [
                ["-".join(text_of(row[i]) for i in parts), *(row[i] for i in rest if i < len(row))]
                if len(row) > max(parts)
                else row
                for row in rows[at:]
            ]
            return [*rows[:at], ["date", *joined[0][1:]], *joined[1:]]
    return None


def _excel_serials(rows: Rows) -> Rows | None:
    """Spreadsheets count days from 1899, and show that count once a date loses its format."""

    def serial(row: list[Cell]) -> re.Match[str] | None:
        return re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", text_of(row[0])) if row else None

    head = rows[:SAMPLE_ROWS]
    named = any(
        row and re.search(r"dat|time|zeit|day|tag", text_of(row[0]).lower()) for row in head
    )
    if (
        not named
        or not any(map(serial, head))
        or any(stamps.is_stamp(c) for row in head[-3:] for c in row)
    ):
        return None
    return [
        [stamps.from_excel_serial(float(found[0].replace(",", "."))), *row[1:]]
        if (found := serial(row))
        else row
        for row in rows
    ]


def plain_table(table: Table, source: Source) -> Table:
    for rule in (_main_auction, _general_allowances, _melted_matrix):
        table = rule(table, source)
    return table


def _main_auction(table: Table, source: Source) -> Table:
    for column in table.find(r"^sequence$"):
        is_main = [not re.search(r"[2-9]", text_of(cell)) for cell in table.columns[column]]
        if not any(is_main):
            raise source.error("holds only the EXAA auction (sequence 2). Export sequence 1.")
        if not all(is_main):
            source.note("The EXAA auction (sequence 2) was left out.")
        table = table.keep(is_main)
    return table


def _general_allowances(table: Table, source: Source) -> Table:
    """EEX's auction reports: aviation allowances are left out, and a day's auctions averaged."""
    prices, contracts = table.find(r"auction price"), table.find(r"^contract$")
    if not (prices and contracts):
        return table
    source.note("Only auctions of general allowances were read, and a day's were averaged.")
    table = table.keep([cell in ("T2PA", "T3PA") for cell in table.columns[contracts[0]]])
    by_day: dict[str, list[float]] = {}
    for cell, price in zip(
        table.columns[table.date_column], table.numbers(prices[0], source), strict=True
    ):
        if price > 0:  # A cancelled auction has no price.
            by_day.setdefault(text_of(cell)[:10], []).append(float(price))
    means: list[Cell] = [sum(day) / len(day) for day in by_day.values()]
    header = ["date", table.header[prices[0]]]
    return Table(header, [list(by_day), means], table.lines[: len(means)], 0, "")


def _melted_matrix(table: Table, source: Source) -> Table:
    """One row per day and one column per hour or quarter hour."""
    names = [name.lower() for name in table.header]
    times = {i: name for i, name in enumerate(names) if stamps.TIME_OF_DAY.fullmatch(name)}
    times |= {
        i: f"{int(found[1]) - 1}{found[2]}:{15 * (int(found[3]) - 1):02}"
        for i, name in enumerate(names)
        if (found := re.fullmatch(r"(?:hour|stunde|h) ?(\d\d?) ?([ab]?) ?q([1-4])", name))
    }
    periods = {
        i: f"{found[1]}{found[2]}" if found[1] else f"{int(found[3]) + 1}{found[4]}"
        for i, name in enumerate(names)
        if (found := _HOUR_COLUMN.fullmatch(name))
    }
    labels, kind = (times, "time") if len(times) >= 23 else (periods, "period")
    if len(labels) < 23:
        return table
    cells = [(row, column) for row in range(len(table.lines)) for column in labels]
    cells = [
        (row, column) for row, column in cells if not numbers.is_missing(table.columns[column][row])
    ]
    # EPEX SPOT quotes in EUR/MWh without saying so.
    unit = " [EUR/MWh]" if re.search(r"prices - epex spot", table.title, re.IGNORECASE) else ""
    if re.search(r"volumes? - epex spot", table.title, re.IGNORECASE):
        unit = " [MWh]"
    return replace(
        table,
        header=["date", kind, "value" + unit],
        columns=[
            [table.columns[table.date_column][row] for row, _ in cells],
            [labels[column] for _, column in cells],
            [table.columns[column][row] for row, column in cells],
        ],
        lines=[table.lines[row] for row, _ in cells],
        date_column=0,
        title=f"{table.title} {table.header[table.date_column]}",
    )
