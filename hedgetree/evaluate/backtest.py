"""Replay a past year: place a plan's orders and follow its rule at real settlements, and run the
assets through what really happened."""

from collections.abc import Mapping
from datetime import date, timedelta

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.evaluate.hedging.desk import Desk
from hedgetree.evaluate.hedging.exchange import Exchange
from hedgetree.evaluate.planner import Planner
from hedgetree.forecast.parts.daily import LOWEST_LEVEL_EUR_MWH
from hedgetree.forecast.parts.forward_curve import Quote, curve_from_quotes, latest_quotes
from hedgetree.forecast.parts.fuel_curve import daily_prices
from hedgetree.forecast.parts.shape import Shape
from hedgetree.market.calendar import Hours, month_start
from hedgetree.market.products import Product
from hedgetree.trees.tree import Paths

Frames = Mapping[str, pd.DataFrame]
VOLATILITY_HALF_LIFE_DAYS = 15


def real_prices(desk: Desk, hours: Hours, merged: Frames, shape: Shape) -> Floats:
    """Moments by futures; NaN where that day has no price. Today's orders get the first
    settlement from today on."""
    today, by_day = desk.moments.trade_days[0], _by_day(merged["futures"])
    days = [hours.first_day + timedelta(days=int(day)) for day in desk.moments.days]
    days[0] = min((day for day in by_day if day >= today), default=today)
    prices = np.full((len(days), len(desk.futures)), np.nan)
    months = {month_start(day, 1) for day in days}
    spans = {first: Hours(first, hours.end_day) for first in months if first < hours.end_day}
    for commodity in dict.fromkeys(commodity for commodity, _ in desk.years):
        name = "futures" if commodity == "power" else f"{commodity}_futures"
        quoted = _by_day(merged[name]) if name in merged else {}
        columns = {
            f.product: i for i, f in enumerate(desk.futures) if f.product.commodity == commodity
        }
        for row, day in enumerate(days):
            quotes = latest_quotes(quoted[day], day + timedelta(days=1)) if day in quoted else []
            own, later = {}, spans.get(month_start(day, 1))
            if later and commodity == "power":
                own = _power_prices(
                    [q for q in quotes if q.days >= 28], shape, later, list(columns)
                )
            elif later and (quotes or not quoted):
                own = _fuel_prices(quotes, merged[commodity], day, later, list(columns))
            own |= {Product(commodity, q.begin, q.end, q.shape): q.middle_eur_mwh for q in quotes}
            for product in own.keys() & columns.keys():
                prices[row, columns[product]] = own[product]
    return prices


def _by_day(quotes: pd.DataFrame) -> dict[date, pd.DataFrame]:
    return {time.date(): rows for time, rows in quotes.groupby("time")}


def _power_prices(
    quotes: list[Quote], shape: Shape, later: Hours, months: list[Product]
) -> dict[Product, float]:
    """A month gets its part of a quarter's or year's settlement. Beyond them the curve only
    extrapolates, and nobody could have traded at it."""
    if not (curve := curve_from_quotes(quotes, shape, later)):
        return {}
    products = [
        Product("power", q.begin, q.end, q.shape) for q in quotes if q.begin >= later.first_day
    ]
    covered = [month for month in months if any(product.covers(month) for product in products)]
    return {month: float(curve.over(later)[month.delivers(later)].mean()) for month in covered}


def _fuel_prices(
    quotes: list[Quote], spot: pd.DataFrame, day: date, later: Hours, months: list[Product]
) -> dict[Product, float]:
    """From that day's curve, which is flat without quotes."""
    last_eur = float(spot.set_index("time")["value"].asof(pd.Timestamp(day, tz="UTC")))
    ahead = [quote for quote in quotes if quote.begin >= later.first_day]
    by_day = daily_prices(ahead, later, last_eur) if ahead else np.full(len(later.days), last_eur)
    prices = {
        m: float(by_day[later.day][m.delivers(later)].mean())
        for m in months
        if m.begin >= later.first_day
    }
    return prices | {month: last_eur for month in months if month.begin <= day < month.end}


def real_exchange(planner: Planner, actual: Paths, prices_eur_mwh: Floats) -> Exchange:
    """Without a price, a future keeps its last one. Margins follow its recent moves."""
    desk, prices, volatility = planner.desk, [], []
    marks = pd.DataFrame(prices_eur_mwh).ffill().bfill().fillna(dict(enumerate(desk.price_eur_mwh)))
    for index, future in enumerate(desk.futures):
        final = future.mean_of(actual.values[future.column][0])
        own = np.r_[marks[index][: desk.moments.at(future.expiry_step)], final]
        moves = np.diff(own) / np.maximum(np.abs(own[:-1]), LOWEST_LEVEL_EUR_MWH)
        squares = pd.Series(
            np.r_[planner.volatility[index][0], np.where(moves == 0, np.nan, moves)] ** 2
        )
        prices.append(own[None])
        volatility.append(
            squares.ewm(halflife=VOLATILITY_HALF_LIFE_DAYS, adjust=False, ignore_na=True)
            .mean()
            .to_numpy()
            ** 0.5
        )
    return Exchange(desk, prices, volatility, np.isfinite(prices_eur_mwh[desk.moments.trades]))


def replay(planner: Planner, actual: Paths, exchange: Exchange) -> dict[str, Floats]:
    """By rule, the cash at each moment up to the start and then after each hour. The planner has
    one contract and one risk setting."""
    dispatcher, moments = planner.dispatcher, planner.desk.moments
    seen = dispatcher.forecaster.expectations(dispatcher.forecaster.with_recent_level(actual))
    ((contract, settled),) = dispatcher.settle(dispatcher.run(seen.views), seen)
    operating_eur = np.r_[np.zeros(moments.before_start + 1), np.cumsum(settled.cash_eur[0])]
    latest = np.searchsorted(moments.steps, np.arange(1, len(actual.time) + 1), "right") - 1
    in_force, policy = np.r_[: moments.before_start + 1, latest], planner.policies[contract]
    needs = policy.needs.at(exchange)
    return {
        name: operating_eur
        + exchange.cash(rule.positions_mw(exchange, needs)).cash_eur[0, in_force]
        for name, rule in policy.rules(planner.params.lead_risk, exchange).items()
    }
