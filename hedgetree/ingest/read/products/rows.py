"""Which product each row of a table is about."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd

from hedgetree.ingest.read import stamps
from hedgetree.ingest.read.products.names import Name, in_prose, understand
from hedgetree.ingest.read.products.periods import Period, period_of
from hedgetree.ingest.read.source import Source, text_of
from hedgetree.ingest.read.table import Table
from hedgetree.ingest.read.times import read_stamps
from hedgetree.market.calendar import ZONE

_TRADED = (
    r"^(trad(e|ing) ?(date|day)|handels(tag|datum)|(deal|abschluss) ?(date|datum|tag))$",
    r"^(time ?stamp|date|datum|time|day|tag|stichtag|settlement date|as of)$",
)
_BEGIN = r"^((delivery|liefer) ?)?(begin|beginn|start|von|from)( date)?$"
_END = r"^((delivery|liefer) ?)?(end|ende|bis|to|until)( date)?$"
# Best first: the period is taken from the first of these that has one.
NAME_COLUMNS = (
    r"^(product|produkt|contract|kontrakt|instrument)( ?name)?$|^(name|identifier|symbol)$",
    r"^(delivery( period)?|liefer(periode|zeitraum|jahr)|period|periode)$",
    r"^(maturity|fälligkeit|expiry|expiration|verfall(stag)?)( date)?$",
)
LABEL_COLUMNS = (
    r"^(shape|load( ?(type|shape|profile))?|(last)?profile?|lastart|type|typ|product type|long name"
    r"|(maturity|delivery|period) type|tenor|commodity|ware|sparte|(short )?code|hub)$"
)
AREA_COLUMN = (
    r"^((market|bidding|delivery|price) )?(area|zone)$|^(country|land|marktgebiet|market|markt)$"
)
SHAPE_LETTERS = {"B": "base", "BL": "base", "P": "peak", "PL": "peak", "OP": "off-peak"}
DAY, QUARTER_DAYS = timedelta(days=1), 92
_EXAMPLES = "Cal-27, Q1-27, Jan-27, W05-27, Sum-27 or Apr-Sep 27"


@dataclass(frozen=True)
class Label:
    """What a row's words say. None is not said."""

    commodity: str | None
    zone: str | None
    shape: str | None
    tenor: str | None
    names: Sequence[tuple[str, Name]]


def product_texts(table: Table) -> list[str]:
    """By row, its product as it is written."""
    named = (column for pattern in (*NAME_COLUMNS, _BEGIN, _END) for column in table.find(pattern))
    cells = zip(*(table.columns[column] for column in named), strict=True)
    return [" ".join(filter(None, map(text_of, row))) for row in cells]


def first_column(table: Table, *patterns: str) -> int | None:
    return next((column for pattern in patterns for column in table.find(pattern)), None)


def names_products(table: Table) -> bool:
    return None not in _period_columns(table) or first_column(table, *NAME_COLUMNS) is not None


def _period_columns(table: Table) -> tuple[int | None, int | None]:
    return first_column(table, _BEGIN), first_column(table, _END)


def labels(table: Table, source: Source, heading: str = "") -> list[Label]:
    """`heading` is the value column's header, which may name the hours."""
    named = [column for pattern in NAME_COLUMNS for column in table.find(pattern)]
    described, areas = [*named, *table.find(LABEL_COLUMNS)], table.find(AREA_COLUMN)
    around = [in_prose(text).facts for text in (heading, table.title, table.sheet)]
    known: dict[tuple[str, ...], Label] = {}

    def label(cells: tuple[str, ...], line: int) -> Label:
        names = [understand(cell) for cell in cells]
        facts: dict[str, str | None] = {}
        for kind in ("commodity", "zone", "shape", "tenor"):
            said = {fact for name in names for fact in name.facts[kind]}
            if kind != "tenor" and not said:
                headings = (heading_facts[kind] - {"other"} for heading_facts in around)
                said = next((stated for stated in headings if len(stated) == 1), set())
            if kind == "commodity" and "other" in said:
                said = {"other"}
            if "national_co2" in said:
                said -= {"co2"}
            if len(said) > 1 and (kind != "zone" or facts["commodity"] in (None, "power")):
                raise source.error(
                    f"the row names both {' and '.join(sorted(said))}. Correct it, or name a "
                    f"column that means nothing in {source.setting('ignore')}.",
                    line,
                )
            facts[kind] = min(said, default=None)
        # An area that is not known is not ours either.
        unknown = [name.rest for name in names[len(described) :] if name.rest]
        facts["zone"] = facts["zone"] or next(iter(unknown), None)
        return Label(**facts, names=list(zip(cells[: len(named)], names, strict=False)))

    columns = [_words_of(table, column) for column in described + areas]
    rows = list(zip(*columns, strict=True)) if columns else [()] * len(table.lines)
    for cells, line in zip(rows, table.lines, strict=True):
        if cells not in known:
            known[cells] = label(cells, line)
    return [known[cells] for cells in rows]


