"""Lasting moves of volumes and of the prices' shape, beyond what their weather explains.

Each is fitted to how a quarter differed from the same quarter a year before. What successive
quarters share of that is a random walk, and the rest fades within a season.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.forecast.model import Diagnostic, Record, Row
from hedgetree.forecast.parts.daily import daily_means, within_days
from hedgetree.forecast.parts.draws import Draws
from hedgetree.forecast.parts.level import factor_of
from hedgetree.market.calendar import Hours

SPREAD, DAYS, MIDDAY = "spread within the day", "spread between days", "midday dent"
SHAPES = (SPREAD, DAYS, MIDDAY)
RESERVE = "reserve prices"
QUARTER_DAYS, YEAR_DAYS = 91, 364
# The deviation that is usual in a year. It weighs as much as one year of a history.
USUAL = {SPREAD: 0.2, DAYS: 0.15, MIDDAY: 0.2, RESERVE: 0.5}
USUAL_OF_A_VOLUME = 0.04
# What is expected comes from the last year, whose middle is this long ago.
AGE_YEARS = 0.5
# Per year; and the share of such a move's variance that is left in a quarter's mean.
REVERSION, LEFT_IN_A_QUARTER = 6, 0.64
LEAST_STRESS_DEVIATIONS = 3


class Drift(Record):
    """In logs. The dent's unit is the spread within the day."""

    lasting: float
    """Deviation after a year."""
    seasonal: float
    """Deviation of a quarter's mean."""
    largest: float
    """The history's largest surprise in a quarter, but at least three deviations."""

    def paths(self, days: int, draws: Draws) -> Floats:
        """Paths by days, from the day of planning."""
        opening = draws.normal(1, 2)[:, 0]
        walk = AGE_YEARS**0.5 * opening[:, :1] + factor_of(draws.normal(days), 0).values
        fading = factor_of((2 * REVERSION) ** 0.5 * draws.normal(days), REVERSION).values
        fading += opening[:, 1:] * np.exp(-REVERSION * np.arange(days) / YEAR_DAYS)
        return self.lasting * walk + self.seasonal / LEFT_IN_A_QUARTER**0.5 * fading


def _midday(hours: Hours) -> Floats:
    """By hour: a bump as wide as the sun's, whose daily mean is 0 and mean size 1."""
    bump = within_days(hours, np.exp(-0.5 * ((hours.clock_hour - 13) / 2.5) ** 2))
    return bump / np.abs(bump).mean()


def _quarters(daily: Floats) -> pd.DataFrame:
    """From paths by days to days by paths: the mean of the quarter up to each day."""
    return pd.DataFrame(daily.T).rolling(QUARTER_DAYS, min_periods=QUARTER_DAYS - 7).mean()


def volume_measure(hours: Hours, values: Floats) -> pd.DataFrame:
    quarters = _quarters(daily_means(hours, values))
    return np.log(quarters.where(quarters > 0))


def shape_measures(hours: Hours, prices: Floats) -> dict[str, pd.DataFrame]:
    """From prices in units of their level, paths by hours."""
    daily, midday = daily_means(hours, prices), _midday(hours)
    within = prices - hours.each_hour(daily)
    dent = _quarters(daily_means(hours, -within * midday)) / np.mean(midday**2)
    spread, of_days = volume_measure(hours, np.abs(within)), _quarters(np.abs(daily - 1))
    return {SPREAD: spread, DAYS: np.log(of_days.where(of_days > 0)), MIDDAY: dent / np.exp(spread)}


def reshaped(hours: Hours, curve: Floats, weather: Floats, daily: Mapping[str, Floats]) -> Floats:
    """The weather that gives curve + weather these shapes, which are factors by path and day. All
    are in units of the level, and the weather's mean is 0."""
    usual = within_days(hours, curve)
    of_day = daily_means(hours, weather)
    within = (usual + weather - hours.each_hour(of_day)) * hours.each_hour(daily[SPREAD])
    dent = np.abs(within).mean() * hours.each_hour(np.log(daily[MIDDAY])) * _midday(hours)
    return hours.each_hour(of_day * daily[DAYS]) + within - dent - usual


def fit_drift(name: str, past: pd.DataFrame, simulated: pd.DataFrame, years_behind: float) -> Drift:
    """Both are measures by day. What is expected is the mean of `years_behind` years, so

    a quarter's surprise has the variance  Var[change in a year] / 2 * (1 + 1 / years_behind)
    """
    surprise = past[0].diff(YEAR_DAYS) * ((1 + 1 / years_behind) / 2) ** 0.5
    years, of_weather = surprise.count() / YEAR_DAYS, simulated.var(axis=1).mean()
    seen, shared, of_weather, largest = np.nan_to_num(
        [
            (surprise**2).mean(),
            (surprise * surprise.shift(QUARTER_DAYS)).mean(),
            of_weather,
            surprise.abs().max(),
        ]
    )
    excess = max(seen - of_weather, 0)
    lasting = np.clip(shared, 0, excess)
    usual = USUAL.get(name, USUAL_OF_A_VOLUME) ** 2 / 2
    variances = (years * np.array([lasting, excess - lasting]) + usual) / (years + 1)
    least = LEAST_STRESS_DEVIATIONS * (variances.sum() + of_weather) ** 0.5
    return Drift(
        lasting=variances[0] ** 0.5, seasonal=variances[1] ** 0.5, largest=max(largest, least)
    )


def diagnostic(drifts: Mapping[str, Drift]) -> Diagnostic:
    rows: list[Row] = [
        {
            "of": name,
            "lasting, in a year": drift.lasting,
            "for a season": drift.seasonal,
            "in a stress test": drift.largest,
        }
        for name, drift in drifts.items()
    ]
    remark = "Deviations of the logarithm, beyond those of the weather."
    return Diagnostic(title="Lasting moves of volumes and shape", rows=rows, remark=remark)
