"""The `market` model for a portfolio: power with its weather, demand, gas and CO2."""

from collections.abc import Mapping, Sequence
from math import ceil

import numpy as np
import pandas as pd
from pydantic import Field

from hedgetree.arrays import Floats
from hedgetree.forecast import market
from hedgetree.forecast.market import Market
from hedgetree.forecast.model import Array, Diagnostic, PriceModel, Record, Row
from hedgetree.forecast.parts import capture, climate, fuels
from hedgetree.forecast.parts.climate import OUTPUTS, Climate
from hedgetree.forecast.parts.daily import level_around
from hedgetree.forecast.parts.demand import lacking_load
from hedgetree.forecast.parts.draws import Draws, evenly_spread
from hedgetree.forecast.parts.forward_curve import curve_needs, forward_curve
from hedgetree.forecast.parts.fuel_curve import fuel_curve
from hedgetree.forecast.parts.level import daily_level, factor_of, factor_paths
from hedgetree.forecast.parts.replays import Replay, replays
from hedgetree.forecast.parts.seasonal import PRICE, simulate_seasonal
from hedgetree.forecast.parts.shape import fit_shape
from hedgetree.ingest.history import History, Need
from hedgetree.market.calendar import Hours
from hedgetree.params.hourly import COLUMNS, HourlyParams
from hedgetree.trees.outlook import DAY_YEARS, Factor, Outlook
from hedgetree.trees.tree import Paths

WEATHER = ("heat", *OUTPUTS)
FUELS, FOLLOWERS = ("gas", "co2"), ("oil", "coal")
ALL_DAYS = 30 * 365
FUEL_DAYS, QUOTE_DAYS = 180, 2 * 365
CAPTURE_PATHS = 400


class Fuel(Record):
    curve_eur: Array
    """By day, per MWh of gas or tonne of CO2."""
    moves: list[fuels.Move]


class UtilityMarket(Market):
    """Format 1 has none of these fields, and its heat is part of `weather`."""

    climate: Climate | None = None
    effects: dict[str, dict[str, float]] = Field(default={})
    """On the price, in units of its level, and on the load: by weather series."""
    fuels: dict[str, Fuel] = Field(default={})
    replays: dict[str, Replay] = Field(default={})

    def tables(self) -> dict[str, pd.DataFrame]:
        curves = [
            pd.DataFrame({"commodity": name, "price_eur": own.curve_eur}).assign(
                day=pd.date_range(self.curve.first_day, periods=len(own.curve_eur), unit="us")
            )
            for name, own in self.fuels.items()
        ]
        return super().tables() | ({"fuel_curves": pd.concat(curves)} if curves else {})


def needs(params: HourlyParams) -> list[Need]:
    days = params.fit.history_days
    wanted = curve_needs("spot", days, ALL_DAYS)
    for name, use in params.series.items():
        if name in FUELS:
            wanted.append(Need(name, FUEL_DAYS, ALL_DAYS, used_by=use.by))
            wanted.append(Need(f"{name}_futures", 0, QUOTE_DAYS, optional=True))
        elif name in WEATHER:
            wanted.append(Need(name, days, ALL_DAYS, used_by=use.by))
        elif name == "load":
            wanted.append(Need(name, days, may_lack=use.may_lack))
    return wanted


def fit(history: History, params: HourlyParams) -> UtilityMarket:
    return fit_over(history, params, Hours(params.start, params.end_day), {}, 0)


