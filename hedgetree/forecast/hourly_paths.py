"""The hourly paths of a portfolio's `market` model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.forecast import market
from hedgetree.forecast.level_paths import level_factors
from hedgetree.forecast.model import Batch, PriceModel, batch_draws, path_seeds
from hedgetree.forecast.outlook import DAY_YEARS, Factor, Outlook
from hedgetree.forecast.parts import drifts, imbalance
from hedgetree.forecast.parts.daily import level_around, within_days
from hedgetree.forecast.parts.draws import Draws
from hedgetree.forecast.parts.level import daily_level, factor_of
from hedgetree.forecast.parts.seasonal import PRICE
from hedgetree.forecast.paths import Paths
from hedgetree.forecast.utility_fit import fit
from hedgetree.forecast.utility_market import UtilityMarket, needs
from hedgetree.forecast.weather import simulate_weather
from hedgetree.market.calendar import Hours
from hedgetree.params.hourly import COLUMNS, NATIONAL_CO2_SURPRISE, Horizon, HourlyParams, column_of

# It has no history as a market price, so it is given that of the EU's allowances.
NATIONAL_CO2_VOLATILITY = 0.4


def calm_values(
    model: UtilityMarket, horizon: Horizon, hours: Hours, draws: Draws
) -> dict[str, Floats]:
    """By series: weather around levels that never move."""
    values = _weather(model, horizon, hours, draws, {})
    values[PRICE] = market.prices_around(model.curve.over(hours), np.ones(1), values[PRICE])
    curves = {name: fuel.curve_eur[hours.day] for name, fuel in model.fuels.items()}
    return values | {name: np.tile(curve, (draws.paths, 1)) for name, curve in curves.items()}


def _weather(
    model: UtilityMarket, horizon: Horizon, hours: Hours, draws: Draws, daily: Mapping[str, Floats]
) -> dict[str, Floats]:
    values = simulate_weather(model, hours, draws, daily)
    if model.shape.spread:
        wider = model.shape.spread_factor(hours, model.curve.over(hours)) - 1
        values[PRICE] += wider * within_days(hours, values[PRICE])
    if "load" in values:
        values["load"] *= np.exp(horizon.load_growth * (horizon.lead_days + hours.day) * DAY_YEARS)
    for name, forecast in model.forecasts.items():
        forecast.as_mean_of(values[name])
    if model.reserve_prices:
        moved = hours.each_hour(daily[drifts.RESERVE]) if daily else 1
        values |= {k: moved * eur for k, eur in model.reserve_prices.paths(hours, draws).items()}
    return values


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
    """Volumes and shapes drift independently of the price levels, and of each other."""
    hours = Hours(horizon.start, horizon.end_day)
    factors = level_factors(model.price_risk, horizon.lead_days, hours, draws)
    outlook = {COLUMNS[name]: Outlook.around_curve(factors[name], hours) for name in factors}
    days = horizon.lead_days + len(hours.days)
    factors |= {name: [Factor(drift.paths(days, draws), 0)] for name, drift in model.drifts.items()}
    if volatility := horizon.load_volatility:
        factors.setdefault("load", []).append(factor_of(volatility * draws.normal(days), 0))
    if horizon.national_co2:
        shocks = NATIONAL_CO2_VOLATILITY * draws.normal(days)
        factors[NATIONAL_CO2_SURPRISE] = [factor_of(shocks, 0)]
    daily = {name: daily_level(factors[name], hours) for name in factors}
    if model.shape.spread:
        # The spread within the day follows level^elasticity, and on average stays the curve's.
        followed = daily[PRICE] ** model.shape.spread.elasticity
        daily[drifts.SPREAD] *= followed / followed.mean(axis=0) / daily[PRICE]
    return Levels(daily, outlook)


def _around(model: UtilityMarket, horizon: Horizon, levels: Levels, draws: Draws) -> Paths:
    hours = Hours(horizon.start, horizon.end_day)
    values = _weather(model, horizon, hours, draws, levels.daily)
    curve, level = model.curve.over(hours), hours.each_hour(levels.daily[PRICE])
    if drifts.SPREAD in levels.daily:
        weather = values[PRICE] - values[PRICE].mean(axis=0)
        values[PRICE] = drifts.reshaped(
            hours, curve / level_around(curve, 24), weather, levels.daily
        )
    values[PRICE] = market.prices_around(
        curve, level, values[PRICE], is_centred=model.shape.spread is not None
    )
    for name, fuel in model.fuels.items():
        values[name] = hours.each_hour(fuel.curve_eur[: len(hours.days)] * levels.daily[name])
    names = [name for known in COLUMNS for name in values if name.partition("/")[0] == known]
    columns = {column_of(name): values[name] for name in names}
    return Paths(hours.utc, columns, levels.outlook)


def simulate(model: UtilityMarket, params: HourlyParams, draws: Draws) -> Paths:
    crowd, horizon = market.crowded(draws), params.horizon
    return _around(model, horizon, _levels(model, horizon, crowd), crowd).take(slice(draws.paths))


def _batch(
    model: UtilityMarket, horizon: Horizon, levels: Levels, seed: list[int], part: slice
) -> Paths:
    draws = batch_draws(seed, part)
    paths = replace(_around(model, horizon, levels, draws), seeds=path_seeds(seed, part))
    hours, values = Hours(horizon.start, horizon.end_day), dict(paths.values)
    if model.imbalance:
        level = level_around(model.curve.over(hours), 24) * hours.each_hour(levels.daily[PRICE])
        above_eur_mwh = level * model.imbalance.paths(hours, draws)
        values[imbalance.COLUMN] = values[COLUMNS[PRICE]] + above_eur_mwh
    if horizon.national_co2:
        first_day, expected_eur_t = horizon.national_co2
        is_unfixed = np.array(hours.days) >= first_day
        surprise_eur_t = is_unfixed * expected_eur_t * (levels.daily[NATIONAL_CO2_SURPRISE] - 1)
        values[NATIONAL_CO2_SURPRISE] = hours.each_hour(surprise_eur_t)
    above_hour = {}
    for name, shape in model.quarters.items() if horizon.steps_per_hour > 1 else ():
        column = imbalance.COLUMN if name == imbalance.SERIES else column_of(name)
        seeds = [[*seed, *column.encode(), horizon.steps_per_hour] for seed in paths.path_seeds]
        above_hour[column] = shape.above(values[column], hours, seeds)
    return replace(paths, values=values, above_hour=above_hour)


def batches(
    model: UtilityMarket, horizon: Horizon, seed: list[int], parts: Sequence[slice]
) -> list[Batch]:
    """The levels, which take little memory, are drawn for all paths together."""
    levels = _levels(
        model, horizon, Draws(np.random.default_rng(seed), parts[-1].stop, is_steady=True)
    )
    return [partial(_batch, model, horizon, levels.take(part), seed, part) for part in parts]


MODEL = PriceModel(UtilityMarket, needs, fit, simulate, hourly=batches)
