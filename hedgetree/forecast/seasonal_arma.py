"""The utility papers' model: trend + ARMA + jumps for daily means, and bootstrapped shapes.

`seasonal_arma` has one ARMA for price, load and heat. `seasonal_arma_split` has one for price and
load, and one for heat in each of three seasons.
"""

from collections.abc import Sequence
from datetime import date

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.forecast import varma
from hedgetree.forecast.daily import daily_means, month_of
from hedgetree.forecast.jumps import Jumps, add_jumps, fit_jumps
from hedgetree.forecast.model import Diagnostic, Fitted, PriceModel, Record, Row
from hedgetree.forecast.profiles import Profiles, draw_shapes, fit_profiles, hourly_paths
from hedgetree.forecast.trend import Trend, fit_trend
from hedgetree.forecast.white_noise import residual_tests
from hedgetree.market.calendar import Hours, days_between
from hedgetree.market.history import History, Need
from hedgetree.params.utility import UtilityFit, UtilityParams
from hedgetree.trees.tree import Paths

COLUMNS = {"spot": "spot_eur_mwh", "load": "load_mw", "heat": "heat_mw"}
ALL_YEAR = list(range(1, 13))
HEAT_SEASONS = ([1, 2, 3, 4], [5, 6, 7, 8, 9], [10, 11, 12])
PORTMANTEAU_LAGS = 20
# A demand's daily mean never falls below this share of its trend.
LOWEST_DEMAND_SHARE = 0.1


class Dynamics(Record):
    """The ARMA of some series in some months."""

    series: list[str]
    months: list[int]
    arma: varma.Varma


class SeasonalArma(Fitted):
    history_end: date
    trends: dict[str, Trend]
    profiles: dict[str, Profiles]
    jumps: list[Jumps]
    dynamics: list[Dynamics]


def needs(params: UtilityParams) -> list[Need]:
    return [Need(series, params.fit.history_days) for series in COLUMNS]


def fit(history: History, params: UtilityParams) -> SeasonalArma:
    trends, profiles, residuals, jumps = {}, {}, {}, []
    for series in COLUMNS:
        hours, values = history.last_days(series, params.fit.history_days)
        is_price = series == "spot"
        # Demand has outliers only downward, on holidays. Prices spike both ways.
        cuts = (2, 2) if is_price else (3, np.inf)
        detrended = fit_trend(hours.days, daily_means(hours, values), *cuts)
        trends[series], residuals[series] = detrended.trend, detrended.residuals
        profiles[series] = fit_profiles(hours, values, is_price, (detrended.excess != 0) & is_price)
        if is_price:
            jumps = fit_jumps(hours.days, detrended.excess, profiles[series].shapes)

    groups = [(list(COLUMNS), ALL_YEAR)]
    if params.price_model == "seasonal_arma_split":
        groups = [(["spot", "load"], ALL_YEAR), *((["heat"], months) for months in HEAT_SEASONS)]
    dynamics, tables = fit_dynamics(hours.days, residuals, groups, params.fit)
    return SeasonalArma(
        history_end=hours.end_day,
        trends=trends,
        profiles=profiles,
        jumps=jumps,
        dynamics=dynamics,
        diagnostics=[*tables, _jump_table(jumps), _profile_table(profiles)],
    )


def fit_dynamics(
    days: Sequence[date],
    residuals: dict[str, Floats],
    groups: list[tuple[list[str], list[int]]],
    settings: UtilityFit,
) -> tuple[list[Dynamics], list[Diagnostic]]:
    dynamics, tests = [], []
    orders: list[Row] = []
    for names, months in groups:
        x = np.column_stack([residuals[name] for name in names])[
            np.isin(month_of(days) + 1, months)
        ]
        arma, shocks = varma.fit_varma(
            x, settings.max_ar_order, settings.max_ma_order, settings.criterion
        )
        dynamics.append(Dynamics(series=names, months=months, arma=arma))
        season = "" if months == ALL_YEAR else f" (months {months[0]}-{months[-1]})"
        labels = [name + season for name in names]
        coefficients = len(arma.ar + arma.ma) * len(names) ** 2
        tests += residual_tests(shocks, labels, PORTMANTEAU_LAGS, coefficients)
        orders.append(
            {
                "series": ", ".join(labels),
                "days": len(x),
                "order": f"ARMA({len(arma.ar)}, {len(arma.ma)})",
                "largest AR root": varma.largest_root(arma.ar),
                "largest MA root": varma.largest_root([-matrix for matrix in arma.ma]),
            }
        )
    return dynamics, [
        Diagnostic(
            title="Daily dynamics",
            rows=orders,
            remark="Roots below 1 mean stationary and invertible.",
        ),
        Diagnostic(title="Residual tests", rows=tests),
    ]


def _jump_table(jumps: list[Jumps]) -> Diagnostic:
    rows: list[Row] = [
        {
            "season": "winter" if kind.winter else "summer",
            "direction": "up" if kind.upward else "down",
            "rate per day": kind.rate_per_day,
            "mean size, EUR/MWh": kind.mean_eur_mwh,
            "deviation, EUR/MWh": kind.sd_eur_mwh,
        }
        for kind in jumps
    ]
    return Diagnostic(title="Jumps of the daily price", rows=rows)


def _profile_table(profiles: dict[str, Profiles]) -> Diagnostic:
    rows: list[Row] = [
        {"series": name, "clusters": len(set(p.cluster) - {-1}), "spike days": p.cluster.count(-1)}
        for name, p in profiles.items()
    ]
    return Diagnostic(title="Daily shapes", rows=rows)


def simulate_residuals(
    dynamics: Sequence[Dynamics],
    history_end: date,
    hours: Hours,
    paths: int,
    rng: np.random.Generator,
) -> dict[str, Floats]:
    """Paths by days. Days between the history's end and the start are simulated and dropped."""
    days = days_between(history_end, hours.end_day)
    residuals = {name: np.zeros((paths, len(days))) for part in dynamics for name in part.series}
    for part in dynamics:
        values = varma.run_varma(part.arma, varma.draw_shocks(part.arma, paths, len(days), rng))
        in_season = np.isin(month_of(days) + 1, part.months)
        for index, name in enumerate(part.series):
            residuals[name][:, in_season] = values[:, in_season, index]
    return {name: values[:, -len(hours.days) :] for name, values in residuals.items()}


def demand_paths(
    trend: Trend, profiles: Profiles, hours: Hours, residuals: Floats, rng: np.random.Generator
) -> Floats:
    floor = LOWEST_DEMAND_SHARE * trend.restore(hours.days, np.zeros(1))
    means = np.maximum(trend.restore(hours.days, residuals), floor)
    return hourly_paths(profiles, hours, means, draw_shapes(profiles, hours.days, len(means), rng))


def simulate(
    model: SeasonalArma, params: UtilityParams, paths: int, rng: np.random.Generator
) -> Paths:
    hours = Hours.of_months(params.start, params.months)
    residuals = simulate_residuals(model.dynamics, model.history_end, hours, paths, rng)
    means = model.trends["spot"].restore(hours.days, residuals["spot"])
    shapes = draw_shapes(model.profiles["spot"], hours.days, paths, rng)
    add_jumps(model.jumps, hours.days, means, shapes, rng)
    values = {COLUMNS["spot"]: hourly_paths(model.profiles["spot"], hours, means, shapes)}
    for name in ("load", "heat"):
        values[COLUMNS[name]] = demand_paths(
            model.trends[name], model.profiles[name], hours, residuals[name], rng
        )
    return Paths(hours.utc, values)


MODEL = PriceModel(SeasonalArma, needs, fit, simulate)
