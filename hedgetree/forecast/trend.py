"""The robust trend of daily means by month and weekday, in three passes."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from hedgetree.arrays import Floats, Ints
from hedgetree.forecast.daily import month_of, weekday_of
from hedgetree.forecast.model import Array, Record

OUTLIER_SIGMAS = 3
MAD_TO_SIGMA = 1.4826


class Trend(Record):
    mean: Array
    """Months by weekdays."""
    spread: Array
    """Per month, the standard deviation around the trend. Heat varies far more in winter."""

    def restore(self, days: Sequence[date], residuals: Floats) -> Floats:
        months = month_of(days)
        return self.mean[months, weekday_of(days)] + self.spread[months] * residuals


@dataclass(frozen=True)
class Detrended:
    trend: Trend
    residuals: Floats
    """In units of the month's spread."""
    excess: Floats
    """What the third pass cut off each day; 0 on most."""


def fit_trend(days: Sequence[date], means: Floats, below: float, above: float) -> Detrended:
    """Average; replace outliers and average again; cut at so many deviations and average again."""
    months = month_of(days)
    cells = months * 7 + weekday_of(days)

    first = _cell_means(cells, means)[cells]
    distance = np.abs(means - first)
    typical = np.array([np.median(distance[months == month]) for month in range(12)])
    cleaned = np.where(distance > OUTLIER_SIGMAS * MAD_TO_SIGMA * typical[months], first, means)

    second = _cell_means(cells, cleaned)[cells]
    deviation = _monthly_spread(cells, cleaned - second)[months]
    cut = np.clip(means, second - below * deviation, second + above * deviation)

    third = _cell_means(cells, cut)
    spread = _monthly_spread(cells, cut - third[cells])
    trend = Trend(mean=third.reshape(12, 7), spread=spread)
    return Detrended(trend, (cut - third[cells]) / spread[months], means - cut)


def _cell_means(cells: Ints, values: Floats) -> Floats:
    return np.asarray(np.bincount(cells, values, 84) / np.bincount(cells, minlength=84))


def _monthly_spread(cells: Ints, residuals: Floats) -> Floats:
    """Pooled over the month's weekdays: one weekday has only four or five days a year."""
    months = cells // 7
    variance = np.bincount(months, residuals**2) / (np.bincount(months) - 7)
    return np.asarray(np.maximum(np.sqrt(variance), 1e-9))
