"""The `market` model as the consumer and the producer use it."""

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.forecast import market
from hedgetree.forecast.market import Market, fit_market
from hedgetree.forecast.model import Array, PriceModel
from hedgetree.forecast.parts import commodities, demand
from hedgetree.forecast.parts.commodities import Commodity
from hedgetree.forecast.parts.daily import LOWEST_LEVEL_EUR_MWH, daily_means
from hedgetree.forecast.parts.draws import Draws
from hedgetree.forecast.parts.forward_curve import curve_needs
from hedgetree.forecast.parts.level import daily_level, factor_paths, futures_returns
from hedgetree.forecast.parts.seasonal import PRICE, simulate_days, simulate_seasonal
from hedgetree.forecast.regime_switching import needs as thermal_needs
from hedgetree.forecast.regime_switching import week_hours, week_starts
from hedgetree.ingest.history import History, Need
from hedgetree.market.calendar import Hours
from hedgetree.params.consumer import ConsumerParams
from hedgetree.params.thermal import ThermalParams
from hedgetree.trees.tree import Paths

# Fuels are correlated with the power futures that deliver within this time.
NEAR_YEARS = 0.5


def _hourly_prices(model: Market, hours: Hours, lead_days: int, draws: Draws) -> Floats:
    factors = factor_paths(model.level, draws.normal(lead_days + len(hours.days), 2))
    weather = simulate_seasonal(model.weather, hours, draws)[PRICE]
    level = daily_level(factors, hours)[:, hours.day]
    return market.prices_around(model.curve.over(hours), level, weather)


class ConsumerMarket(Market):
    weekly_demand_mw: list[float]


def _consumer_needs(params: ConsumerParams) -> list[Need]:
    return [*curve_needs(params.fit.prices, params.fit.history_days), *demand.demand_needs(params)]


def _fit_consumer(history: History, params: ConsumerParams) -> ConsumerMarket:
    fitted = fit_market(
        history, params.fit.prices, demand.periods_of(params).hours, params.fit.history_days
    )
    return ConsumerMarket(**dict(fitted), weekly_demand_mw=demand.weekly_demand_mw(history, params))


def _simulate_consumer(model: ConsumerMarket, params: ConsumerParams, draws: Draws) -> Paths:
    periods = demand.periods_of(params)
    prices = periods.means(
        _hourly_prices(model, periods.hours, params.lead_days, market.crowded(draws))[: draws.paths]
    )
    load = demand.demand_column(model.weekly_demand_mw, params, draws.paths)
    return Paths(periods.step_ends[:-1], {"spot_eur_mwh": prices, **load})


class ThermalMarket(Market):
    commodities: dict[str, Commodity]
    correlation: Array
    """Of weekly returns: power first, then the commodities."""


def _fit_thermal(history: History, params: ThermalParams) -> ThermalMarket:
    settings = params.fit
    fitted = fit_market(
        history,
        "spot",
        week_hours(params),
        settings.history_days,
        discount_rate=settings.discount_rate,
    )
    euros = commodities.prices_in_euros(history, settings)
    fuels, returns = commodities.fit_commodities(euros, settings), commodities.weekly_returns(euros)
    power = _weekly_power_returns(history, fitted)
    returns.insert(0, "power", power)
    tables = [*fitted.diagnostics, *commodities.diagnostics(fuels, euros, power)]
    return ThermalMarket(
        **dict(fitted.model_copy(update={"diagnostics": tables})),
        commodities=fuels,
        correlation=commodities.correlation(returns.dropna()),
    )


def _weekly_power_returns(history: History, fitted: Market) -> "pd.Series[float]":
    if fitted.level.source != "futures":
        return np.log(history.series("spot").resample("W").mean().clip(LOWEST_LEVEL_EUR_MWH)).diff()
    near = futures_returns(history.frames["futures"], 7).query("lead <= @NEAR_YEARS")
    return near.groupby("time")["log_return"].mean().resample("W").last()


def _simulate_thermal(model: ThermalMarket, params: ThermalParams, draws: Draws) -> Paths:
    hours = Hours.of_days(params.start, 7 * params.weeks)
    wanted = draws.paths
    draws = market.crowded(draws)
    # Whole weeks of risk before the start, as the fuels move by the week.
    weeks = params.lead_days // 7 + params.weeks
    normal = draws.normal(7 * weeks, 2)
    level = daily_level(factor_paths(model.level, normal), hours)
    weather = simulate_days(model.weather, hours, draws)[PRICE][0]
    curve = model.curve.over(week_hours(params))
    daily = market.prices_around(daily_means(hours, curve[: len(hours)]), level, weather, 1)
    spot = daily.reshape(draws.paths, params.weeks, 7).mean(axis=2)
    # A week's 168 hours differ from its seven days by an hour once the clocks have changed.
    spot += curve[: 168 * params.weeks].reshape(-1, 168).mean(axis=1) - spot.mean(axis=0)

    loadings = model.level.loadings(NEAR_YEARS / 2)
    power = (
        (normal @ loadings).reshape(draws.paths, weeks, 7).sum(axis=2)
        / np.linalg.norm(loadings)
        / 7**0.5
    )
    independent = np.concatenate(
        [power[..., None], draws.normal(weeks, len(model.commodities))], axis=2
    )
    fuels = commodities.weekly_paths(
        model.commodities,
        (independent @ np.linalg.cholesky(model.correlation).T)[..., 1:],
        draws.rng,
    )
    return Paths(
        week_starts(params),
        {
            name: values[:wanted, -params.weeks :]
            for name, values in {"spot_eur_mwh": spot, **fuels}.items()
        },
    )


CONSUMER = PriceModel(ConsumerMarket, _consumer_needs, _fit_consumer, _simulate_consumer)
THERMAL = PriceModel(ThermalMarket, thermal_needs, _fit_thermal, _simulate_thermal)
