"""Fit the `market` model of a portfolio, one part after the other.

1. weather  how heat, sun and wind move the price and the load, and the hourly price pattern
2. power    the forward curve, and the daily and hourly noise that the weather leaves unexplained
3. prices   how the levels of power, gas and CO2 move together, and the fuels' curves
4. the rest lasting changes, reserve and imbalance prices, quarter hours, and the stress tests
5. the user's own curve and forecasts, in place of the model's means
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.forecast import market
from hedgetree.forecast.model import Diagnostic, Row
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
from hedgetree.forecast.parts.forward_curve import ForwardCurve, forward_curve
from hedgetree.forecast.parts.fuel_curve import fuel_curve
from hedgetree.forecast.parts.replays import extremes, replays
from hedgetree.forecast.parts.seasonal import PRICE
from hedgetree.forecast.parts.shape import Shape, fit_shape
from hedgetree.forecast.parts.within_hour import fit_within_hour
from hedgetree.forecast.price_risk import fit_price_risk
from hedgetree.forecast.utility_market import WEATHER, Fuel, UtilityMarket, follows_weather
from hedgetree.forecast.weather import WeatherMarket, fit_drifts, with_last_years_spread
from hedgetree.ingest.history import History
from hedgetree.market.calendar import Hours
from hedgetree.market.reserve import RESERVE_COLUMNS
from hedgetree.params.hourly import HourlyParams

CAPTURE_PATHS = 400
NO_PEAK_QUOTES = (
    "There are no peak quotes, so peak prices are the model's, from last year's hourly pattern."
)


class _Weather(NamedTuple):
    climate: Climate | None
    shape: Shape
    effects: dict[str, dict[str, float]]
    """On the price and the load, of one more unit of heat, sun or wind."""
    past_hours: Hours
    unexplained: dict[str, Floats]
    """The past price, as a share of its level, and the past load, without those effects."""
    tables: list[Diagnostic]


def fit(history: History, params: HourlyParams) -> UtilityMarket:
    return fit_over(history, params, params.open_hours, {}, 0)


def fit_over(
    history: History,
    params: HourlyParams,
    hours: Hours,
    growth: Mapping[str, float],
    discount_rate: float,
) -> UtilityMarket:
    """`growth` is the yearly growth of the price of each fuel that has no quotes."""
    used = [name for name in params.series if name in history]
    weather = _fit_weather(history, params, used)
    past = weather.past_hours, weather.unexplained
    plain = market.market_of(history, PRICE, hours, weather.shape, *past, params.fit, discount_rate)
    power = WeatherMarket(**dict(plain), climate=weather.climate, effects=weather.effects)
    if set(OUTPUTS) & set(used) and not params.fit.capture_rate:
        power = with_last_years_spread(power, history)

    risk, returns = fit_price_risk(history, plain.level, used, params.fit, params.planning_day)
    tables, warnings = list(weather.tables), [*plain.warnings, *_peak_warning(plain.curve)]
    tables += [fuels.diagnostic(risk.level, risk.fuel_moves)] if risk.fuel_moves else []
    fitted_fuels = {}
    for name, moves in risk.fuel_moves.items():
        curve, warning = fuel_curve(history, name, hours, growth.get(name, 0))
        fitted_fuels[name] = Fuel(curve_eur=curve.round(6), moves=moves)
        warnings += [warning] if warning else []

    imbalance_prices, unusable = imbalance.fit_imbalance(history)
    warnings += [*unusable, *lacking_load(history, params), *_late_files_warning(history, params)]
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
    # The joint fit of all prices has replaced power's own level, whose table was the second.
    of_curve, _, *others = power.diagnostics
    diagnostics = [of_curve, risk.level.diagnostic(), *others, *tables]
    power = power.model_copy(
        update={"level": risk.level, "diagnostics": diagnostics, "warnings": warnings}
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


def _fit_weather(history: History, params: HourlyParams, used: list[str]) -> _Weather:
    days = params.fit.history_days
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
    effects, fitted, tables = {}, None, [shape.spread.diagnostic()] if shape.spread else []
    for name in past:
        # All weather moves the price, but only the cold moves the load.
        causes = {k: driver for k, driver in drivers.items() if name == PRICE or k == "heat"}
        effects[name], past[name] = climate.weather_effects(past_hours, past[name], causes)
    if replayed := [*drivers, *(k for k in used if follows_weather(k) and k not in drivers)]:
        fitted, years = climate.fit_climate(history, replayed)
        tables.append(years)
        if set(OUTPUTS) & set(drivers):
            prices = capture.PriceFormation(shape, effects[PRICE])
            prices, rates = _with_capture_rates(history, params, fitted, prices)
            shape, effects[PRICE] = prices.shape, prices.effects
            tables.append(rates)
        tables += [_effects_table(effects)] if drivers else []
    return _Weather(fitted, shape, effects, past_hours, past, tables)


def _late_files_warning(history: History, params: HourlyParams) -> list[str]:
    if params.delivered_days and (end := history.end_day(PRICE)) < params.open_from:
        return [f"Some hourly files lack the days from {end}, so their last week stands in."]
    return []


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
    history: History, params: HourlyParams, weather: Climate, fitted: capture.PriceFormation
) -> tuple[capture.PriceFormation, Diagnostic]:
    """Adjusts how strongly sun and wind lower the price, until a simulated year has the user's
    capture rates, or else last year's."""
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
    wanted = {str(name): rate for name, rate in params.fit.capture_rate.items()}
    return capture.with_capture_rates(fitted, year, curve_of, paths, last_year, wanted)


def _effects_table(effects: Mapping[str, Mapping[str, float]]) -> Diagnostic:
    rows: list[Row] = [
        {"one more": f"MW of {cause}" if cause == "heat" else f"mean output of {cause}"}
        | {"price, % of its level": 100 * effect, "load, MW": effects.get("load", {}).get(cause)}
        for cause, effect in effects[PRICE].items()
    ]
    return Diagnostic(title="What the weather does", rows=rows)
