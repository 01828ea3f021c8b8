"""The `market` price model, whose mean is the forward curve:

    price = level * (curve + the curve's local level * weather)

The level moves lastingly. The weather is the papers' seasonal model, fitted to prices in units of
their level and with its mean removed: short-term dynamics, spikes, and real daily shapes.
"""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.forecast.model import Fitted
from hedgetree.forecast.parts.daily import level_around
from hedgetree.forecast.parts.draws import Draws
from hedgetree.forecast.parts.forward_curve import ForwardCurve, forward_curve
from hedgetree.forecast.parts.level import Level, fit_level
from hedgetree.forecast.parts.seasonal import ALL_YEAR, PRICE, Seasonal, fit_seasonal
from hedgetree.forecast.parts.shape import Shape, fit_shape
from hedgetree.ingest.history import History
from hedgetree.market.calendar import Hours
from hedgetree.market.products import within_auction_limits
from hedgetree.params.base import MIN_PATHS
from hedgetree.params.hourly import ArmaOrders

DEFAULT_ORDERS = ArmaOrders(max_ar_order=3, max_ma_order=2, criterion="bic")
# The paths' mean is moved onto the curve, which needs a crowd to leave each path its randomness.
CROWD = 200


class Market(Fitted):
    shape: Shape
    curve: ForwardCurve
    level: Level
    weather: Seasonal

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"forward_curve": self.curve.table()}


def fit_market(
    history: History, series: str, horizon: Hours, days: int, discount_rate: float = 0
) -> Market:
    hours, prices = history.last_days(series, days)
    past, shape = {PRICE: prices / level_around(prices, 24)}, fit_shape(history, series)
    return market_of(history, series, horizon, shape, hours, past, DEFAULT_ORDERS, discount_rate)


def market_of(
    history: History,
    series: str,
    horizon: Hours,
    shape: Shape,
    hours: Hours,
    past: Mapping[str, Floats],
    orders: ArmaOrders,
    discount_rate: float = 0,
) -> Market:
    """`past` has, over `hours`, the price in units of its level and any demands."""
    curve = forward_curve(history, series, shape, horizon, discount_rate)
    level = fit_level(history, series)
    weather, tables = fit_seasonal(
        hours,
        past,
        [(list(past), ALL_YEAR)],
        orders,
        shape.region,
        "share of the level",
        replays_demand=True,
    )
    warnings = [curve.warning] if curve.warning else []
    if curve.repricing and level.source != "futures":
        warnings.append(
            "The futures quotes have too short a history, so their risk comes from spot prices."
        )
    return Market(
        shape=shape,
        curve=curve,
        level=level,
        weather=weather,
        warnings=warnings,
        diagnostics=[curve.diagnostic(), level.diagnostic(), *tables],
    )


def crowded(draws: Draws) -> Draws:
    """A few paths are taken from a crowd. Trees and tests on fresh paths always have enough."""
    enough = draws.lineage is not None or draws.paths >= MIN_PATHS
    return draws if enough else replace(draws, paths=CROWD)


def prices_around(
    curve_eur_mwh: Floats,
    level: Floats,
    weather: Floats,
    steps_per_day: int = 24,
    is_centred: bool = False,
) -> Floats:
    """Paths by steps, whose mean in every step is the curve at their mean level. Unless the
    weather `is_centred`, its mean over the paths is taken off first."""
    size = level_around(curve_eur_mwh, steps_per_day)
    prices = weather - (0 if is_centred else weather.mean(axis=0))
    prices *= size
    prices += curve_eur_mwh
    prices *= level
    prices += curve_eur_mwh * level.mean(axis=0) - prices.mean(axis=0)
    return within_auction_limits(prices)
