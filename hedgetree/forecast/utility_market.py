"""The `market` model for a portfolio: power with its weather, demand, gas and CO2."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from hedgetree.arrays import Floats
from hedgetree.forecast import market
from hedgetree.forecast.model import Array, Diagnostic, Record, Row
from hedgetree.forecast.parts import (
    capture,
    climate,
    drifts,
    fuels,
    imbalance,
    own_forecasts,
    reserve,
    within_hour,
)
from hedgetree.forecast.parts.climate import OUTPUTS, Climate
from hedgetree.forecast.parts.daily import level_around, within_days
from hedgetree.forecast.parts.demand import lacking_load
from hedgetree.forecast.parts.draws import Draws
from hedgetree.forecast.parts.drifts import Drift
from hedgetree.forecast.parts.forward_curve import ForwardCurve, curve_needs, forward_curve
from hedgetree.forecast.parts.fuel_curve import fuel_curve
from hedgetree.forecast.parts.imbalance import Imbalance
from hedgetree.forecast.parts.replays import Extremes, Replay, extremes, replays
from hedgetree.forecast.parts.seasonal import PRICE
from hedgetree.forecast.parts.shape import Shape, fit_shape
from hedgetree.forecast.parts.volatility import Volatility
from hedgetree.forecast.parts.within_hour import WithinHour, fit_within_hour
from hedgetree.forecast.price_risk import FUELS, PriceRisk, fit_price_risk
from hedgetree.forecast.weather import DRIFT_DAYS, WeatherMarket, fit_drifts, with_last_years_spread
from hedgetree.ingest.history import History, Need
from hedgetree.market.calendar import Hours
from hedgetree.market.reserve import RESERVE_COLUMNS
from hedgetree.params.hourly import HourlyParams

WEATHER = ("heat", *OUTPUTS)
ALL_DAYS = 30 * 365
FUEL_DAYS, QUOTE_DAYS = 180, 2 * 365
CAPTURE_PATHS = 400
NO_PEAK_QUOTES = (
    "There are no peak quotes, so peak prices are the model's, from last year's hourly pattern."
)


class Fuel(Record):
    curve_eur: Array
    """By day, per MWh of gas or tonne of CO2."""
    moves: list[fuels.Move]


class UtilityMarket(WeatherMarket):
    """The defaults give a model of an earlier format its old meaning."""

    fuels: dict[str, Fuel] = Field(default={})
    replays: dict[str, Replay] = Field(default={})
    volatility: Volatility | None = None
    month_share: float = 0
    unquoted_days: int = 0
    """Trading days between the last settlement and the day of planning."""
    drifts: dict[str, Drift] = Field(default={})
    imbalance: Imbalance | None = None
    extremes: Extremes | None = None
    forecasts: dict[str, own_forecasts.OwnForecast] = Field(default={})
    """Of demands, by series."""
    quarters: dict[str, WithinHour] = Field(default={})
    """By series."""
    reserve_prices: reserve.ReservePrices | None = None

    @property
    def price_risk(self) -> PriceRisk:
        moves = {name: fuel.moves for name, fuel in self.fuels.items()}
        return PriceRisk(self.level, moves, self.volatility, self.month_share, self.unquoted_days)

    def tables(self) -> dict[str, pd.DataFrame]:
        curves = [
            pd.DataFrame({"commodity": name, "price_eur": fuel.curve_eur}).assign(
                day=pd.date_range(self.curve.first_day, periods=len(fuel.curve_eur), unit="us")
            )
            for name, fuel in self.fuels.items()
        ]
        return super().tables() | ({"fuel_curves": pd.concat(curves)} if curves else {})


def _follows_weather(series: str) -> bool:
    """Gas demand and customers' own series replay the same past days as heat, sun and wind."""
    return series in (*WEATHER, "gas_load") or "/" in series


