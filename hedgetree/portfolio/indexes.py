"""Indexes that are means over a window of months: from the past as far as it is known, and else
from each path. Days are numbered as by `date.toordinal`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from hedgetree.arrays import Bools, Floats, Ints
from hedgetree.forecast.outlook import Outlook
from hedgetree.market.calendar import Hours, is_trading_day, month_number, month_start
from hedgetree.market.products import PRICE_COLUMNS
from hedgetree.portfolio.formulas import Index, Market
from hedgetree.portfolio.timeline import by_day, calendar_of

RECENT_DAYS = 7


@dataclass(frozen=True)
class Fixing:
    """How an index comes about for one period. Arrays are by day of its window."""

    begin: date
    end: date
    day: Ints
    weight: Floats
    price_eur: Floats
    """Real, or else as expected today. NaN where a path's own prices give it."""
    is_open: Bools
    """Not known on the day of planning."""

    @property
    def open_by_month(self) -> dict[date, float]:
        """The share of the index that each month has yet to fix."""
        months = [date.fromordinal(day).replace(day=1) for day in self.day[self.is_open].tolist()]
        return pd.Series(self.weight[self.is_open]).groupby(np.array(months)).sum().to_dict()

    def steps(self, day: Ints) -> Bools:
        """Those of its period."""
        return (day >= self.begin.toordinal()) & (day < self.end.toordinal())


Fixings = Mapping[Index, Sequence[Fixing]]


def blank_fixings(index: Index, begin: date, end: date) -> Iterator[Fixing]:
    """Without prices, for the periods with a day from `begin` to before `end`. A spot index weighs
    days by their hours or peak hours, and a forward index its trading days alike."""
    assert index.months
    window, lag, length = index.months
    period = month_start(begin, -((begin.month - 1) % length))
    while begin < end and period < end:
        hours = Hours(month_start(period, -lag - window), month_start(period, -lag))
        weight = np.bincount(hours.day, hours.peak if index.shape == "peak" else None).astype(float)
        if index.on == "forward":
            weight = np.array([is_trading_day(day) for day in hours.days], dtype=float)
        day = hours.first_day.toordinal() + np.flatnonzero(weight)
        unknown = np.full(len(day), np.nan), np.ones(len(day), dtype=bool)
        following = month_start(period, length)
        yield Fixing(period, following, day, weight[weight > 0] / weight.sum(), *unknown)
        period = following


def index_column(
    index: Index, fixings: Sequence[Fixing], market: Market, outlook: Mapping[str, Outlook]
) -> Floats:
    """Paths by steps. Without an outlook, days before the start cost what is expected."""
    day, column = calendar_of(market, "day"), np.zeros(market["spot_eur_mwh"].shape)
    for fixing in fixings:
        prices = _window_prices(index, fixing, market, outlook)
        column[:, fixing.steps(day)] = (prices @ fixing.weight)[:, None]
    return column


def known_column(
    index: Index, fixings: Sequence[Fixing], market: Market, outlook: Mapping[str, Outlook]
) -> Floats:
    """The index as it looks on the eve of each step's day: the days that it still lacks count at
    the last week's mean price."""
    if index.months and index.months[1] >= 0:
        return index_column(index, fixings, market, outlook)
    day, column = calendar_of(market, "day"), np.zeros(market["spot_eur_mwh"].shape)
    daily = pd.DataFrame(by_day(market, market[PRICE_COLUMNS[index.commodity]]).T)
    recent = daily.shift().fillna(daily).rolling(RECENT_DAYS, min_periods=1).mean().to_numpy().T
    for fixing in fixings:
        prices, steps = _window_prices(index, fixing, market, outlook), fixing.steps(day)
        past_days = np.searchsorted(fixing.day, day[steps])
        so_far = np.pad(np.cumsum(prices * fixing.weight, axis=1), ((0, 0), (1, 0)))
        lacking = 1 - np.r_[0, np.cumsum(fixing.weight)][past_days]
        column[:, steps] = so_far[:, past_days] + lacking * recent[:, day[steps] - day[0]]
    return column


def _window_prices(
    index: Index, fixing: Fixing, market: Market, outlook: Mapping[str, Outlook]
) -> Floats:
    """Paths by the window's days."""
    name, day = PRICE_COLUMNS[index.commodity], calendar_of(market, "day")
    prices = np.tile(fixing.price_eur, (len(market["spot_eur_mwh"]), 1))
    from_start, is_own = fixing.day - day[0], np.isnan(fixing.price_eur)
    if is_own.any():
        counts = market["peak"] * 1.0 if index.shape == "peak" else np.ones((1, len(day)))
        sums, shares = (
            by_day(market, v)[:, from_start[is_own]] for v in (counts * market[name], counts)
        )
        prices[:, is_own] = sums / shares
    if name in outlook and (moves := fixing.is_open & ~is_own).any():
        if index.on == "spot":
            prices[:, moves] *= outlook[name].spot_level(from_start[moves])
        else:
            first = month_number(date.fromordinal(day[0]))
            months = np.unique(calendar_of(market, "month")[fixing.steps(day)]) - first
            levels = [outlook[name].level(from_start[moves], month) for month in months]
            prices[:, moves] *= np.mean(levels, axis=0)
    return prices
