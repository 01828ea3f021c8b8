"""The thermal paper's model: regimes around the forward curve, and jump diffusions for the rest."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import scipy
from scipy.special import ndtr, ndtri

from hedgetree.arrays import Floats
from hedgetree.forecast.model import Array, Diagnostic, Fitted, PriceModel, Row
from hedgetree.forecast.parts import commodities, commodity_tests, regimes
from hedgetree.forecast.parts.commodities import Commodity
from hedgetree.forecast.parts.draws import Draws
from hedgetree.forecast.parts.forward_curve import (
    ForwardCurve,
    curve_from_quotes,
    curve_needs,
    forward_curve,
    latest_quotes,
)
from hedgetree.forecast.parts.regimes import Reference, Regimes
from hedgetree.forecast.parts.shape import Shape, fit_shape
from hedgetree.forecast.paths import Paths
from hedgetree.ingest.history import History, Need
from hedgetree.market.calendar import HOURS_PER_WEEK, Hours, midnight_utc
from hedgetree.params.thermal import ThermalParams

HELD_OUT_DAYS = 91
LEVELS = (np.arange(400) + 0.5) / 400
PATHS_AT_ONCE = 250


class RegimeSwitching(Fitted):
    shape: Shape
    curve: ForwardCurve
    regimes: Regimes
    persistence: float
    """Correlation of successive hours' normal scores: spikes come in groups."""
    commodities: dict[str, Commodity]
    correlation: Array

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"forward_curve": self.curve.table()}


def week_hours(params: ThermalParams) -> Hours:
    """The days that hold the horizon's weeks, each of 168 hours whatever the clocks do."""
    hours = Hours.of_days(params.open_from, 7 * params.open_weeks)
    short = len(hours) < params.open_weeks * HOURS_PER_WEEK
    return Hours.of_days(params.open_from, 7 * params.open_weeks + 1) if short else hours


def week_starts(params: ThermalParams) -> pd.DatetimeIndex:
    return week_hours(params).utc[::HOURS_PER_WEEK][: params.open_weeks]


def weekly_means(hourly: Floats, weeks: int) -> Floats:
    return (
        hourly[..., : weeks * HOURS_PER_WEEK].reshape(*hourly.shape[:-1], weeks, -1).mean(axis=-1)
    )


def needs(params: ThermalParams) -> list[Need]:
    of_fuels = commodities.commodity_needs(params.fit, params.commodities)
    return [*curve_needs("spot", params.fit.history_days), *of_fuels]


def fit(history: History, params: ThermalParams) -> RegimeSwitching:
    shape = fit_shape(history, "spot")
    curve = forward_curve(history, "spot", shape, week_hours(params), params.fit.discount_rate)
    hours, prices = history.last_days("spot", params.fit.history_days)
    reference = _past_reference(history, shape, hours)
    fitted = regimes.fit_regimes(reference, prices)
    table = regimes.quantiles(fitted, reference, LEVELS)
    scores = ndtri((np.sum(table < prices, axis=0) + 0.5) / (len(LEVELS) + 1))

    euros = commodities.prices_in_euros(history, params.fit)
    fuels = commodities.fit_commodities(euros, params.fit)
    power = np.log(commodities.weekly_power_prices(history.series("spot"))).diff()
    errors = [
        _errors("in sample", fitted, reference, prices),
        _held_out_errors(history, hours, prices),
    ]
    return RegimeSwitching(
        shape=shape,
        curve=curve,
        regimes=fitted,
        persistence=min(float(np.corrcoef(scores[1:], scores[:-1])[0, 1]), 0.995),
        commodities=fuels,
        correlation=commodities.correlation(commodities.weekly_returns(euros)),
        warnings=[curve.warning] if curve.warning else [],
        diagnostics=[
            curve.diagnostic(),
            Diagnostic(
                title="Spot prices against the week-ahead curve",
                rows=errors,
                remark=f"The last {HELD_OUT_DAYS} days are held out of shape and regimes for the "
                "second row. MAPE leaves out hours within 10 EUR/MWh of zero.",
            ),
            *commodity_tests.diagnostics(fuels, euros, power, history.series("spot")),
        ],
    )


