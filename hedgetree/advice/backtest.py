"""Replay a past period: place a plan's orders and follow its rule at real settlements, and run the
assets through what really happened."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.errors import HedgetreeError
from hedgetree.forecast.parts.forward_curve import Quote, curve_from_quotes, latest_quotes
from hedgetree.forecast.parts.fuel_curve import daily_prices
from hedgetree.forecast.parts.shape import Shape
from hedgetree.forecast.paths import Paths
from hedgetree.hedge.desk import Desk
from hedgetree.hedge.exchange import Exchange
from hedgetree.hedge.policy import Policy
from hedgetree.market.calendar import Hours, month_start
from hedgetree.market.products import Product
from hedgetree.operate.forecasts import Expectations
from hedgetree.operate.settlement import Settled, Settler
from hedgetree.portfolio.indexes import Fixings
from hedgetree.portfolio.instruments import Instrument, LeadInstrument

Frames = Mapping[str, pd.DataFrame]
DAYS_TO_PLACE_ORDERS = 7


def price_days(desk: Desk) -> list[date]:
    """The week in which today's orders are placed, and then each later moment's day."""
    week, fill = Hours.of_days(desk.schedule.today, DAYS_TO_PLACE_ORDERS), desk.schedule.trades[0]
    return [*week.days, *(moment.day for moment in desk.schedule.moments[fill.moment + 1 :])]


def real_prices(desk: Desk, prices: Floats) -> Floats:
    """Moments by futures, from the prices on the `price_days`. Today's orders get each future's
    first settlement of their week, and until then it costs what was planned."""
    week = price_days(desk)[:DAYS_TO_PLACE_ORDERS]
    filled = pd.DataFrame(prices[: len(week)]).bfill().to_numpy()[:1]
    if np.isnan(filled[0, [product.commodity == "power" for product in desk.products]]).all():
        raise HedgetreeError(
            f"futures: there are no settlements from {week[0]} to {week[-1]}, when the orders "
            "would be placed. Add them, or change as_of."
        )
    planned = np.tile(desk.price_eur_mwh, (desk.schedule.trades[0].moment, 1))
    return np.vstack([planned, filled, prices[len(week) :]])


def prices_on(days: list[date], desk: Desk, hours: Hours, merged: Frames, shape: Shape) -> Floats:
    """Days by futures; NaN where that day has no price."""
    prices = np.full((len(days), len(desk.products)), np.nan)
    months = {month_start(day, 1) for day in days}
    spans = {first: Hours(first, hours.end_day) for first in months if first < hours.end_day}
    for commodity in dict.fromkeys(commodity for commodity, _ in desk.years):
        name = "futures" if commodity == "power" else f"{commodity}_futures"
        quoted = _by_day(merged[name], days) if name in merged else {}
        columns = {p: i for i, p in enumerate(desk.products) if p.commodity == commodity}
        for row, day in enumerate(days):
            quotes = latest_quotes(quoted[day], day + timedelta(days=1)) if day in quoted else []
            found, later = {}, spans.get(month_start(day, 1))
            if later and commodity == "power":
                found = _power_prices(
                    [q for q in quotes if q.days >= 28], shape, later, list(columns)
                )
            elif later and (quotes or name not in merged):
                found = _fuel_prices(quotes, merged[commodity], day, later, list(columns))
            found |= {Product(commodity, q.begin, q.end, q.shape): q.middle_eur_mwh for q in quotes}
            for product in found.keys() & columns.keys():
                prices[row, columns[product]] = found[product]
    return prices


def _by_day(quotes: pd.DataFrame, days: list[date]) -> dict[date, pd.DataFrame]:
    wanted = quotes[quotes["time"].isin(pd.to_datetime(days, utc=True))]
    return {time.date(): rows for time, rows in wanted.groupby("time")}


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
    """From that day's curve as far as its quotes reach. Without any, it is flat."""
    last_eur = float(spot.set_index("time")["value"].asof(pd.Timestamp(day, tz="UTC")))
    ahead = [quote for quote in quotes if quote.begin >= later.first_day]
    by_day = np.full(len(later.days), last_eur)
    if ahead:
        by_day = daily_prices(ahead, later, last_eur, months[0].commodity)
    prices = {
        m: float(by_day[later.day][m.delivers(later)].mean())
        for m in months
        if m.begin >= later.first_day and (not ahead or m.end <= max(q.end for q in ahead))
    }
    return prices | {month: last_eur for month in months if month.begin <= day < month.end}


