"""The hourly paths of a portfolio's `market` model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import ceil

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.forecast import market
from hedgetree.forecast.model import Batch, PriceModel, batch_draws, path_seeds
from hedgetree.forecast.outlook import DAY_YEARS, Factor, Outlook
from hedgetree.forecast.parts import climate, fuels
from hedgetree.forecast.parts.draws import Draws, evenly_spread
from hedgetree.forecast.parts.level import daily_level, factor_of, factor_paths
from hedgetree.forecast.parts.seasonal import PRICE, simulate_seasonal
from hedgetree.forecast.paths import Paths
from hedgetree.forecast.utility_market import UtilityMarket, fit, needs
from hedgetree.market.calendar import Hours
from hedgetree.params.hourly import COLUMNS, Horizon, HourlyParams, column_of


def _weather(
    model: UtilityMarket, horizon: Horizon, hours: Hours, draws: Draws
) -> dict[str, Floats]:
    """By series. The price is in units of its level."""
    values = simulate_seasonal(model.weather, hours, draws)
    if model.climate:
        values |= climate.simulate_climate(model.climate, hours, draws.paths, draws.rng)
    for name, effects in model.effects.items():
        for cause, effect in effects.items():
            values[name] += effect * (values[cause] - values[cause].mean(axis=0))
    if "load" in values:
        values["load"] = np.maximum(values["load"], 0)
        values["load"] *= np.exp(horizon.load_growth * (horizon.lead_days + hours.day) * DAY_YEARS)
    return values


def calm_values(
    model: UtilityMarket, horizon: Horizon, hours: Hours, draws: Draws
) -> dict[str, Floats]:
    """By series: weather around levels that never move."""
    values = _weather(model, horizon, hours, draws)
    values[PRICE] = market.prices_around(model.curve.over(hours), np.ones(1), values[PRICE])
    curves = {name: fuel.curve_eur[hours.day] for name, fuel in model.fuels.items()}
    return values | {name: np.tile(curve, (draws.paths, 1)) for name, curve in curves.items()}


def _main_risks(model: UtilityMarket, lead_days: int, days: int, shocks: int) -> Floats:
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
    return np.array([*risks, *(effect(fuel.moves, slice(None)) for fuel in model.fuels.values())])


def level_factors(
    model: UtilityMarket, lead_days: int, hours: Hours, draws: Draws
) -> dict[str, list[Factor]]:
    """Of power and each fuel, from the day of planning on."""
    moves = [move for fuel in model.fuels.values() for move in fuel.moves]
    days, shocks = len(hours.days), max([fuels.SHOCKS, *(len(move.volatility) for move in moves)])
    normal = draws.normal(lead_days + days, shocks)
    normal = evenly_spread(normal, _main_risks(model, lead_days, days, shocks))
    factors = {
        name: [move.factor(normal) for move in fuel.moves] for name, fuel in model.fuels.items()
    }
    return {PRICE: factor_paths(model.level, normal), **factors}


@dataclass(frozen=True)
class Levels:
    """Of a crowd of paths, which together reprice the curves."""

    daily: Mapping[str, Floats]
    """By series, paths by days, relative to what is expected."""
    outlook: Mapping[str, Outlook]

    def take(self, paths: slice) -> "Levels":
        return Levels(
            {name: level[paths] for name, level in self.daily.items()},
            {name: outlook.take(paths) for name, outlook in self.outlook.items()},
        )


def _levels(model: UtilityMarket, horizon: Horizon, draws: Draws) -> Levels:
    """The load's is a random walk, independent of prices."""
    hours = Hours(horizon.start, horizon.end_day)
    factors = level_factors(model, horizon.lead_days, hours, draws)
    outlook = {COLUMNS[name]: Outlook.around_curve(factors[name], hours) for name in factors}
    if volatility := horizon.load_volatility:
        normal = draws.normal(horizon.lead_days + len(hours.days))
        factors["load"] = [factor_of(volatility * normal, reversion=0)]
    return Levels({name: daily_level(factors[name], hours) for name in factors}, outlook)


def _around(model: UtilityMarket, horizon: Horizon, levels: Levels, draws: Draws) -> Paths:
    hours = Hours(horizon.start, horizon.end_day)
    values, level = _weather(model, horizon, hours, draws), levels.daily[PRICE][:, hours.day]
    values[PRICE] = market.prices_around(model.curve.over(hours), level, values[PRICE])
    for name, fuel in model.fuels.items():
        values[name] = (fuel.curve_eur[: len(hours.days)] * levels.daily[name])[:, hours.day]
    if "load" in values and "load" in levels.daily:
        values["load"] *= levels.daily["load"][:, hours.day]
    names = [name for known in COLUMNS for name in values if name.partition("/")[0] == known]
    columns = {column_of(name): values[name] for name in names}
    return Paths(hours.utc, columns, levels.outlook)


def simulate(model: UtilityMarket, params: HourlyParams, draws: Draws) -> Paths:
    crowd, horizon = market.crowded(draws), params.horizon
    return _around(model, horizon, _levels(model, horizon, crowd), crowd).take(slice(draws.paths))


def _batch(
    model: UtilityMarket, horizon: Horizon, levels: Levels, seed: list[int], part: slice
) -> Paths:
    return replace(
        _around(model, horizon, levels, batch_draws(seed, part)), seeds=path_seeds(seed, part)
    )


def batches(
    model: UtilityMarket, horizon: Horizon, seed: list[int], parts: Sequence[slice]
) -> list[Batch]:
    """The levels, which take little memory, are drawn for all paths together."""
    levels = _levels(model, horizon, Draws(np.random.default_rng(seed), parts[-1].stop))
    return [partial(_batch, model, horizon, levels.take(part), seed, part) for part in parts]


MODEL = PriceModel(UtilityMarket, needs, fit, simulate, hourly=batches)
