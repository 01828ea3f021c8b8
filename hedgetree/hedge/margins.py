"""The initial margin of a MWh, which follows each path's own prices:

margin = deviations * sqrt(days) * daily volatility * price
"""

import numpy as np

from hedgetree.arrays import Floats, Ints
from hedgetree.compiling import compiled
from hedgetree.forecast.parts.daily import LOWEST_LEVEL_EUR_MWH
from hedgetree.params.trading import MarginRule

FIRST_DAYS = 10


def volatility_today(price_eur_mwh: Floats, settlements: Ints) -> float:
    """Of a trading day's relative move, from many paths at the first `settlements`."""
    first = price_eur_mwh[:, np.unique(settlements.clip(max=price_eur_mwh.shape[1] - 1))]
    return float(np.sqrt(np.mean((np.diff(first, axis=1) / _size(first[:, :-1])) ** 2)))


def margin_eur_mwh(rule: MarginRule, price_eur_mwh: Floats, volatility: float) -> Floats:
    """Paths by moments. Clearing houses keep a floor, for which today's `volatility` stands."""
    size = _size(price_eur_mwh)
    moves = np.diff(price_eur_mwh, axis=1) / size[:, :-1]
    variance = np.full(size.shape, volatility**2)
    _follow(moves, 0.5 ** (1 / rule.half_life_days), variance)
    return rule.deviations * np.sqrt(rule.days * np.maximum(variance, volatility**2)) * size


def _size(price_eur_mwh: Floats) -> Floats:
    return np.maximum(np.abs(price_eur_mwh), LOWEST_LEVEL_EUR_MWH)


@compiled
def _follow(moves: Floats, keep: float, variance: Floats) -> None:
    """Fills in the days after the first. A day without a move had no quote, and does not count."""
    for path in range(moves.shape[0]):
        for day in range(moves.shape[1]):
            move, before = moves[path, day], variance[path, day]
            variance[path, day + 1] = keep * before + (1 - keep) * move**2 if move else before