def real_exchange(
    policy: Policy, actual: Paths, prices_eur_mwh: Floats, fixings: Fixings
) -> Exchange:
    """Without a price, a future keeps its last one. `fixings` have the real prices before the
    start."""
    can_trade = np.isfinite(prices_eur_mwh[policy.desk.schedule.trade_moments])
    desk, prices = policy.desk.with_only(can_trade), []
    marks = _marks(desk, prices_eur_mwh)
    for index, instrument in enumerate(with_real_prices(i, fixings) for i in desk.instruments):
        alive = marks[index][: desk.schedule.expiry_of(instrument)]
        prices.append(np.r_[alive, instrument.final_price_eur_mwh(actual.values)][None])
    return Exchange(desk, prices, policy.volatility, can_trade)


def with_real_prices(instrument: Instrument, fixings: Fixings) -> Instrument:
    if not isinstance(instrument, LeadInstrument):
        return instrument
    real_eur = {
        day: eur
        for index, periods in fixings.items()
        if (index.commodity, index.on) == (instrument.product.commodity, "spot")
        for fixing in periods
        for day, eur in zip(fixing.day.tolist(), fixing.price_eur, strict=True)
    }
    days = range(instrument.product.end.toordinal())[-len(instrument.price_eur) :]
    return replace(instrument, price_eur=np.array([real_eur[day] for day in days]))


def _marks(desk: Desk, prices_eur_mwh: Floats) -> pd.DataFrame:
    """A future that has had no price yet is as far from its planned one as the future before."""
    fill, planned = desk.schedule.trades[0].moment, np.maximum(desk.price_eur_mwh, 1)
    marks = pd.DataFrame(prices_eur_mwh)
    marks.iloc[fill:] = marks.iloc[fill:].ffill()
    commodities = np.array([product.commodity for product in desk.products])
    levels = (marks / planned).T.groupby(commodities).ffill().T
    return marks.fillna(levels.fillna(1) * planned)


def settle(settler: Settler, actual: Paths) -> tuple[Settled, Expectations]:
    """The assets and the one contract, on a real path."""
    forecaster = settler.dispatcher.forecaster
    seen = forecaster.expectations(forecaster.with_recent_level(actual))
    (settled,) = settler.settle(settler.dispatcher.run(seen), seen)
    return settled, seen


def replay(
    settled: Settled, policy: Policy, exchange: Exchange
) -> tuple[dict[str, Floats], Floats]:
    """By rule, the cash at each moment up to the start and then after each hour; and the budget up
    to then. There is one risk setting."""
    (risk,), schedule, hours = policy.hedges, policy.desk.schedule, settled.cash_eur.shape[1]
    before = np.arange(schedule.start_moment + 1)
    latest = np.searchsorted(schedule.steps, np.arange(1, hours + 1), "right") - 1
    in_force, position = np.r_[before, latest], policy.open_position.at(exchange)
    unhedged_eur = np.r_[
        np.zeros(len(before)), np.cumsum(settled.cash_eur[0]) + settled.unpaid_eur[0]
    ]
    unhedged_eur += exchange.fixings_eur(policy.supply)[0, in_force]
    cash_eur = {}
    for name, rule in policy.rules(risk).items():
        trading = exchange.cash(rule.trades(exchange, position).position_mw)
        cash_eur[name] = unhedged_eur + (trading.cash_eur + trading.unpaid_eur)[0, in_force]
    return cash_eur, policy.budget_eur[in_force]
