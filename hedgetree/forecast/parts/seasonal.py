"""Hourly series as trend + ARMA + jumps for the daily means, with bootstrapped daily shapes."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from hedgetree.arrays import Floats, Ints
from hedgetree.forecast.model import Diagnostic, Record, Row
from hedgetree.forecast.parts import varma
from hedgetree.forecast.parts.daily import daily_means, month_of
from hedgetree.forecast.parts.draws import Draws
from hedgetree.forecast.parts.jumps import Jumps, add_jumps, fit_jumps
from hedgetree.forecast.parts.profiles import (
    Profiles,
    draw_shapes,
    fit_profiles,
    hourly_paths,
    replayed_days,
)
from hedgetree.forecast.parts.trend import Trend, fit_trend
from hedgetree.forecast.parts.white_noise import residual_tests
from hedgetree.market.calendar import Hours, days_between
from hedgetree.params.hourly import ArmaOrders

PRICE = "spot"
ALL_YEAR = list(range(1, 13))
PORTMANTEAU_LAGS = 20
# A demand's daily mean never falls below this share of its trend.
LOWEST_DEMAND_SHARE = 0.1
# A month's seven weekday means take that many of its thirty days' degrees of freedom.
RESIDUAL_DEVIATION = (1 - 7 / 30.4) ** 0.5
# Series that share an ARMA, and the months in which it holds.
Group = tuple[list[str], list[int]]


class Dynamics(Record):
    series: list[str]
    months: list[int]
    arma: varma.Varma


class Seasonal(Record):
    history_end: date
    trends: dict[str, Trend]
    profiles: dict[str, Profiles]
    jumps: list[Jumps]
    dynamics: list[Dynamics]


def fit_seasonal(
    hours: Hours,
    history: Mapping[str, Floats],
    groups: Sequence[Group],
    orders: ArmaOrders,
    region: str,
    price_unit: str = "EUR/MWh",
    replays_demand: bool = False,
) -> tuple[Seasonal, list[Diagnostic]]:
    """`history` has the price, and any number of demands. With `replays_demand`, each simulated day
    of a demand is a past one."""
    trends, profiles, residuals, jumps = {}, {}, {}, []
    for name, values in history.items():
        is_price = name == PRICE
        # Demand has outliers only downward, on holidays. Prices spike both ways.
        below, above = (2, 2) if is_price else (3, np.inf)
        detrended = fit_trend(hours.days, daily_means(hours, values), below, above, region)
        trends[name], residuals[name] = detrended.trend, detrended.residuals
        profiles[name] = fit_profiles(
            hours, values, is_price, (detrended.excess != 0) & is_price, region
        )
        if is_price:
            jumps = fit_jumps(hours.days, detrended.excess, profiles[name].shapes, region)
        elif replays_demand:
            means = daily_means(hours, values).round(6)
            profiles[name] = profiles[name].model_copy(update={"means": means})
    dynamics, tables = _fit_dynamics(hours.days, residuals, groups, orders)
    model = Seasonal(
        history_end=hours.end_day, trends=trends, profiles=profiles, jumps=jumps, dynamics=dynamics
    )
    return model, [*tables, _jump_table(jumps, price_unit), _profile_table(profiles)]


def _fit_dynamics(
    days: Sequence[date],
    residuals: dict[str, Floats],
    groups: Sequence[Group],
    settings: ArmaOrders,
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


def _jump_table(jumps: list[Jumps], unit: str) -> Diagnostic:
    rows: list[Row] = [
        {
            "season": "winter" if kind.winter else "summer",
            "direction": "up" if kind.upward else "down",
            "rate per day": kind.rate_per_day,
            f"mean size, {unit}": kind.size_mean,
            f"deviation, {unit}": kind.size_sd,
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


def simulate_seasonal(model: Seasonal, hours: Hours, draws: Draws) -> dict[str, Floats]:
    """Paths by hours, for each series."""
    days = simulate_days(model, hours, draws)
    return {
        name: hourly_paths(model.profiles[name], hours, means, drawn)
        for name, (means, drawn) in days.items()
    }


def simulate_days(model: Seasonal, hours: Hours, draws: Draws) -> dict[str, tuple[Floats, Ints]]:
    """Paths by days, for each series: the day's mean, and the past day whose shape it takes."""
    paths = {}
    for name, residuals in _simulate_residuals(model, hours, draws).items():
        trend = model.trends[name]
        means = trend.restore(hours.days, residuals)
        shapes = draw_shapes(model.profiles[name], hours.days, draws)
        if name == PRICE:
            add_jumps(model.jumps, hours.days, means, shapes, draws, trend.region)
        elif model.profiles[name].means is not None:
            expected = trend.restore(hours.days, np.zeros(1))
            deviation = RESIDUAL_DEVIATION * trend.spread[month_of(hours.days)]
            means, shapes = replayed_days(
                model.profiles[name], hours.days, means, expected, deviation
            )
        else:
            means = np.maximum(means, LOWEST_DEMAND_SHARE * trend.restore(hours.days, np.zeros(1)))
        paths[name] = means, shapes
    return paths


def _simulate_residuals(model: Seasonal, hours: Hours, draws: Draws) -> dict[str, Floats]:
    """Paths by days. Days between the history's end and the start are simulated and dropped."""
    days = days_between(model.history_end, hours.end_day)
    residuals = {name: np.zeros((draws.paths, len(days))) for name in model.trends}
    for part in model.dynamics:
        values = varma.run_varma(part.arma, draws.normal(len(days), len(part.series)))
        in_season = np.isin(month_of(days) + 1, part.months)
        for index, name in enumerate(part.series):
            residuals[name][:, in_season] = values[:, in_season, index]
    return {name: values[:, -len(hours.days) :] for name, values in residuals.items()}
