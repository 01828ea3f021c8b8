"""The `market` model for the producer: the portfolio's model, with coal and oil, by the week."""

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.forecast import hourly_paths, market, utility_fit
from hedgetree.forecast.level_paths import level_factors
from hedgetree.forecast.model import Array, PriceModel
from hedgetree.forecast.parts import commodities, commodity_tests
from hedgetree.forecast.parts.commodities import WEEK_YEARS, Commodity
from hedgetree.forecast.parts.daily import daily_means
from hedgetree.forecast.parts.draws import Draws
from hedgetree.forecast.parts.forward_curve import curve_needs
from hedgetree.forecast.parts.level import daily_level, futures_returns
from hedgetree.forecast.parts.seasonal import PRICE, simulate_days
from hedgetree.forecast.paths import Paths
from hedgetree.forecast.regime_switching import week_hours, week_starts, weekly_means
from hedgetree.forecast.utility_market import ALL_DAYS, QUOTE_DAYS, UtilityMarket
from hedgetree.ingest.history import History, Need
from hedgetree.market.calendar import Hours
from hedgetree.params.thermal import ThermalParams

# Fuels are compared with the power futures that deliver within this time.
NEAR_YEARS = 0.5


class ThermalMarket(UtilityMarket):
    commodities: dict[str, Commodity]
    """The paper's jump diffusions, for comparison."""
    correlation: Array
    """Of weekly returns: power first, then the commodities."""


def needs(params: ThermalParams) -> list[Need]:
    days = params.fit.history_days + params.delivered_days
    quoted = [name for name in ("gas", "co2", "coal") if name in params.commodities]
    return [
        *curve_needs("spot", days, ALL_DAYS),
        Need("forward_curve", 0, optional=True),
        *(Need(name, days, ALL_DAYS) for name in params.commodities),
        *(Need(f"{name}_futures", 0, QUOTE_DAYS, optional=True) for name in quoted),
        Need("fx", 0, days + ALL_DAYS, optional=True),
    ]


def fit(history: History, params: ThermalParams) -> ThermalMarket:
    settings = params.fit
    euros = commodities.prices_in_euros(history, settings)
    jumps, power = commodities.fit_commodities(euros, settings), _weekly_power_returns(history)
    joint = utility_fit.fit_over(
        History(commodities.frames_in_euros(history.frames, settings), history.region),
        params.hourly,
        week_hours(params),
        {name: commodity.growth for name, commodity in jumps.items()},
        settings.discount_rate,
    )
    returns = commodities.weekly_returns(euros)
    returns.insert(0, "power", power)
    tables = commodity_tests.diagnostics(jumps, euros, power, history.series("spot"))
    return ThermalMarket(
        **dict(joint.model_copy(update={"diagnostics": [*joint.diagnostics, *tables]})),
        commodities=jumps,
        correlation=commodities.correlation(returns.dropna()),
    )


def _weekly_power_returns(history: History) -> "pd.Series[float]":
    if "futures" in history:
        near = futures_returns(history.frames["futures"], 7).query("lead <= @NEAR_YEARS")
        weekly = near.groupby("time")["log_return"].mean().resample("W").last()
        if weekly.count() * WEEK_YEARS >= NEAR_YEARS:
            return weekly
    return np.log(commodities.weekly_power_prices(history.series("spot"))).diff()


def weekly_curves(model: UtilityMarket, weeks: int) -> dict[str, Floats]:
    """Of the fuels and CO2, by value column."""
    return {
        commodities.COLUMNS[name]: _by_week(fuel.curve_eur[: 7 * weeks])
        for name, fuel in model.fuels.items()
    }


def _by_week(daily: Floats) -> Floats:
    return daily.reshape(*daily.shape[:-1], -1, 7).mean(axis=-1)


def simulate(model: ThermalMarket, params: ThermalParams, draws: Draws) -> Paths:
    """Weekly means, which need no hours."""
    hours, wanted = Hours.of_days(params.open_from, 7 * params.open_weeks), slice(draws.paths)
    draws = market.crowded(draws)
    factors = level_factors(model.price_risk, params.lead_days, hours, draws)
    weather = simulate_days(model.weather, hours, draws)[PRICE][0]
    curve = model.curve.over(week_hours(params))
    level = daily_level(factors[PRICE], hours)
    spot = _by_week(
        market.prices_around(daily_means(hours, curve[: len(hours)]), level, weather, 1)
    )
    # A week's 168 hours differ from its seven days by an hour once the clocks have changed.
    values = {"spot_eur_mwh": spot + weekly_means(curve, params.open_weeks) - spot.mean(axis=0)}
    for name in params.commodities:
        daily = model.fuels[name].curve_eur[: len(hours.days)] * daily_level(factors[name], hours)
        values[commodities.COLUMNS[name]] = _by_week(daily)
    return Paths(week_starts(params), values).take(wanted)


MODEL = PriceModel(ThermalMarket, needs, fit, simulate, hourly=hourly_paths.batches)