def needs(params: HourlyParams) -> list[Need]:
    days = params.fit.history_days + params.delivered_days
    wanted = curve_needs("spot", days, ALL_DAYS)
    wanted.append(Need(imbalance.SERIES, 0, QUOTE_DAYS, optional=True))
    for name, use in params.series.items():
        if name in own_forecasts.SERIES:
            wanted.append(Need(own_forecasts.SERIES[name], 0, optional=True))
        if name in FUELS:
            wanted.append(Need(name, FUEL_DAYS + params.delivered_days, ALL_DAYS, used_by=use.by))
            wanted.append(Need(f"{name}_futures", 0, QUOTE_DAYS, optional=True))
        elif _follows_weather(name):
            wanted.append(Need(name, days, ALL_DAYS, used_by=use.by))
        elif name in RESERVE_COLUMNS:
            least_days = reserve.MIN_DAYS + params.delivered_days
            wanted.append(Need(name, least_days, reserve.MOST_DAYS, used_by=use.by))
        elif name == "load":
            wanted.append(Need(name, days, DRIFT_DAYS, may_lack=use.may_lack))
    return wanted


def fit(history: History, params: HourlyParams) -> UtilityMarket:
    return fit_over(history, params, params.open_hours, {}, 0)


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
    shape = fit_shape(history, PRICE)
    as_today = shape.with_todays_spread(past_hours, past_prices)
    past = {PRICE: as_today / level_around(past_prices, 24)}
    if "load" in used:
        past["load"] = history.last_days("load", days)[1]
    drivers = {
        name: climate.hourly(climate.comparable_days(history, name)[0], past_hours)
        for name in WEATHER
        if name in used
    }
    effects, weather, tables = {}, None, [shape.spread.diagnostic()] if shape.spread else []
    for name in past:
        causes = {k: driver for k, driver in drivers.items() if name == PRICE or k == "heat"}
        effects[name], past[name] = climate.weather_effects(past_hours, past[name], causes)
    if replayed := [*drivers, *(k for k in used if _follows_weather(k) and k not in drivers)]:
        weather, years = climate.fit_climate(history, replayed)
        tables.append(years)
        if set(OUTPUTS) & set(drivers):
            prices = capture.Prices(shape, effects[PRICE])
            prices, rates = _with_capture_rates(history, params, weather, prices)
            shape, effects[PRICE] = prices.shape, prices.effects
            tables.append(rates)
        tables += [_effects_table(effects)] if drivers else []

    power = market.market_of(
        history, PRICE, hours, shape, past_hours, past, params.fit, discount_rate
    )
    risk, returns = fit_price_risk(history, power.level, used, params.fit, params.planning_day)
    level, warnings, fitted_fuels = risk.level, [*power.warnings, *_peak_warning(power.curve)], {}
    tables += [fuels.diagnostic(level, risk.fuel_moves)] if risk.fuel_moves else []
    for name, moves in risk.fuel_moves.items():
        curve, warning = fuel_curve(history, name, hours, growth.get(name, 0))
        fitted_fuels[name] = Fuel(curve_eur=curve.round(6), moves=moves)
        warnings = [*warnings, warning] if warning else warnings
    imbalance_prices, unusable = imbalance.fit_imbalance(history)
    warnings = [*warnings, *unusable, *lacking_load(history, params)]
    if params.delivered_days and (end := history.end_day(PRICE)) < params.open_from:
        warnings.append(
            f"Some hourly files lack the days from {end}, so their last week stands in."
        )
    power = WeatherMarket(**dict(power), climate=weather, effects=effects)
    if set(OUTPUTS) & set(drivers) and not params.fit.capture_rate:
        power = with_last_years_spread(power, history)
    lasting, reserve_prices = fit_drifts(power, history), None
    if products := [name for name in used if name in RESERVE_COLUMNS]:
        own_levels = {str(name): level for name, level in params.fit.reserve_eur_mw_h.items()}
        fitted = reserve.fit_reserve(history, products, hours, own_levels)
        reserve_prices, lasting[drifts.RESERVE], table = fitted
        tables.append(table)
    assert risk.volatility
    tables += [risk.volatility.diagnostic(), drifts.diagnostic(lasting)]
    shaped = [*used, imbalance.SERIES] if imbalance_prices else used
    quarters = {name: found for name in shaped if (found := fit_within_hour(history, name))}
    tables += [within_hour.diagnostic(quarters)] if quarters else []
    of_curve, _, *others = power.diagnostics
    diagnostics = [of_curve, level.diagnostic(), *others, *tables]
    power = power.model_copy(
        update={"level": level, "diagnostics": diagnostics, "warnings": warnings}
    )
    model = UtilityMarket(
        **dict(power),
        fuels=fitted_fuels,
        replays=replays(history, [PRICE, *fitted_fuels]),
        volatility=risk.volatility,
        month_share=risk.month_share,
        unquoted_days=risk.unquoted_days,
        drifts=lasting,
        imbalance=imbalance_prices,
        quarters=quarters,
        reserve_prices=reserve_prices,
        extremes=extremes(history, returns, (hours.end_day - params.planning_day).days),
    )
    return _with_own_forecasts(model, history, Hours(hours.first_day, params.end_day))


