"""Futures quotes: one row per trading day and product, or a column per month ahead."""

import re
from datetime import date, timedelta

import numpy as np
import pandas as pd

from hedgetree.ingest.read.source import Source, text_of
from hedgetree.ingest.read.stamps import MONTHS
from hedgetree.ingest.read.table import Table
from hedgetree.ingest.read.times import read_stamps
from hedgetree.ingest.read.values import resolve_unit, units_in
from hedgetree.market.calendar import month_start

_YEAR = r"[-/ _]*(?P<year>20\d\d|\d\d)"
_PRODUCT_NAMES = [
    re.compile(rf"(?<![a-z\d]){pattern}(?!\d)")
    for pattern in (
        r"(?P<year>20\d\d)[-/ _]*(?P<kind>q|k?w|m|)(?P<number>\d\d?)",
        rf"(?P<kind>q|k?w|week|m) ?(?P<number>\d\d?)(?=\D){_YEAR}",
        rf"(?P<kind>{'|'.join(MONTHS)})[a-z]*\.?{_YEAR}",
        rf"(?P<kind>cal|year|jahr|y){_YEAR}",
    )
]


_MONTHS_AHEAD = r"^m ?\+?(\d\d?)(?![\d/-])"


def read_futures(table: Table, source: Source) -> tuple[pd.DataFrame, str]:
    """Columns time (the trading day), begin, end (exclusive), shape, value, bid, ask and line."""
    quotes = _rolling(table, source) if table.find(_MONTHS_AHEAD) else _listed(table, source)
    header, units = " ".join(table.header), source.series.units
    if not units:
        if re.search(r"ct/kwh|eur/kwh", header, re.IGNORECASE):
            raise source.error("futures must be quoted in EUR/MWh. Convert the prices.")
        return quotes, "EUR/MWh"
    if (
        source.settings.unit
        or units_in(f"{header} {table.title}")
        or table.find(r"^(unit|einheit)$")
    ):
        stored, factor = units[resolve_unit(table, header, source)]
    else:
        stored, factor = next(iter(units.values()))
        source.note(f"It states no unit, and was read as {stored}.")
    quotes[["value", "bid", "ask"]] *= factor
    return quotes, stored


def _rolling(table: Table, source: Source) -> pd.DataFrame:
    """M1 is the calendar month after the trading day's."""
    ahead = {
        int(found[1]): column
        for column, name in enumerate(table.header)
        if (found := re.search(_MONTHS_AHEAD, name, re.IGNORECASE))
    }
    if len(ahead) < len(table.find(_MONTHS_AHEAD)):
        raise source.error("several columns are the same month ahead. Keep one market per file.")
    days = read_stamps(table, table.date_column, source)[0]
    frames, before = [], np.full(len(days), np.nan)
    for months, column in sorted(ahead.items()):
        values = table.numbers(column, source)
        if (repeats := values == before).any():
            source.note("Months that only repeat the one before were left out: they are no quotes.")
        frame = {
            "time": pd.to_datetime(days, utc=True),
            "begin": pd.to_datetime([month_start(day, months) for day in days]),
            "end": pd.to_datetime([month_start(day, months + 1) for day in days]),
            "shape": "base",
            "value": np.where(repeats, np.nan, values),
            "bid": np.nan,
            "ask": np.nan,
            "line": table.lines,
        }
        frames.append(pd.DataFrame(frame))
        before = np.where(np.isnan(values), before, values)
    return pd.concat(frames, ignore_index=True)


def _listed(table: Table, source: Source) -> pd.DataFrame:
    def column(pattern: str) -> int | None:
        return next(iter(table.find(pattern)), None)

    def prices(pattern: str) -> np.ndarray:
        found = column(pattern)
        return np.full(len(table.lines), np.nan) if found is None else table.numbers(found, source)

    traded = column(r"^(timestamp|date|datum|trad(e|ing)[ _]?(date|day)|handelstag|time)$")
    begin = column(r"^(begin|beginn|start|delivery[ _]start|lieferbeginn|von)$")
    end = column(r"^(end|ende|delivery[ _]end|lieferende|bis)$")
    product = column(r"^(product|produkt|contract|kontrakt|name|identifier)$")
    settlement = (
        r"^(settlement|abrechnungspreis)"
        if table.find(r"^(settlement|abrechnungspreis)")
        else r"^(price|preis|value)"
    )
    bid, ask = prices(r"^(bid|geld)"), prices(r"^(ask|brief)")
    value = np.where(np.isnan(settled := prices(settlement)), (bid + ask) / 2, settled)
    if traded is None or np.isnan(value).all() or (product is None and None in (begin, end)):
        raise source.error(
            "a futures table needs the columns date; product, or begin and end; and "
            "settlement, or bid and ask. Rename its columns."
        )

    if begin is not None and end is not None:
        days = zip(*(read_stamps(table, i, source)[0] for i in (begin, end)), strict=True)
        periods = [_exclusive(first, last, source) for first, last in days]
    else:
        names = zip(table.columns[product or 0], table.lines, strict=True)
        periods = [_period_of(text_of(name).lower(), line, source) for name, line in names]
    for (first, last), low, high, line in zip(periods, bid, ask, table.lines, strict=True):
        if last <= first or low > high:
            raise source.error(
                "end is not after begin, or bid is above ask. Correct the row.", line
            )
    labels = [i for i in (column(r"^(shape|load|profile?|type|typ)$"), product) if i is not None]
    shapes = [
        _shape(" ".join(text_of(table.columns[i][row]) for i in labels).lower(), line, source)
        for row, line in enumerate(table.lines)
    ]
    return pd.DataFrame(
        {
            "time": pd.to_datetime(read_stamps(table, traded, source)[0], utc=True),
            "begin": pd.to_datetime([period[0] for period in periods]),
            "end": pd.to_datetime([period[1] for period in periods]),
            "shape": shapes,
            "value": value,
            "bid": bid,
            "ask": ask,
            "line": table.lines,
        }
    )


def _shape(label: str, line: int, source: Source) -> str:
    if re.search(r"off.?peak", label):
        raise source.error("off-peak products are not read. Give base and peak instead.", line)
    if source.series.name == "futures" and not re.search(r"base|peak", label):
        source.note("Quotes that name neither base nor peak were read as base.")
    return "peak" if "peak" in label else "base"


def _exclusive(begin: date, end: date, source: Source) -> tuple[date, date]:
    after = end + timedelta(days=1)
    if (begin.day == after.day == 1) or (begin.weekday() == 0 and (after - begin).days == 7):
        source.note("Ends on the last day of a week or month were read as inclusive.")
        return begin, after
    return begin, end


def _period_of(name: str, line: int, source: Source) -> tuple[date, date]:
    found = next(filter(None, (pattern.search(name) for pattern in _PRODUCT_NAMES)), None)
    try:
        if not found:
            raise ValueError(name)
        year, kind = 2000 + int(found["year"]) % 100, found["kind"]
        number = MONTHS.get(kind) or int(found.groupdict().get("number", 1))
        if kind in ("w", "kw", "week"):
            monday = date.fromisocalendar(year, number, 1)
            return monday, monday + timedelta(days=7)
        months = 12 if kind in ("cal", "year", "jahr", "y") else 3 if kind == "q" else 1
        begin = date(year, (number - 1) * months + 1, 1)
    except ValueError:
        raise source.error(
            f"unknown product {name!r}. Write it like Cal-27, Q1-27, Jan-27 or W05-27.", line
        ) from None
    return begin, month_start(begin, months)
