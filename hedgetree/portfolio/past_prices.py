"""What is known on the day of planning of the indexes that formulas read.

Daily prices are series by the day's number, as `date.toordinal` gives it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, timedelta
from functools import cache, partial

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.errors import HedgetreeError
from hedgetree.forecast.parts.forward_curve import forward_curve, latest_quotes
from hedgetree.forecast.parts.fuel_curve import daily_prices, fuel_curve
from hedgetree.forecast.parts.shape import fit_shape
from hedgetree.ingest.history import History
from hedgetree.market.calendar import ZONE, Hours
from hedgetree.market.products import QUOTE_SERIES, SPOT_SERIES
from hedgetree.portfolio.formulas import Index, Market
from hedgetree.portfolio.indexes import Fixing, Fixings, blank_fixings, index_column
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.price_setting import set_prices
from hedgetree.portfolio.sales import served

# Of a month's days, where the others have real prices.
MIN_KNOWN_SHARE = 0.8
# Fuel prices may be weekly.
WEEK_DAYS = 7


def fixings_of(
    params: PortfolioParams,
    history: History,
    known_until: date | None = None,
    daily_of: Callable[[str, str], pd.Series] | None = None,
) -> Fixings:
    """Days before `known_until` are real; by default it is the day of planning. `daily_of` gives
    the daily prices of a commodity and shape."""
    until = known_until or params.planning_day
    daily_of = daily_of or cache(partial(_spot_prices, history, params.open_from))
    fixings = {}
    for index, (key, begin, end) in params.mean_indexes().items():
        if index.on == "forward":
            fixings[index] = forward_fixings(params, key, index, (begin, end), history, until)
            continue
        daily, blank = daily_of(index.commodity, index.shape), blank_fixings(index, begin, end)
        with _naming_what_is_missing(params, key, index):
            fixings[index] = [_on_spot(fixing, daily, params, until) for fixing in blank]
    return fixings


def forward_fixings(
    params: PortfolioParams,
    key: str,
    index: Index,
    span: tuple[date, date],
    history: History,
    until: date,
) -> list[Fixing]:
    """For the periods with a day in `span`. `key` is the parameter that reads the index."""
    with _naming_what_is_missing(params, key, index):
        if index.terms is None:
            return list(_on_forwards(index, list(blank_fixings(index, *span)), history, until))
        known = history.before(params.planning_day) if until > params.planning_day else history
        planned = set_prices(params, key, index, span, known)
        return [_as_really_set(index, f, history, params.planning_day, until) for f in planned]


def _as_really_set(
    index: Index, fixing: Fixing, history: History, today: date, until: date
) -> Fixing:
    """In a backtest, each part moves as the period's base quotes did until its day."""
    frame = history.frames.get(QUOTE_SERIES[index.commodity])
    has_come = fixing.is_open & (fixing.day < until.toordinal())
    if frame is None or not has_come.any():
        return fixing
    quoted = []
    for day in [today - timedelta(days=1), *map(date.fromordinal, fixing.day[has_come])]:
        rows = frame[frame["time"] <= pd.Timestamp(day, tz="UTC")]
        quoted += _period_prices(index, rows, day, [fixing])
    if np.isnan(quoted).any():
        raise _MissingError(today.toordinal())
    prices = fixing.price_eur.copy()
    prices[has_come] *= np.array(quoted[1:]) / quoted[0]
    return replace(fixing, price_eur=prices, is_open=fixing.is_open & ~has_come)


@contextmanager
def _naming_what_is_missing(params: PortfolioParams, key: str, index: Index) -> Iterator[None]:
    try:
        yield
    except _MissingError as missing:
        raise HedgetreeError(f"{params.section}.{key} {missing.advice(index, params)}") from None


def market_of(params: PortfolioParams, fixings: Fixings, market: Market) -> Market:
    """Of paths without an outlook: with the formulas' indexes, and the customers' demand."""
    means = {i.column: index_column(i, fixed, market, {}) for i, fixed in fixings.items()}
    return served(params.site().demands, {**market, **means})


class _MissingError(Exception):
    def __init__(self, day: int) -> None:
        self.day = date.fromordinal(day)

    def advice(self, index: Index, params: PortfolioParams) -> str:
        series = (SPOT_SERIES if index.on == "spot" else QUOTE_SERIES)[index.commodity]
        series += " peak" * (index.shape == "peak")
        reads = f"reads the {series} prices of {self.day:%Y-%m} ({self.day:%B %Y})"
        if index.on == "spot" and self.day >= params.end_day:
            return f"{reads}, after the horizon. Plan more months, or change the formula's months."
        return f"{reads}, which are missing. Add them, or change the formula's months."