def fit_over(
    history: History,
    params: HourlyParams,
    hours: Hours,
    growth: Mapping[str, float],
    discount_rate: float,
) -> UtilityMarket:
    """`growth` is that of the fuels without quotes."""
    days = params.fit.history_days
    used = [name for name in params.series if name in history]
    past_hours, past_prices = history.last_days(PRICE, days)
    past = {PRICE: past_prices / level_around(past_prices, 24)}
    if "load" in used:
        past["load"] = history.last_days("load", days)[1]
    drivers = {
        name: climate.hourly(climate.comparable_days(history, name)[0], past_hours)
        for name in WEATHER
        if name in used
    }
    effects, shape, weather, tables = {}, fit_shape(history, PRICE), None, []
    for name in past:
        causes = {k: own for k, own in drivers.items() if name == PRICE or k == "heat"}
        effects[name], past[name] = climate.weather_effects(past_hours, past[name], causes)
    if drivers:
        weather, years = climate.fit_climate(history, list(drivers))
        tables.append(years)
        if set(OUTPUTS) & set(drivers):
            prices = capture.Prices(shape, effects[PRICE])
            prices, rates = _with_capture_rates(history, params, weather, prices)
            shape, effects[PRICE] = prices.shape, prices.effects
            tables.append(rates)
        tables.append(_effects_table(effects))

    power = market.market_of(
        history, PRICE, hours, shape, past_hours, past, params.fit, discount_rate
    )
    burnt, warnings, own_fuels = [name for name in FUELS if name in used], power.warnings, {}
    if burnt:
        moves = fuels.fit_fuels(history, power.level, burnt)
        for shock, name in enumerate((name for name in FOLLOWERS if name in used), fuels.SHOCKS):
            moves[name] = fuels.fit_follower(history, name, moves["gas"], shock)
        tables.append(fuels.diagnostic(power.level, moves))
        for name in moves:
            curve, warning = fuel_curve(history, name, hours, growth.get(name, 0))
            own_fuels[name] = Fuel(curve_eur=curve.round(6), moves=moves[name])
            warnings = [*warnings, warning] if warning else warnings
    warnings = [*warnings, *lacking_load(history, params)]
    power = power.model_copy(
        update={"diagnostics": [*power.diagnostics, *tables], "warnings": warnings}
    )
    return UtilityMarket(
        **dict(power),
        climate=weather,
        effects=effects,
        fuels=own_fuels,
        replays=replays(history, [PRICE, *own_fuels]),
    )


def _with_capture_rates(
    history: History, params: HourlyParams, weather: Climate, fitted: capture.Prices
) -> tuple[capture.Prices, Diagnostic]:
    year, prices = Hours.of_months(params.start, 12), history.last_days(PRICE, 365)[1]
    return capture.with_capture_rates(
        fitted,
        year,
        lambda shape: forward_curve(history, PRICE, shape, year).over(year),
        climate.simulate_climate(weather, year, CAPTURE_PATHS, np.random.default_rng(0)),
        last_year={
            name: capture.capture_rate(prices, history.last_days(name, 365)[1].clip(0))
            for name in OUTPUTS
            if name in weather.series
        },
        wanted={str(name): rate for name, rate in params.fit.capture_rate.items()},
    )


def _effects_table(effects: Mapping[str, Mapping[str, float]]) -> Diagnostic:
    rows: list[Row] = [
        {"one more": f"MW of {cause}" if cause == "heat" else f"mean output of {cause}"}
        | {"price, % of its level": 100 * effect, "load, MW": effects.get("load", {}).get(cause)}
        for cause, effect in effects[PRICE].items()
    ]
    return Diagnostic(title="What the weather does", rows=rows)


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


def _load_level(params: HourlyParams, hours: Hours, draws: Draws) -> Floats:
    """Paths by hours: a random walk, independent of prices, whose mean is 1."""
    normal = draws.normal(params.lead_days + len(hours.days))
    walk = factor_of(params.fit.load_volatility * normal, reversion=0)
    return daily_level([walk], hours)[:, hours.day]


def simulate(model: UtilityMarket, params: HourlyParams, draws: Draws) -> Paths:
    hours, wanted = Hours(params.start, params.end_day), slice(draws.paths)
    draws = market.crowded(draws)
    factors = level_factors(model, params.lead_days, hours, draws)
    values = _weather(model, params, hours, draws)
    level = daily_level(factors[PRICE], hours)[:, hours.day]
    values[PRICE] = market.prices_around(model.curve.over(hours), level, values[PRICE])
    for name, fuel in model.fuels.items():
        daily = fuel.curve_eur[: len(hours.days)] * daily_level(factors[name], hours)
        values[name] = daily[:, hours.day]
    if "load" in values and params.fit.load_volatility:
        values["load"] *= _load_level(params, hours, draws)
    columns = {column: values[name] for name, column in COLUMNS.items() if name in values}
    outlook = {COLUMNS[name]: Outlook.around_curve(own, hours) for name, own in factors.items()}
    return Paths(hours.utc, columns, outlook).take(wanted)


MODEL = PriceModel(UtilityMarket, needs, fit, simulate, hourly=simulate)
