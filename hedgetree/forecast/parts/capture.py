"""Capture rates: what solar or wind output earns, as a share of the mean price.

More such plants cheapen the hours in which they run. So a rate is moved by one number per kind,
which deepens both the kind's usual dent in the day's prices and the effect of its weather.

A year's rate also depends on which months were dear: a dear summer flatters solar power. For the
coming year the forward curve says that. So history is only asked for the rate within the months,
where each hour's price is taken in units of its month's mean.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from hedgetree.arrays import Floats
from hedgetree.errors import HedgetreeError
from hedgetree.forecast.model import Diagnostic, Row
from hedgetree.forecast.parts.daily import LOWEST_LEVEL_EUR_MWH, level_around, within_days
from hedgetree.forecast.parts.shape import DAY_CLASSES, Shape, day_class
from hedgetree.market.calendar import Hours

# A year's rate owes this much to the luck of its weather.
TOLERANCE = 0.03


@dataclass(frozen=True)
class PriceFormation:
    """What sets the rates."""

    shape: Shape
    effects: dict[str, float]
    """On the price, in units of its level, of each weather series."""


def capture_rate(price_eur_mwh: Floats, output: Floats) -> float:
    return float(np.average(price_eur_mwh, weights=output) / price_eur_mwh.mean())


def month_means(hours: Hours, price_eur_mwh: Floats) -> Floats:
    """By hour, kept clear of zero so that it can divide."""
    means = np.bincount(hours.month, price_eur_mwh) / np.bincount(hours.month)
    return np.maximum(means, LOWEST_LEVEL_EUR_MWH)[hours.month]


def with_capture_rates(
    fitted: PriceFormation,
    year: Hours,
    curve_of: Callable[[Shape], Floats],
    weather: Mapping[str, Floats],
    last_year: Mapping[str, float],
    wanted: Mapping[str, float],
) -> tuple[PriceFormation, Diagnostic]:
    """Meet the `wanted` rates over the year, and keep the others near `last_year`, which are
    within the months. `weather` has paths."""
    names = list(last_year)
    usual = {name: paths.mean(axis=0) for name, paths in weather.items()}
    spread, covariance = fitted.shape.spread_factor(year, curve_of(fitted.shape)), {}
    for other, paths in weather.items():
        cause = paths + (spread - 1) * within_days(year, paths)
        for name in names:
            joint = (weather[name] * cause).mean(axis=0)
            covariance[name, other] = joint - usual[name] * cause.mean(axis=0)
    patterns = [_daily_pattern(year, usual[name], fitted.shape.region) for name in names]

    def deepened(depths: Floats) -> PriceFormation:
        intraday = fitted.shape.intraday - np.tensordot(depths, patterns, 1)
        moved = {
            name: fitted.effects[name] - depth for name, depth in zip(names, depths, strict=True)
        }
        return PriceFormation(
            fitted.shape.model_copy(update={"intraday": intraday}), fitted.effects | moved
        )

    def rates(depths: Floats) -> tuple[Floats, Floats]:
        """Within the months and over the year, from

        E[price * output] = curve * E[output] + level * sum of effect * Cov[weather, output]
        """
        prices = deepened(depths)
        curve = curve_of(prices.shape)
        level, effects = level_around(curve, 24), prices.effects.items()
        earned = np.array(
            [
                curve * usual[name] + level * sum(e * covariance[name, k] for k, e in effects)
                for name in names
            ]
        )
        outputs = np.array([usual[name].sum() for name in names])
        within_months, over_the_year = (
            (earned / unit).sum(axis=1) / outputs / np.mean(curve / unit)
            for unit in (month_means(year, curve), 1)
        )
        return within_months, over_the_year

    unmoved, is_wanted = rates(np.zeros(len(names)))[0], [name in wanted for name in names]
    targets = [
        wanted.get(name, np.clip(rate, last_year[name] - TOLERANCE, last_year[name] + TOLERANCE))
        for name, rate in zip(names, unmoved, strict=True)
    ]

    def misses(depths: Floats) -> Floats:
        within_months, over_the_year = rates(depths)
        return np.where(is_wanted, over_the_year, within_months) - targets

    # The rates are almost linear in the depths, and the curve is rounded, so steps must be large.
    found = least_squares(lambda x: misses(x - 1), np.ones(len(names)), diff_step=0.01)
    if np.abs(found.fun).max() > TOLERANCE / 3:
        raise HedgetreeError(
            f"{names[int(np.abs(found.fun).argmax())]}: no prices give its output the capture rate "
            "asked for. Check its files and utility.fit.capture_rate."
        )
    rows: list[Row] = [
        {"series": name, "last year": last_year[name], "as fitted": as_fitted}
        | {"on the paths": within_months, "over the year": over_the_year}
        for name, as_fitted, within_months, over_the_year in zip(
            names, unmoved, *rates(found.x - 1), strict=True
        )
    ]
    remark = (
        "The output-weighted price over the mean price, in the twelve months from the start. All "
        "columns but the last are within the months. Last year's rate is restated at the spread "
        "within the day that is expected then."
    )
    return deepened(found.x - 1), Diagnostic(title="Capture rates", rows=rows, remark=remark)


def _daily_pattern(year: Hours, values: Floats, region: str) -> Floats:
    """Day classes by clock hours, each summing to 0."""
    keys = [day_class(year.days, region)[year.day], year.clock_hour]
    table = pd.Series(values).groupby(keys).mean().unstack().reindex(range(DAY_CLASSES))
    return np.asarray(table.sub(table.mean(axis=1), axis=0).fillna(0))