def _past_reference(history: History, shape: Shape, hours: Hours) -> Reference:
    """Week by week, the curve from the quotes known before it, else from the four weeks before
    it."""
    prices, curve = history.series("spot"), []
    first_monday = hours.first_day + timedelta(days=-hours.first_day.weekday() % 7)
    starts = sorted({hours.first_day, *hours.days[hours.days.index(first_monday) :: 7]})
    for first, end in zip(starts, [*starts[1:], hours.end_day], strict=True):
        week = Hours(first, end)
        quotes = latest_quotes(history.frames["futures"], first) if "futures" in history else []
        of_the_week = [quote for quote in quotes if quote.begin == first and quote.days <= 7]
        if quoted := curve_from_quotes(of_the_week, shape, week):
            curve.append(quoted.over(week))
        else:
            before = prices[: midnight_utc(first) - pd.Timedelta(hours=1)].tail(4 * HOURS_PER_WEEK)
            level = (before if len(before) else prices.head(4 * HOURS_PER_WEEK)).mean()
            curve.append(level * shape.hourly(week) / shape.hourly(week).mean())
    return Reference.of(hours, np.concatenate(curve))


def _held_out_errors(history: History, hours: Hours, prices: Floats) -> Row:
    cut: date = hours.end_day - timedelta(days=HELD_OUT_DAYS)
    earlier = History(
        {name: f[f["time"] < midnight_utc(cut)] for name, f in history.frames.items()}
    )
    shape, training = fit_shape(earlier, "spot"), Hours(hours.first_day, cut)
    fitted = regimes.fit_regimes(_past_reference(earlier, shape, training), prices[: len(training)])
    reference = _past_reference(history, shape, Hours(cut, hours.end_day))
    return _errors("out of sample", fitted, reference, prices[len(training) :])


def _errors(sample: str, fitted: Regimes, reference: Reference, prices: Floats) -> Row:
    error = np.abs(prices - reference.curve * reference.level_eur_mwh)
    low, high = regimes.quantiles(fitted, reference, np.array([0.05, 0.95]))
    away_from_zero = np.abs(prices) > 10
    return {
        "sample": sample,
        "hours": len(prices),
        "R squared": 1 - np.mean(error**2) / prices.var(),
        "mean error, EUR/MWh": error.mean(),
        "as a share of the mean price": error.mean() / np.abs(prices).mean(),
        "MAPE": np.mean(error[away_from_zero] / np.abs(prices[away_from_zero])),
        "inside the 90 % band": np.mean((prices >= low) & (prices <= high)),
        "threshold": fitted.threshold,
    }


def simulate(model: RegimeSwitching, params: ThermalParams, draws: Draws) -> Paths:
    paths, rng = draws.paths, draws.rng
    hours = week_hours(params)
    curve = model.curve.over(hours)
    table = regimes.quantiles(model.regimes, Reference.of(hours, curve), LEVELS)
    table += curve - table.mean(axis=0)  # So that the paths' mean is the curve.
    table, rho = np.ascontiguousarray(table.T), model.persistence
    spot = np.empty((paths, params.open_weeks))
    for first in range(0, paths, PATHS_AT_ONCE):
        shocks = rng.standard_normal((min(PATHS_AT_ONCE, paths - first), len(hours)), np.float32)
        shocks[:, 1:] *= (1 - rho**2) ** 0.5
        uniform = ndtr(scipy.signal.lfilter([1], [1, -rho], shocks))
        rank = np.minimum(uniform * len(LEVELS), len(LEVELS) - 1)
        hourly = table[np.arange(len(hours)), rank.astype(np.int64)]
        spot[first : first + PATHS_AT_ONCE] = weekly_means(hourly, params.open_weeks)
    normal = rng.standard_normal((paths, params.open_weeks, len(model.correlation)))
    fuels = commodities.weekly_paths(
        model.commodities, normal @ np.linalg.cholesky(model.correlation).T, rng
    )
    return Paths(week_starts(params), {"spot_eur_mwh": spot, **fuels})


MODEL = PriceModel(RegimeSwitching, needs, fit, simulate)
