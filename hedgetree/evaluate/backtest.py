"""Replay a past year: act on each month's plan, trade at real settlements, settle on what
happened."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date, timedelta

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.evaluate.forecasts import PRICE
from hedgetree.evaluate.policy import Policy
from hedgetree.forecast.forward_curve import Quote, curve_from_quotes, latest_quotes
from hedgetree.forecast.shape import Shape
from hedgetree.market.calendar import Hours, month_start
from hedgetree.optimize.utility import settlement
from hedgetree.optimize.utility.settlement import Dispatch
from hedgetree.optimize.utility.timeline import Product, Timeline, build_timeline
from hedgetree.params.utility import UtilityParams
from hedgetree.trees.tree import Paths


@dataclass(frozen=True)
class MonthPlan:
    """Made at a month's start for the rest of the year."""

    policy: Policy
    positions_mw: Mapping[str, Floats]
    """By rule: the positions wanted in the remaining products."""


def real_prices(futures: pd.DataFrame, shape: Shape, timeline: Timeline) -> Floats:
    """Trading steps by products; NaN where that day has no quote.

    A month without a settlement of its own gets its part of the quarter's or the year's.
    """
    prices = np.full((len(timeline.trading_steps), len(timeline.products)), np.nan)
    hours = timeline.hours
    ahead = {
        m: Hours(month_start(hours.first_day, m + 1), hours.end_day) for m in range(hours.month[-1])
    }
    by_day = {time.date(): rows for time, rows in futures.groupby("time")}
    for row, step in enumerate(timeline.trading_steps[1:], 1):
        day, later = hours.days[hours.day[step - 1]], ahead.get(hours.month[step - 1])
        quotes = latest_quotes(by_day[day], day + timedelta(days=1)) if day in by_day else []
        curve = (
            curve_from_quotes([q for q in quotes if q.days >= 28], shape, later) if later else None
        )
        months = {
            (f"{q.begin:%Y-%m}", q.shape): q
            for q in quotes
            if q.begin.day == 1 and q.end == month_start(q.begin, 1)
        }
        for column, product in enumerate(timeline.products):
            if quote := months.get((product.month, product.shape)):
                prices[row, column] = (quote.low_eur_mwh + quote.high_eur_mwh) / 2
            elif curve and later and _is_within_a_later_quote(product, quotes, later.first_day):
                prices[row, column] = curve.over(later)[product.delivers[-len(later) :]].mean()
    return prices


def _is_within_a_later_quote(product: Product, quotes: Sequence[Quote], earliest: date) -> bool:
    """Elsewhere the curve only extrapolates, and nobody could have traded at it."""
    first = date.fromisoformat(f"{product.month}-01")
    return any(
        quote.shape == product.shape
        and earliest <= quote.begin <= first
        and month_start(first, 1) <= quote.end
        for quote in quotes
    )


def replay(
    params: UtilityParams,
    plans: Sequence[MonthPlan],
    actual: Mapping[str, Floats],
    prices_eur_mwh: Floats,
) -> dict[str, Floats]:
    """Hourly cash by rule. `params` span the year, and `actual` holds its real hourly values."""
    timeline = build_timeline(params)
    market = {name: values[None] for name, values in actual.items()}
    contract = plans[0].policy.volumes.contract
    operating = settlement.operating_flows_eur(
        params, contract, timeline, market, _dispatch(timeline, plans, market)
    )
    final = timeline.mean_prices(market[PRICE])
    marks = pd.DataFrame(prices_eur_mwh).ffill().bfill().fillna(0).to_numpy()[None]
    cash = {}
    for rule in plans[0].positions_mw:
        positions = _positions(timeline, plans, rule, prices_eur_mwh)[None]
        cash[rule] = settlement.accumulate_eur(
            timeline,
            operating,
            settlement.futures_flows_eur(params, timeline, positions, marks, final),
        )[0]
    return cash


def _dispatch(
    timeline: Timeline, plans: Sequence[MonthPlan], market: Mapping[str, Floats]
) -> Dispatch:
    """Each month's policy runs for that month. It never looks ahead, so it may be handed the
    year."""
    parts: dict[str, list[Floats]] = {field.name: [] for field in fields(Dispatch)}
    previous_mw = None
    for plan, first, end in zip(
        plans, np.r_[0, timeline.month_end_steps], timeline.month_end_steps, strict=False
    ):
        rest = Paths(
            timeline.hours.utc[first:], {name: values[:, first:] for name, values in market.items()}
        )
        dispatch = plan.policy.operator.observe(rest, previous_mw).with_contract(
            plan.policy.volumes
        )
        for name, own in parts.items():
            own.append(getattr(dispatch, name)[:, : end - first])
        previous_mw = float(parts["chp_power_mw"][-1][0, -1])
    return Dispatch(**{name: np.hstack(own) for name, own in parts.items()})


def _positions(
    timeline: Timeline, plans: Sequence[MonthPlan], rule: str, prices_eur_mwh: Floats
) -> Floats:
    """Trade on each month's first day with quotes, after its plan was made."""
    positions = np.zeros_like(prices_eur_mwh)
    month_of_step = np.r_[-1, timeline.hours.month][timeline.trading_steps]
    for month, plan in enumerate(plans):
        days = np.flatnonzero((month_of_step == month) & np.isfinite(prices_eur_mwh).any(axis=1))
        if not len(days):
            continue
        own, wanted = plan.policy.operator, plan.positions_mw[rule].copy()
        quoted = np.isfinite(prices_eur_mwh[days[0], -len(wanted) :])
        value = [
            own.forecaster.mean[PRICE][product.delivers].sum() for product in own.timeline.products
        ]
        for index, product in enumerate(own.timeline.products):
            if product.shape == "peak" and not quoted[index]:
                # Without a peak price, the base product of the same value stands in.
                missing_mw = wanted[index] - positions[days[0], index - len(wanted)]
                wanted[index - 1] += missing_mw * value[index] / value[index - 1]
        wanted = wanted.clip(-own.params.futures.limit_mw, own.params.futures.limit_mw)
        positions[days[0] :, -len(wanted) :] = np.where(
            quoted, wanted, positions[days[0], -len(wanted) :]
        )
    return positions
