"""The robust trend of daily means by month and weekday, in the paper's three passes.

They also split off the spikes, which no regression in statsmodels does.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from hedgetree.arrays import Floats, Ints
from hedgetree.forecast.model import Array, Record
from hedgetree.forecast.parts.daily import month_of, weekday_of
from hedgetree.market.calendar import GERMANY, apart

OUTLIER_SIGMAS = 3
MIN_DAYS_OF_A_MONTH = 28
MAD_TO_SIGMA = 1.4826
# A cell is a weekday of a month.
CELLS = 12 * 7


class Trend(Record):
    mean: Array
    """Months by weekdays."""
    spread: Array
    """Per month, the standard deviation around the trend. Heat varies far more in winter."""
    region: str = GERMANY
    """Whose holidays count."""

    def restore(self, days: Sequence[date], residuals: Floats) -> Floats:
        months = month_of(days)
        return self.mean[months, weekday_of(days, self.region)] + self.spread[months] * residuals


@dataclass(frozen=True)
class Detrended:
    trend: Trend
    residuals: Floats
    """In units of the month's spread."""
    excess: Floats
    """What the third pass cut off each day; 0 on most."""


def fit_trend(
    days: Sequence[date], means: Floats, below: float, above: float, region: str = GERMANY
) -> Detrended:
    """Average; replace outliers and average again; cut at so many deviations and average again."""
    stand_in = _stand_in_months(month_of(days))
    months = stand_in[month_of(days)]
    cells = months * 7 + weekday_of(days, region)

    first = _cell_means(cells, means)[cells]
    distance = np.abs(means - first)
    typical = np.array([np.median(distance[months == month]) for month in stand_in])
    cleaned = np.where(distance > OUTLIER_SIGMAS * MAD_TO_SIGMA * typical[months], first, means)

    second = _cell_means(cells, cleaned)[cells]
    deviation = _monthly_spread(cells, cleaned - second)[months]
    cut = np.clip(means, second - below * deviation, second + above * deviation)

    third = _cell_means(cells, cut)
    spread = _monthly_spread(cells, cut - third[cells])
    trend = Trend(mean=third.reshape(12, 7)[stand_in], spread=spread[stand_in], region=region)
    return Detrended(trend, (cut - third[cells]) / spread[months], means - cut)


def _stand_in_months(months: Ints) -> Ints:
    """For each month itself, or if the history has too little of it, the nearest that has
    enough."""
    enough = np.flatnonzero(np.bincount(months, minlength=12) >= MIN_DAYS_OF_A_MONTH)
    return enough[apart(np.arange(12)[:, None], enough, 12).argmin(axis=1)]


def _cell_means(cells: Ints, values: Floats) -> Floats:
    counts = np.bincount(cells, minlength=CELLS)
    return np.asarray(np.bincount(cells, values, CELLS) / counts.clip(1))


def _monthly_spread(cells: Ints, residuals: Floats) -> Floats:
    """Pooled over the month's weekdays: one weekday has only four or five days a year."""
    months = cells // 7
    freedom = (np.bincount(months, minlength=12) - 7).clip(1)
    variance = np.bincount(months, residuals**2, 12) / freedom
    return np.asarray(np.maximum(np.sqrt(variance), 1e-9))