def _words_of(table: Table, column: int) -> list[str]:
    cells = list(map(text_of, table.columns[column]))
    if column in table.find(r"shape|load|profil|lastart") or set(cells) == {"BL", "PL"}:
        return [SHAPE_LETTERS.get(cell.upper(), cell) for cell in cells]
    return cells


def products(table: Table, row_labels: Sequence[Label], source: Source) -> pd.DataFrame:
    """Columns time (the trading day), begin, end (exclusive), shape and line."""
    begin, end = _period_columns(table)
    traded = first_column(table, *_TRADED)
    if traded is None and table.date_column not in (
        begin,
        end,
        first_column(table, *NAME_COLUMNS[1:]),
    ):
        traded = table.date_column
    if traded is None:
        raise source.error("it has no column with the day of trading. Add one named date.")
    days = days_of(table, traded, source)
    if begin is not None and end is not None:
        edges = days_of(table, begin, source), days_of(table, end, source, is_end=True)
        periods = _exclusive(list(zip(*edges, row_labels, strict=True)), source)
    else:
        periods = [
            _named_period(*row, source) for row in zip(row_labels, days, table.lines, strict=True)
        ]
        _refuse_doubtful_names(table, row_labels, periods, (max(days) - min(days)).days, source)
    for (first, last), label, line in zip(periods, row_labels, table.lines, strict=True):
        if last <= first:
            raise source.error("its delivery ends before it begins. Correct the row.", line)
        if label.shape == "off-peak" and source.series.commodity:
            raise source.error("off-peak products are not read. Give base and peak instead.", line)
        if label.tenor == "gas year":
            source.note("A gas year was read as beginning in October of the year that it names.")
        if (
            label.shape is None
            and label.commodity in (None, "power")
            and source.series.commodity in ("", "power")
        ):
            source.note("Products that name neither base nor peak were read as base.")
    return pd.DataFrame(
        {
            "time": pd.to_datetime(days, utc=True),
            "begin": pd.to_datetime([period[0] for period in periods]),
            "end": pd.to_datetime([period[1] for period in periods]),
            "shape": [label.shape or "base" for label in row_labels],
            "line": table.lines,
        }
    )


def days_of(table: Table, column: int, source: Source, is_end: bool = False) -> list[date]:
    """Local days. A time in UTC, or an end at 23:59, can mean the day after the one written."""
    days, times = read_stamps(table, column, source)
    is_utc = table.find(r"\b(utc|gmt)\b").count(column) or source.settings.timezone == "UTC"
    local = {}
    for day, time in set(zip(days, times, strict=True)):
        moment = pd.Timestamp(day) + pd.Timedelta(minutes=time.minute)
        if time.offset_minutes == 0 or (is_utc and time.offset_minutes is None):
            moment = moment.tz_localize("UTC").tz_convert(ZONE)
        local[day, time] = (moment + pd.Timedelta(minutes=1 if is_end else 0)).date()
    return [local[key] for key in zip(days, times, strict=True)]


