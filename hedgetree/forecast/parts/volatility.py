"""Volatility is neither known nor steady. On each path it is today's estimate times

    m = sqrt(expected variance / today's) * exp(x - the variance of x)

The expected variance returns to that of the whole history. x begins with the error of today's
estimate, and then wanders as the history's monthly volatilities did.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.forecast.model import Diagnostic, Record, Row
from hedgetree.forecast.outlook import DAY_YEARS
from hedgetree.forecast.parts.draws import Draws
from hedgetree.forecast.parts.level import (
    RETURN_DAYS,
    SIZE_HALF_LIFE_YEARS,
    factor_of,
    recency,
)

HALF_LIFE_YEARS = 0.5
REVERSION = np.log(2) / HALF_LIFE_YEARS
# Today's size rests on so many returns, and n of them measure a log deviation to 1 / sqrt(2 n).
RETURNS_BEHIND_TODAY = 2 * SIZE_HALF_LIFE_YEARS / np.log(2) / (RETURN_DAYS * DAY_YEARS)
DOUBT = (2 * RETURNS_BEHIND_TODAY) ** -0.5
# That of European gas and power. It weighs as much as one year of a history.
USUAL_SPREAD, USUAL_MONTHS = 0.5, 12
MIN_DAYS_OF_A_MONTH = 10
# A lognormal price with a lognormal volatility has no variance, so one path would make the mean.
MAX_DEVIATIONS = 2


class Volatility(Record):
    spread: float
    """Of the log volatility, in the long run."""
    long_run: float
    """The whole history's volatility over today's."""

    def multipliers(self, days: int, draws: Draws) -> Floats:
        """Paths by days, from the day of planning."""
        keep = np.exp(-REVERSION * DAY_YEARS * np.arange(days))
        shocks = self.spread * (2 * REVERSION) ** 0.5 * draws.normal(days)
        x = DOUBT * keep * draws.normal(1) + factor_of(shocks, REVERSION).values
        most = MAX_DEVIATIONS * np.sqrt(DOUBT**2 * keep**2 + self.spread**2 * (1 - keep**2))
        size = np.exp(x.clip(-most, most))
        expected_variance = keep + (1 - keep) * self.long_run**2
        return size * np.sqrt(expected_variance / np.mean(size**2, axis=0))

    def diagnostic(self) -> Diagnostic:
        row: Row = {
            "error of today's, in logs": DOUBT,
            "long-run spread, in logs": self.spread,
            "the history's over today's": self.long_run,
        }
        return Diagnostic(title="How the volatility moves", rows=[row])


def fit_volatility(daily_returns: Sequence["pd.Series[float]"]) -> Volatility:
    """From the log returns of some prices. A month's volatility is measured with noise, which the
    covariance of successive months lacks."""
    keep, estimates = np.exp(-REVERSION / 12), [(USUAL_MONTHS, USUAL_SPREAD**2, 0.0)]
    for returns in daily_returns:
        squares = returns[returns.abs() > 0] ** 2
        by_month = squares.resample("MS")
        logs = np.log(by_month.mean()[by_month.count() >= MIN_DAYS_OF_A_MONTH]) / 2
        if len(logs) > 2:
            weights = recency(squares.index.to_series(), SIZE_HALF_LIFE_YEARS)
            ratio = squares.mean() / np.average(squares, weights=weights)
            estimates.append((len(logs), max(logs.cov(logs.shift()), 0) / keep, np.log(ratio) / 2))
    months, variance, log_long_run = np.transpose(estimates)
    return Volatility(
        spread=np.average(variance, weights=months) ** 0.5,
        long_run=np.exp(np.average(log_long_run, weights=months)),
    )
