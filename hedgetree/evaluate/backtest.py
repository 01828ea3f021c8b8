"""Replay a past year: act on each month's plan, trade at real settlements, settle on what
happened."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.evaluate.dispatch import Dispatcher
from hedgetree.evaluate.forecasts import PRICE, Expectations, Forecaster
from hedgetree.evaluate.operating.operator import Views
from hedgetree.forecast.parts.forward_curve import Quote, curve_from_quotes, latest_quotes
from hedgetree.forecast.parts.fuel_curve import daily_prices
from hedgetree.forecast.parts.shape import Shape
from hedgetree.market.calendar import Hours, month_start
from hedgetree.market.products import Product
from hedgetree.portfolio import settlement
from hedgetree.portfolio.timeline import Timeline
from hedgetree.trees.tree import Paths


@dataclass(frozen=True)
class MonthPlan:
    """Made at a month's start for the rest of the year."""

    dispatcher: Dispatcher
    positions_mw: Mapping[str, Mapping[Product, float]]
    """By rule: the positions wanted in the remaining futures."""


def real_prices(quotes: Mapping[str, pd.DataFrame], shape: Shape, timeline: Timeline) -> Floats:
    """Trading steps by futures, from each commodity's quotes; NaN where that day has none.

    A month without a settlement of its own gets its part of the quarter's or the year's.
    """
    prices, hours = (
        np.full((len(timeline.trading_steps), len(timeline.futures)), np.nan),
        timeline.hours,
    )
    ahead = {
        m: Hours(month_start(hours.first_day, m + 1), hours.end_day) for m in range(hours.month[-1])
    }
    for commodity, frame in quotes.items():
        by_day = {time.date(): rows for time, rows in frame.groupby("time")}
        for row, step in enumerate(timeline.trading_steps[1:], 1):
            day, later = hours.days[hours.day[step - 1]], ahead.get(hours.month[step - 1])
            own = latest_quotes(by_day[day], day + timedelta(days=1)) if day in by_day else []
            listed = {Product(commodity, q.begin, q.end, q.shape): q.middle_eur_mwh for q in own}
            curve = (
                _curve(commodity, [q for q in own if q.days >= 28], shape, later) if later else None
            )
            for column, future in enumerate(timeline.futures):
                product = future.product
                if product in listed:
                    prices[row, column] = listed[product]
                elif (
                    product.commodity == commodity
                    and later
                    and curve is not None
                    and _is_within_a_later_quote(product, own, later.first_day)
                ):
                    prices[row, column] = curve[product.delivers(later)].mean()
    return prices


def _curve(commodity: str, quotes: list[Quote], shape: Shape, hours: Hours) -> Floats | None:
    if commodity == "power":
        curve = curve_from_quotes(quotes, shape, hours)
        return curve.over(hours) if curve else None
    ahead = [quote for quote in quotes if quote.begin >= hours.first_day]
    return daily_prices(ahead, hours, ahead[0].middle_eur_mwh)[hours.day] if ahead else None


def _is_within_a_later_quote(product: Product, quotes: Sequence[Quote], earliest: date) -> bool:
    """Elsewhere the curve only extrapolates, and nobody could have traded at it."""
    return any(
        quote.shape == product.shape
        and earliest <= quote.begin <= product.begin
        and product.end <= quote.end
        for quote in quotes
    )


def replay(plans: Sequence[MonthPlan], actual: Paths, prices_eur_mwh: Floats) -> dict[str, Floats]:
    """Hourly cash by rule. The first plan spans the year, and `actual` is its one real path."""
    dispatcher = plans[0].dispatcher
    timeline, seen = (
        dispatcher.timeline,
        _month_by_month([p.dispatcher.forecaster for p in plans], actual),
    )
    ((_, settled),) = dispatcher.settle(dispatcher.run(seen.views), seen)
    final = timeline.final_prices(actual.values)
    marks = pd.DataFrame(prices_eur_mwh).ffill().bfill().fillna(0).to_numpy()[None]
    cash = {}
    for rule in plans[0].positions_mw:
        positions = _positions(timeline, plans, rule, prices_eur_mwh)[None]
        futures_eur = settlement.futures_flows_eur(timeline, positions, marks, final)
        cash[rule] = settlement.accumulate_eur(timeline, settled.cash_eur, futures_eur)[0]
    return cash


def _month_by_month(forecasters: Sequence[Forecaster], actual: Paths) -> Expectations:
    """Each forecaster's view of its first month. None looks ahead, so it may be handed the year."""
    seen, lengths = [], []
    for forecaster in forecasters:
        rest = slice(-len(forecaster.timeline.hours), None)
        values = {name: own[:, rest] for name, own in actual.values.items()}
        seen.append(
            forecaster.expectations(forecaster.with_recent_level(Paths(actual.time[rest], values)))
        )
        lengths.append(forecaster.timeline.month_end_steps[0])

    def joined(parts: Sequence[Floats]) -> Floats:
        return np.hstack([own[:, :length] for own, length in zip(parts, lengths, strict=True)])

    names = list(seen[0].views.actual)
    today = {name: joined([own.views.today[name] for own in seen]) for name in names}
    # A month's first day is looked ahead to from the month before, by that month's forecaster.
    tomorrow = {name: seen[0].views.tomorrow[name].copy() for name in names}
    for own in seen[1:]:
        for name, later in own.views.tomorrow.items():
            tomorrow[name][:, 24 - later.shape[1] :] = later[:, 24:]
    return Expectations(
        Views(seen[0].views.actual, today, tomorrow),
        joined([own.month_ahead for own in seen]),
        joined([own.day_ahead for own in seen]),
    )


def _positions(
    timeline: Timeline, plans: Sequence[MonthPlan], rule: str, prices_eur_mwh: Floats
) -> Floats:
    """Trade on each month's first day with power quotes, after its plan was made."""
    positions, products = np.zeros_like(prices_eur_mwh), [own.product for own in timeline.futures]
    limit_mw = np.array([own.terms.limit_mw for own in timeline.futures])
    month_of_step = np.r_[-1, timeline.hours.month][timeline.trading_steps]
    for month, plan in enumerate(plans):
        days = np.flatnonzero((month_of_step == month) & np.isfinite(prices_eur_mwh).any(axis=1))
        if not len(days):
            continue
        held, quoted = positions[days[0]], np.isfinite(prices_eur_mwh[days[0]])
        wanted = np.array(
            [plan.positions_mw[rule].get(p, own) for p, own in zip(products, held, strict=True)]
        )
        forecaster = plan.dispatcher.forecaster
        value = {
            f.product: forecaster.mean[PRICE][f.delivers].sum() for f in forecaster.timeline.futures
        }
        for index, product in enumerate(products):
            if product.shape == "peak" and product in value and not quoted[index]:
                # Without a peak price, the base product of the same value stands in.
                base = replace(product, shape="base")
                wanted[products.index(base)] += (
                    (wanted - held)[index] * value[product] / value[base]
                )
        positions[days[0] :] = np.where(quoted, wanted.clip(-limit_mw, limit_mw), held)
    return positions
