"""Prices that you have yet to set from the forward market: those of tranches in percent, and of
tariffs that are reset. Each is an index of forward prices, with a fixing for each year."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
from dateutil.relativedelta import relativedelta

from hedgetree.arrays import Floats
from hedgetree.errors import HedgetreeError
from hedgetree.forecast.parts.forward_curve import forward_curve
from hedgetree.forecast.parts.fuel_curve import fuel_curve
from hedgetree.forecast.parts.shape import fit_shape
from hedgetree.ingest.history import History
from hedgetree.market.calendar import Hours, is_trading_day, month_number, month_start
from hedgetree.portfolio.book import book_of
from hedgetree.portfolio.formulas import Index, ResetTerms, TrancheTerms
from hedgetree.portfolio.indexes import Fixing
from hedgetree.portfolio.kinds.tranches import LAST_DAYS_BEFORE
from hedgetree.portfolio.params import PortfolioParams

# The day of the part of a price that is settled already.
LONG_AGO = date(2000, 1, 1).toordinal()
LATER_TRANCHES_FROM_DAY = 15
ROUNDING = 1e-4


def set_prices(
    params: PortfolioParams,
    key: str,
    index: Index,
    span: tuple[date, date],
    history: History,
) -> Iterator[Fixing]:
    """For the periods with a day in `span`, as they are expected on the day of planning. `key` is
    the parameter that reads the index."""
    name = f"{params.section}.{key}"
    if isinstance(index.terms, TrancheTerms):
        last_year = (span[1] - timedelta(days=1)).year
        for year in range(span[0].year, last_year + 1):
            yield _tranches(params, name, index.terms, year, history)
    if isinstance(index.terms, ResetTerms):
        day, begin = index.terms.day, index.terms.begin
        while begin < span[1]:
            period = Hours(begin, month_start(begin, 12))
            yield _tariff(params, name, index, day, period, history)
            day, begin = day + relativedelta(years=1), period.end_day


def _curve(history: History, commodity: str, hours: Hours, key: str) -> Floats:
    """By hour."""
    if (series := "spot" if commodity == "power" else commodity) not in history:
        raise HedgetreeError(f"{key} is priced on the forward curve, which needs {series}. Add it.")
    if commodity == "power":
        return forward_curve(history, series, fit_shape(history, series), hours).over(hours)
    return fuel_curve(history, series, hours)[0][hours.day]


def _tranches(
    params: PortfolioParams, key: str, terms: TrancheTerms, year: int, history: History
) -> Fixing:
    begin = max(date(year, 1, 1), terms.begin or params.start)
    period = Hours(begin, min(date(year + 1, 1, 1), terms.end or date.max))
    fixed = np.reshape([(share, eur) for of, share, eur in terms.fixed if of == year], (-1, 2))
    share = float(fixed[:, 0].sum())
    weights, prices = {LONG_AGO: share}, [float(np.prod(fixed, axis=1).sum()) / (share or 1)]
    if share < 1 - ROUNDING:
        if begin < params.planning_day:
            raise HedgetreeError(
                f"{key}: {year} is being delivered, but only {share:.0%} of it is fixed. List the "
                "other tranches under `fixed`."
            )
        curve = _curve(history, "power", period, key)
        price = (1 - terms.peak_share) * curve.mean() + terms.peak_share * curve[period.peak].mean()
        later = dict(_shares_to_fix(params, terms, period, share))
        weights, prices = weights | later, prices + [price] * len(later)
    days = np.array(list(weights))
    given = np.array(list(weights.values())), np.array(prices)
    return Fixing(begin, period.end_day, days, *given, is_open=days > LONG_AGO)


def _shares_to_fix(
    params: PortfolioParams, terms: TrancheTerms, period: Hours, share: float
) -> Iterator[tuple[int, float]]:
    """By the number of the day. They follow the user's strategy for power, within the year's
    corridor. Without a strategy all is fixed at once, since waiting is a fair bet with a risk."""
    today, ladder = params.planning_day, params.strategy.get("power")
    low, high = params.limits.corridors("power").get(period.first_day.year, (0, 1))
    last = _trading_day_from(period.first_day - timedelta(days=LAST_DAYS_BEFORE))
    first, months = (
        _trading_day_from(today),
        month_number(period.first_day) + np.unique(period.month),
    )
    monthly = (
        _trading_day_from(month_start(today, later).replace(day=LATER_TRANCHES_FROM_DAY))
        for later in range(1, month_number(last) - month_number(today) + 1)
    )
    for day in (day for day in (first, *monthly) if day < last):
        target = 1.0
        if ladder:
            ahead, ratio = zip(*sorted(ladder.ratio.items()), strict=True)
            target = float(np.interp(months - month_number(day), ahead, ratio).mean())
        fewest = np.ceil((low - share) / terms.step - ROUNDING)
        most = np.floor((high - share) / terms.step + ROUNDING) if high < 1 else np.inf
        steps = min(max(round((target - share) / terms.step), fewest), most)
        if (more := 1 - share if target >= 1 <= high else min(steps * terms.step, 1 - share)) > 0:
            share += more
            yield day.toordinal(), more
    if share < 1 - ROUNDING:
        yield max(last, first).toordinal(), 1 - share


def _trading_day_from(day: date) -> date:
    while not is_trading_day(day):
        day += timedelta(days=1)
    return day


def _tariff(
    params: PortfolioParams, key: str, index: Index, day: date, period: Hours, history: History
) -> Fixing:
    """cost = the load's price on today's curve - the book's gain for each MWh of all sales

    Until that day, it follows the forward market with the share that the book leaves open."""
    assert isinstance(index.terms, ResetTerms)
    if day < params.planning_day:
        raise HedgetreeError(
            f"{key}.reset: its day, {day}, has passed. Enter the new price in price_eur_mwh with a "
            "`from` date, and move reset to the next year."
        )
    curve = _curve(history, index.commodity, period, key)
    own_mw = history.real_or_last_years(index.terms.series, period)
    price_eur_mwh = float(np.average(curve, weights=own_mw + 1e-9))
    sold_mwh = sum(
        group.demand.share * history.real_or_last_years(group.demand.series, hours).sum()
        for group in params.customers.values()
        if group.commodity == index.commodity
        for first, end in [group.days_within(period.first_day, period.end_day)]
        if first < end and len(hours := Hours(first, end))
    )
    held_mwh, gain_eur = _book_within(params, history, index.commodity, period)
    # Deals beyond the customers' volume, and sales, are no cost of theirs.
    used_mwh = min(max(held_mwh, 0), sold_mwh)
    share, gain_eur = used_mwh / (sold_mwh or 1), gain_eur * used_mwh / (held_mwh or 1)
    return Fixing(
        period.first_day,
        period.end_day,
        day=np.array([LONG_AGO, day.toordinal()]),
        weight=np.array([1, 1 - share]),
        price_eur=np.array([share * price_eur_mwh - gain_eur / (sold_mwh or 1), price_eur_mwh]),
        is_open=np.array([False, True]),
    )


def _book_within(
    params: PortfolioParams, history: History, commodity: str, period: Hours
) -> tuple[float, float]:
    """The MWh that the deals hold of a period, and what they gain on today's curve."""
    book = book_of(params, history)
    if (flows := book.flows_by(lambda deal: deal.product.commodity).get(commodity)) is None:
        return 0.0, 0.0
    span = book.curves.span(period.first_day, period.end_day)
    gain_eur_h = flows.gain_eur_h(book.curves.prices(commodity))
    return float(flows.fixed_mw[span].sum()), float(gain_eur_h[span].sum())