def daily_means(hourly: "pd.Series[float]", shape: str = "base") -> pd.Series:
    if shape == "peak" and len(hourly):
        first, last = (hourly.index[end].tz_convert(ZONE).date() for end in (0, -1))
        hours = Hours(first, last + timedelta(days=1))
        hourly = hourly[hourly.index.isin(hours.utc[hours.peak])]
    days = pd.DatetimeIndex(hourly.index).tz_convert(ZONE).date
    return hourly.groupby(days).mean().rename(index=date.toordinal)


def _spot_prices(history: History, start: date, commodity: str, shape: str) -> pd.Series:
    """Real ones, and then today's curve up to the start. A day's fuel costs its last price before
    that day."""
    if (series := SPOT_SERIES[commodity]) not in history:
        return pd.Series(dtype=float)
    ahead = Hours(history.end_day(series), max(start, history.end_day(series)))
    if commodity == "power":
        real = daily_means(history.series(series), shape)
    else:
        real = history.series(series).rename(index=lambda time: time.toordinal() + 1)
        real = real.reindex(range(real.index[0], real.index[-1] + 1)).ffill(limit=WEEK_DAYS)
    if not ahead.days:
        return real
    if commodity == "power":
        curve = forward_curve(history, series, fit_shape(history, series), ahead).over(ahead)
        expected = daily_means(pd.Series(curve, ahead.utc), shape)
    else:
        expected = pd.Series(
            fuel_curve(history, series, ahead)[0], [day.toordinal() for day in ahead.days]
        )
    return real.combine_first(expected)


def _on_spot(fixing: Fixing, daily: pd.Series, params: PortfolioParams, until: date) -> Fixing:
    is_own = (fixing.day >= params.open_from.toordinal()) & (
        fixing.day < params.end_day.toordinal()
    )
    prices = np.full(len(fixing.day), np.nan)
    prices[~is_own] = _complete(daily.reindex(fixing.day[~is_own]), MIN_KNOWN_SHARE)
    return replace(fixing, price_eur=prices, is_open=is_own | (fixing.day >= until.toordinal()))


def _complete(prices: pd.Series, least_share: float) -> Floats:
    """A day without a price has that of the day before, in a month that has enough of them."""
    months = np.array([date.fromordinal(day).replace(day=1).toordinal() for day in prices.index])
    for month, share in prices.notna().groupby(months).mean().items():
        if not share or share < least_share:
            raise _MissingError(int(str(month)))
    return prices.ffill().bfill().to_numpy(dtype=float)


def _on_forwards(
    index: Index, blank: list[Fixing], history: History, until: date
) -> Iterator[Fixing]:
    """Days that are still to come are expected at the last price."""
    frame = history.frames.get(QUOTE_SERIES[index.commodity])
    quoted = {} if frame is None else {t.toordinal(): rows for t, rows in frame.groupby("time")}

    @cache
    def prices_on(day: int) -> list[float]:
        if day not in quoted:
            return [np.nan] * len(blank)
        return _period_prices(index, quoted[day], date.fromordinal(day), blank)

    for number, fixing in enumerate(blank):
        is_open = fixing.day >= until.toordinal()
        real = pd.Series(
            {day: prices_on(day)[number] for day in fixing.day[~is_open].tolist()}, dtype=float
        )
        last_eur = prices_on(max(quoted, default=0))[number]
        if is_open.any() and np.isnan(last_eur):
            raise _MissingError(fixing.begin.toordinal())
        prices = np.r_[_complete(real, 0), np.full(is_open.sum(), last_eur)]
        yield replace(fixing, price_eur=prices, is_open=is_open)


def _period_prices(
    index: Index, rows: pd.DataFrame, day: date, periods: list[Fixing]
) -> list[float]:
    """From one day's quotes; NaN where none covers the period. A December's allowances stand for
    their year."""
    commodity, quotes = index.commodity, latest_quotes(rows, day + timedelta(days=1))
    quotes = [quote for quote in quotes if quote.shape == index.shape and quote.begin > day]
    if commodity == "co2":
        by_year = {q.begin.year: q.middle_eur_mwh for q in sorted(quotes, key=lambda q: q.begin)}
        return [by_year.get(period.begin.year, np.nan) for period in periods]
    if not quotes:
        return [np.nan] * len(periods)
    span = Hours(min(quote.begin for quote in quotes), max(quote.end for quote in quotes))
    curve = pd.Series(daily_prices(quotes, span, quotes[0].middle_eur_mwh, commodity), span.days)
    curve = curve.where([any(q.begin <= each < q.end for q in quotes) for each in span.days])
    return [
        float(curve.reindex(Hours(period.begin, period.end).days).mean(skipna=False))
        for period in periods
    ]
