"""The user's own volatilities and correlations, in place of the fitted ones.

They are those of delivery a year ahead. Other maturities keep their fitted proportions to it.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from hedgetree.forecast.parts.fuels import Move, loadings, power_moves
from hedgetree.forecast.parts.level import Level

LEAD_YEARS = np.array(1.0)


def own_level(level: Level, volatility: Mapping[str, float]) -> Level:
    if "power" not in volatility:
        return level
    factor = volatility["power"] / float(np.linalg.norm(level.loadings(float(LEAD_YEARS))))
    return Level(
        short_volatility=factor * level.short_volatility,
        reversion=level.reversion,
        long_volatility=factor * level.long_volatility,
        source=level.source,
    )


def own_moves(
    moves: Sequence[Move], level: Level, volatility: float | None, correlation: float | None
) -> list[Move]:
    """Of a fuel:  volatility * (correlation * power's moves + sqrt(1 - correlation^2) * its own),
    where both kinds of moves are scaled to a volatility of 1."""
    fitted = float(np.linalg.norm(loadings(moves, LEAD_YEARS)))
    volatility = fitted if volatility is None else volatility
    if correlation is None:
        return _scaled(moves, volatility)
    # The first two shocks are power's.
    own = [Move(volatility=np.r_[0, 0, m.volatility[2:]], reversion=m.reversion) for m in moves]
    shared = _scaled(power_moves(level), volatility * correlation)
    return [*shared, *_scaled(own, volatility * (1 - correlation**2) ** 0.5)]


def _scaled(moves: Sequence[Move], volatility: float) -> list[Move]:
    factor = volatility / max(float(np.linalg.norm(loadings(moves, LEAD_YEARS))), 1e-12)
    return [Move(volatility=factor * move.volatility, reversion=move.reversion) for move in moves]
