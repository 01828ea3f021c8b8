"""The market as a portfolio's statements read it: with its demand, indexes, outages and steps."""

from collections import ChainMap
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.market.calendar import Hours
from hedgetree.market.products import PRICE_COLUMNS
from hedgetree.market.quarter_hours import QUARTERS, by_step, ramps
from hedgetree.operate.forecasts import PRICE, Expectations, is_volume
from hedgetree.operate.on_demand import OnDemand
from hedgetree.operate.operator import Views
from hedgetree.operate.outages import as_known, simulate_outages
from hedgetree.portfolio.formulas import Market
from hedgetree.portfolio.indexes import Fixings, index_column, known_column
from hedgetree.portfolio.kind import Sight, availability_column
from hedgetree.portfolio.plant import Site
from hedgetree.portfolio.sales import served_columns

Columns = dict[str, Callable[[], Floats]]


def views_of(site: Site, seen: Expectations, hours: Hours) -> Views:
    actual: Columns = {}
    today: Columns = {}
    tomorrow: Columns = {}
    for index, fixings in site.fixings.items():
        given = index, fixings, seen.views.actual, seen.paths.outlook
        actual[index.column] = cache(partial(index_column, *given))
        today[index.column] = tomorrow[index.column] = cache(partial(known_column, *given))
    seeds = seen.paths.path_seeds
    for name, asset in site.assets.items():
        if asset.outages:
            column = availability_column(f"assets.{name}")
            actual[column] = cache(partial(simulate_outages, name, asset, seeds, len(hours)))
            if not site.can_fail:
                actual[column] = partial(np.ones, (len(seen.paths), len(hours)))
            today[column] = partial(_known, actual[column], hours, 1)
            tomorrow[column] = partial(_known, actual[column], hours, 2)
    for connection in site.connections.power if site.connections else ():
        if connection.peak_rule:
            shape = len(seen.paths), len(hours)
            chance = partial(np.broadcast_to, connection.peak_rule.chance, shape)
            for view in (actual, today, tomorrow):
                view[connection.chance_column] = chance
    added = [actual] * 3 if seen.is_exact else [actual, today, tomorrow]
    markets = list(map(_with_columns, vars(seen.views).values(), added))
    if site.steps_per_hour > 1:
        above = seen.paths.above_hour
        markets = [
            OnDemand(market, partial(_by_quarter, market, markets[0], above), keeps_meters=False)
            for market in markets
        ]
    return Views(
        *(_with_columns(market, served_columns(site.demands, market)) for market in markets)
    )


def _by_quarter(view: Market, actual: Market, above_hour: Market, name: str) -> Floats:
    """A forecast knows only the ramps from hour to hour. No volume falls below 0."""
    hourly = view[name]
    if name in ("opens_day", "opens_block"):
        return by_step(hourly, QUARTERS) * (np.arange(QUARTERS * hourly.shape[1]) % QUARTERS == 0)
    if name not in above_hour:
        return by_step(hourly / QUARTERS if name == "step_h" else hourly, QUARTERS)
    above = above_hour[name] if hourly is actual[name] else ramps(hourly)
    if is_volume(name):
        deepest = -above.reshape(len(hourly), -1, QUARTERS).min(axis=2)
        above = above * by_step((hourly / np.maximum(deepest, 1e-9)).clip(0, 1), QUARTERS)
    return by_step(hourly, QUARTERS) + above


def _known(available: Callable[[], Floats], hours: Hours, days_before: int) -> Floats:
    return as_known(available(), hours, days_before)


def _with_columns(market: Market, columns: Columns) -> Market:
    return ChainMap(OnDemand(columns, lambda name: columns[name]()), market)  # type: ignore[arg-type]


def sight_of(views: Views, seen: Expectations, fixings: Fixings, hours: Hours) -> Sight:
    """A month is declared at the fuel prices and indexes of its first day."""
    month_ahead, day_ahead = seen.nomination_prices()
    first_hour = np.searchsorted(hours.month, hours.month)
    moving = {*PRICE_COLUMNS.values(), *(index.column for index in fixings)} & set(views.today)
    declaring: Columns = {name: partial(_at, views.today, name, first_hour) for name in moving}
    return Sight(
        _with_columns(views.today, declaring | {PRICE: lambda: month_ahead}),
        _with_columns(views.today, {PRICE: lambda: day_ahead}),
    )


def _at(market: Market, name: str, hours: np.ndarray) -> Floats:
    return market[name][:, hours]
