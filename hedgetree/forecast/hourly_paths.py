"""The hourly paths of a portfolio's `market` model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from math import ceil

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.forecast import market
from hedgetree.forecast.model import Batch, PriceModel, batch_draws
from hedgetree.forecast.outlook import DAY_YEARS, Factor, Outlook
from hedgetree.forecast.parts import climate, fuels
from hedgetree.forecast.parts.draws import Draws, evenly_spread
from hedgetree.forecast.parts.level import daily_level, factor_of, factor_paths
from hedgetree.forecast.parts.seasonal import PRICE, simulate_seasonal
from hedgetree.forecast.paths import Paths
from hedgetree.forecast.utility_market import UtilityMarket, fit, needs
from hedgetree.market.calendar import Hours
from hedgetree.params.hourly import COLUMNS, HourlyParams


def _weather(
    model: UtilityMarket, params: HourlyParams, hours: Hours, draws: Draws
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
        values["load"] *= np.exp(
            params.fit.load_growth * (params.lead_days + hours.day) * DAY_YEARS
        )
    return values


def calm_values(
    model: UtilityMarket, params: HourlyParams, hours: Hours, draws: Draws
) -> dict[str, Floats]:
    """By series: weather around levels that never move."""
    values = _weather(model, params, hours, draws)
    values[PRICE] = market.prices_around(model.curve.over(hours), np.ones(1), values[PRICE])
    curves = {name: own.curve_eur[hours.day] for name, own in model.fuels.items()}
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
            np.where(years >= 0, np.exp(-own.reversion * np.abs(years)), 0).mean(axis=1)
            for own in moves
        ]
        return np.transpose(fading) @ [own.on(shocks) for own in moves]

    power, third = fuels.power_moves(model.level), ceil(days / 3)
    risks = [effect(power, part) for part in (slice(None), slice(third), slice(-third, None))]
    return np.array([*risks, *(effect(own.moves, slice(None)) for own in model.fuels.values())])


def level_factors(
    model: UtilityMarket, lead_days: int, hours: Hours, draws: Draws
) -> dict[str, list[Factor]]:
    """Of power and each fuel, from the day of planning on."""
    moves = [own for fuel in model.fuels.values() for own in fuel.moves]
    days, shocks = len(hours.days), max([fuels.SHOCKS, *(len(own.volatility) for own in moves)])
    normal = draws.normal(lead_days + days, shocks)
    normal = evenly_spread(normal, _main_risks(model, lead_days, days, shocks))
    factors = {
        name: [own.factor(normal) for own in fuel.moves] for name, fuel in model.fuels.items()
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
            {name: own[paths] for name, own in self.daily.items()},
            {name: own.take(paths) for name, own in self.outlook.items()},
        )


def _levels(model: UtilityMarket, params: HourlyParams, draws: Draws) -> Levels:
    """The load's is a random walk, independent of prices."""
    hours = Hours(params.start, params.end_day)
    factors = level_factors(model, params.lead_days, hours, draws)
    outlook = {COLUMNS[name]: Outlook.around_curve(own, hours) for name, own in factors.items()}
    if volatility := params.fit.load_volatility:
        normal = draws.normal(params.lead_days + len(hours.days))
        factors["load"] = [factor_of(volatility * normal, reversion=0)]
    return Levels({name: daily_level(own, hours) for name, own in factors.items()}, outlook)


def _around(model: UtilityMarket, params: HourlyParams, levels: Levels, draws: Draws) -> Paths:
    hours = Hours(params.start, params.end_day)
    values, level = _weather(model, params, hours, draws), levels.daily[PRICE][:, hours.day]
    values[PRICE] = market.prices_around(model.curve.over(hours), level, values[PRICE])
    for name, fuel in model.fuels.items():
        values[name] = (fuel.curve_eur[: len(hours.days)] * levels.daily[name])[:, hours.day]
    if "load" in values and "load" in levels.daily:
        values["load"] *= levels.daily["load"][:, hours.day]
    columns = {column: values[name] for name, column in COLUMNS.items() if name in values}
    return Paths(hours.utc, columns, levels.outlook)


def simulate(model: UtilityMarket, params: HourlyParams, draws: Draws) -> Paths:
    crowd = market.crowded(draws)
    return _around(model, params, _levels(model, params, crowd), crowd).take(slice(draws.paths))


def _batch(
    model: UtilityMarket, params: HourlyParams, levels: Levels, seed: list[int], part: slice
) -> Paths:
    return _around(model, params, levels, batch_draws(seed, part))


def batches(
    model: UtilityMarket, params: HourlyParams, seed: list[int], parts: Sequence[slice]
) -> list[Batch]:
    """The levels, which take little memory, are drawn for all paths together."""
    levels = _levels(model, params, Draws(np.random.default_rng(seed), parts[-1].stop))
    return [partial(_batch, model, params, levels.take(part), seed, part) for part in parts]


MODEL = PriceModel(UtilityMarket, needs, fit, simulate, hourly=batches)