def _exclusive(edges: Sequence[tuple[date, date, Label]], source: Source) -> list[Period]:
    """An end is the last day where that makes whole months, weeks or days. In a deal list, so is
    any month's last day, and then every end that is not a first."""
    are_deals = not source.series.commodity
    names_last_days = are_deals and any((end + DAY).day == 1 for _, end, _ in edges)
    periods = []
    for begin, end, label in edges:
        days = (end + DAY - begin).days
        is_short = (
            days == 1 or (begin.weekday(), days) == (0, 7) or (label.tenor, days) == ("weekend", 2)
        )
        is_last = begin.day == (end + DAY).day == 1 or is_short or (names_last_days and end.day > 1)
        if is_last:
            source.note("Ends on the last day of a week or month were read as inclusive.")
        elif are_deals and end.day > 1:
            source.note("An end in mid-month was read as the day after the last.")
        periods.append((begin, end + DAY if is_last else end))
    return periods


def _refuse_doubtful_names(
    table: Table,
    row_labels: Sequence[Label],
    periods: Sequence[Period],
    span_days: int,
    source: Source,
) -> None:
    """A history of quotes that outlasts a quarter can only count its quarters ahead."""
    has_expiry = bool(table.find(NAME_COLUMNS[-1]))
    has_single_days = not source.series.commodity and any(
        end - begin == DAY and stamps.is_stamp(label.names[0][0])
        for label, (begin, end) in zip(row_labels, periods, strict=True)
    )
    for label, (begin, end), line in zip(row_labels, periods, table.lines, strict=True):
        text, name = next((text, name) for text, name in label.names if name.rest)
        if has_single_days and label.tenor is None and _plain(text, name) != name.rest:
            raise source.error(
                f"{text!r} may be that day, or a month that a spreadsheet has turned into a date. "
                f"Write it like 'Day {begin}' or '{begin:%b-%y} Base'.",
                line,
            )
        if (
            has_expiry
            and end - begin == DAY
            and label.tenor != "day"
            and text == label.names[-1][0]
        ):
            raise source.error(
                f"{text!r} is the day on which the contract expires, and does not tell its "
                f"delivery. Add a column product, with names like {_EXAMPLES}.",
                line,
            )
        has_a_year = any(re.fullmatch(r"20\d\d", other.rest) for _, other in label.names)
        if re.fullmatch(r"q0?[1-4]", name.rest) and not has_a_year:
            if span_days < QUARTER_DAYS or not source.series.commodity:
                raise source.error(
                    f"{text!r} may be that quarter of a year, or so many quarters ahead. Write it "
                    f"like Q{name.rest[-1]}-27 or Q+{name.rest[-1]}.",
                    line,
                )
            source.note("Quarters without a year were counted ahead from each day of trading.")


def _named_period(label: Label, today: date, line: int, source: Source) -> Period:
    """Every name must be understood whole, and a later one may only repeat the first's start."""
    periods = []
    year = next((name.rest for _, name in label.names if re.fullmatch(r"20\d\d", name.rest)), "")
    for text, name in label.names:
        # Q1 or Jan, beside a column of years
        lacks_year = year and re.fullmatch(r"[mqwh] ?\d\d?|[^\W\d]+", name.rest)
        try:
            if name.rest:
                written = f"{name.rest} {year}" if lacks_year else _plain(text, name)
                periods.append(period_of(written, label.tenor, today))
        except ValueError:
            if not periods:
                raise source.error(
                    f"unknown product {text!r}. Write it like {_EXAMPLES}.", line
                ) from None
    if not periods:
        names = " ".join(text for text, _ in label.names)
        raise source.error(
            f"the product {names!r} has no delivery period. Write it like {_EXAMPLES}.", line
        )
    return periods[0]


def _plain(text: str, name: Name) -> str:
    """A spreadsheet turns Jan-27 into the date of its first day."""
    if stamps.is_stamp(text) and (name.rest[7:10] == " 01" and len(name.rest) >= 10):
        return name.rest[:7]
    return name.rest


def listing(values: Iterable[object]) -> str:
    distinct = sorted({str(value) for value in values})
    return ", ".join(distinct[:8]) + (" and more" if distinct[8:] else "")


def lacking(table: Table, has: Mapping[str, bool]) -> str:
    missing = " or the ".join(name for name, found in has.items() if not found)
    present = listing(filter(None, table.header)) or "no header"
    return f"no column holds the {missing}; it has {present}."
