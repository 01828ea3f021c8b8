"""The weather of prices, demand and output, and how far history strayed beyond it."""

from collections.abc import Mapping
from datetime import timedelta

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.optimize import minimize_scalar

from hedgetree.arrays import Floats
from hedgetree.forecast.market import Market
from hedgetree.forecast.parts import climate, drifts
from hedgetree.forecast.parts.climate import Climate
from hedgetree.forecast.parts.daily import level_around, within_days
from hedgetree.forecast.parts.draws import Draws
from hedgetree.forecast.parts.seasonal import PRICE, simulate_seasonal
from hedgetree.ingest.history import History
from hedgetree.market.calendar import ZONE, Hours

SAMPLE_PATHS, USUAL_PRICE_EUR_MWH = 50, 100
DRIFT_DAYS = 6 * 365


class WeatherMarket(Market):
    """In format 1, heat is part of `weather`."""

    climate: Climate | None = None
    effects: dict[str, dict[str, float]] = Field(default={})
    """On the price, in units of its level, and on the load: by weather series."""


def simulate_weather(
    model: WeatherMarket, hours: Hours, draws: Draws, daily: Mapping[str, Floats]
) -> dict[str, Floats]:
    """By series. The price is in units of its level. `daily` has factors on volumes, paths by
    days."""
    values = simulate_seasonal(model.weather, hours, draws)
    if model.climate:
        values |= climate.simulate_climate(model.climate, hours, draws)
    for name in (values.keys() - {PRICE}) & daily.keys():
        values[name] *= hours.each_hour(daily[name])
    for name, effects in model.effects.items():
        for cause, effect in effects.items():
            values[name] += effect * (values[cause] - values[cause].mean(axis=0))
    if "load" in values:
        values["load"] = np.maximum(values["load"], 0)
    return values


def with_last_years_spread(model: WeatherMarket, history: History) -> WeatherMarket:
    """Meeting a capture rate deepens the weather's effect on prices. What that adds to their spread
    within the day, the unexplained daily shapes give up, or every store would earn too much."""
    year, (past, prices) = _next_year(history), history.last_days(PRICE, 365)
    as_today = model.shape.with_todays_spread(past, prices)
    wanted = np.abs(within_days(past, as_today / level_around(prices, 24))).mean()
    unexplained = simulate_seasonal(model.weather, year, _sample())[PRICE]
    unexplained = within_days(year, unexplained - unexplained.mean(axis=0))
    simulated = within_days(year, _relative_prices(model, year)[0])
    given_up = minimize_scalar(
        lambda share: abs(np.abs(simulated - share * unexplained).mean() - wanted), bounds=(0, 1)
    ).x
    profiles = model.weather.profiles
    calmer = profiles[PRICE].model_copy(
        update={"shapes": ((1 - given_up) * profiles[PRICE].shapes).round(5)}
    )
    weather = model.weather.model_copy(update={"profiles": profiles | {PRICE: calmer}})
    return model.model_copy(update={"weather": weather})


def _next_year(history: History) -> Hours:
    return Hours.of_days(history.end_day(PRICE), 365)


def _sample() -> Draws:
    return Draws(np.random.default_rng(0), SAMPLE_PATHS)


def _relative_prices(model: WeatherMarket, year: Hours) -> tuple[Floats, dict[str, Floats]]:
    """Of a sample, in units of their level; and its volumes."""
    volumes = simulate_weather(model, year, _sample(), {})
    curve = USUAL_PRICE_EUR_MWH * model.shape.hourly(year)
    weather = volumes.pop(PRICE)
    return curve / level_around(curve, 24) + weather - weather.mean(axis=0), volumes


def fit_drifts(model: WeatherMarket, history: History) -> dict[str, drifts.Drift]:
    """Of each volume, and of the prices' shape."""
    year = _next_year(history)
    relative, simulated = _relative_prices(model, year)
    of_weather = drifts.shape_measures(year, relative)
    hours, prices = _hourly(history.series(PRICE))
    as_today = model.shape.with_todays_spread(hours, prices)
    past = drifts.shape_measures(hours, (as_today / level_around(prices, 24))[None])
    fitted = {name: drifts.fit_drift(name, past[name], of_weather[name], 1) for name in past}
    for name, values in simulated.items():
        if name == "load":
            hours, volume, years_behind = *_hourly(history.series(name)), 1.0
        else:
            table = climate.comparable_days(history, name)[0]
            hours = Hours(table.index[0], history.end_day(name))
            volume = climate.hourly(table.reindex(hours.days), hours)
            years_behind = len(table) / 365
        measures = drifts.volume_measure(hours, volume[None]), drifts.volume_measure(year, values)
        fitted[name] = drifts.fit_drift(name, *measures, years_behind)
    return fitted


def _hourly(series: "pd.Series[float]") -> tuple[Hours, Floats]:
    """Its last years, with NaN in the gaps."""
    first, last = (series.index[end].tz_convert(ZONE).date() for end in (0, -1))
    hours = Hours(max(first, last - timedelta(days=DRIFT_DAYS)), last + timedelta(days=1))
    return hours, series.reindex(hours.utc).to_numpy(dtype=float)
