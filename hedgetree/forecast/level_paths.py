"""The price levels of power and the fuels, as factors from the day of planning on."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from itertools import product
from math import ceil

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.forecast.outlook import DAY_YEARS, Factor
from hedgetree.forecast.parts import fuels, months
from hedgetree.forecast.parts.draws import Draws, evenly_spread
from hedgetree.forecast.parts.level import factor_of
from hedgetree.forecast.price_risk import PriceRisk
from hedgetree.market.calendar import Hours, is_trading_day

TRADING_DAY_YEARS = 1 / 252


def level_factors(
    model: PriceRisk, lead_days: int, hours: Hours, draws: Draws
) -> dict[str, list[Factor]]:
    """By series."""
    moves = model.moves
    shocks = max(len(move.volatility) for of_series in moves.values() for move in of_series)
    whole = Hours(hours.first_day - timedelta(days=lead_days), hours.end_day)
    normal = draws.normal(len(whole.days), shocks)
    normal = evenly_spread(normal, _main_risks(model, lead_days, len(hours.days), shocks))
    if model.volatility is None:
        return {name: [move.factor(normal) for move in moves[name]] for name in moves}
    clock = _clock(whole, model.unquoted_days)
    size = np.ones_like(normal)
    # A crisis of gas and power need not be one of allowances, coal or oil.
    size[..., fuels.ENERGY_SHOCKS] = model.volatility.multipliers(len(clock), draws)[..., None]
    size *= clock[:, None] ** 0.5
    of_waves = size[..., :1] * draws.normal(len(clock), months.WAVES)
    waves = months.waves(whole.first_day.month + np.arange(whole.month[-1] + 1))
    return {
        name: list(
            _factors(_by_reversion(moves[name], shocks), size, normal, of_waves, waves, model)
        )
        for name in moves
    }


def _by_reversion(moves: Sequence[fuels.Move], shocks: int) -> dict[float, Floats]:
    volatility = defaultdict[float, Floats](lambda: np.zeros(shocks))
    for move in moves:
        volatility[move.reversion] += move.on(shocks)
    return volatility


def _factors(
    volatility: Mapping[float, Floats],
    size: Floats,
    normal: Floats,
    of_waves: Floats,
    waves: Floats,
    model: PriceRisk,
) -> Iterator[Factor]:
    """`size` and `normal` are paths by days by shocks. Each path drifts down by half its own
    variance, or the wild ones would be expected to rise:

        d log price = sum of volatility * exp(-reversion * t) * size * dZ - its variance / 2
    """
    daily, share = defaultdict[float, Floats | float](float), model.month_share
    for reversion, by_shock in volatility.items():
        common = by_shock.copy()
        if reversion and share:
            common[0] *= (1 - share) ** 0.5
            for number, wave in enumerate(waves):
                factor = factor_of(share**0.5 * by_shock[0] * of_waves[..., number], reversion)
                yield factor._replace(by_month=wave)
        daily[reversion] += (size * normal) @ common
    for one, other in product(volatility, repeat=2):
        if (covariance := volatility[one] * volatility[other]).any():
            daily[one + other] -= DAY_YEARS**0.5 / 2 * size**2 @ covariance
    yield from (factor_of(np.asarray(shocks), reversion) for reversion, shocks in daily.items())


def _clock(days: Hours, unquoted_days: int) -> Floats:
    """By day, its variance over an average day's. From the last settlement to the one that fills
    today's orders, only trading days count."""
    clock = np.ones(len(days.days))
    fill = next((number for number, day in enumerate(days.days) if is_trading_day(day)), 0)
    clock[: fill + 1] = (1 + unquoted_days) * TRADING_DAY_YEARS / DAY_YEARS / (fill + 1)
    return clock


def _main_risks(model: PriceRisk, lead_days: int, days: int, shocks: int) -> Floats:
    """Directions by days by shocks: the shocks that move power over the horizon, its first third
    and its last, and then each fuel."""
    ahead_years = (
        np.arange(lead_days, lead_days + days) - np.arange(lead_days + days)[:, None]
    ) * DAY_YEARS

    def effect(moves: Sequence[fuels.Move], delivery: slice) -> Floats:
        years = ahead_years[:, delivery]
        fading = [
            np.where(years >= 0, np.exp(-move.reversion * np.abs(years)), 0).mean(axis=1)
            for move in moves
        ]
        return np.transpose(fading) @ [move.on(shocks) for move in moves]

    power, third = fuels.power_moves(model.level), ceil(days / 3)
    risks = [effect(power, part) for part in (slice(None), slice(third), slice(-third, None))]
    return np.array([*risks, *(effect(moves, slice(None)) for moves in model.fuel_moves.values())])