def _by_name(given: Mapping[Any, float]) -> dict[str, float]:
    return dict(given)


def _peak_warning(curve: ForwardCurve) -> list[str]:
    shapes = {row["product"] for row in curve.repricing}
    return [NO_PEAK_QUOTES] if shapes == {"base"} else []


def _with_own_forecasts(model: UtilityMarket, history: History, hours: Hours) -> UtilityMarket:
    curve, forecasts, warnings = model.curve, {}, list(model.warnings)
    for name in (name for name in own_forecasts.SERIES if name in history):
        supplied, said = own_forecasts.own_forecast(history, name, hours)
        if supplied and name == PRICE:
            curve, fit_to_quotes = own_forecasts.with_own_curve(curve, supplied)
            said = f"{said} {fit_to_quotes}"
        elif supplied:
            forecasts[name] = supplied
        warnings += [said] if said else []
        if supplied and name == PRICE and NO_PEAK_QUOTES in warnings:
            warnings.remove(NO_PEAK_QUOTES)
    changes = {
        "curve": curve,
        "forecasts": forecasts,
        "warnings": [text for text in warnings if curve.warning or text != model.curve.warning],
        "diagnostics": [curve.diagnostic(), *model.diagnostics[1:]],
    }
    return model.model_copy(update=changes)


def _with_capture_rates(
    history: History, params: HourlyParams, weather: Climate, fitted: capture.Prices
) -> tuple[capture.Prices, Diagnostic]:
    year, (past, prices) = Hours.of_months(params.open_from, 12), history.last_days(PRICE, 365)

    def curve_of(shape: Shape) -> Floats:
        return forward_curve(history, PRICE, shape, year).over(year)

    paths = climate.simulate_climate(weather, year, Draws(np.random.default_rng(0), CAPTURE_PATHS))
    spread, last_year = fitted.shape.spread_factor(year, curve_of(fitted.shape)), {}
    prices = fitted.shape.with_todays_spread(past, prices)
    for name in (name for name in OUTPUTS if name in weather.series):
        # Last year's prices, with the spread that is expected in the hours of this output.
        wider = np.average(spread, weights=paths[name].mean(axis=0)) - 1
        output = history.last_days(name, 365)[1].clip(0)
        restated = (prices + wider * within_days(past, prices)) / capture.month_means(past, prices)
        last_year[name] = capture.capture_rate(restated, output)
    wanted = _by_name(params.fit.capture_rate)
    return capture.with_capture_rates(fitted, year, curve_of, paths, last_year, wanted)


def _effects_table(effects: Mapping[str, Mapping[str, float]]) -> Diagnostic:
    rows: list[Row] = [
        {"one more": f"MW of {cause}" if cause == "heat" else f"mean output of {cause}"}
        | {"price, % of its level": 100 * effect, "load, MW": effects.get("load", {}).get(cause)}
        for cause, effect in effects[PRICE].items()
    ]
    return Diagnostic(title="What the weather does", rows=rows)
