"""The seasonal shape of prices: a factor for each day of the year, and a pattern within the day.

Both are in units of the surrounding price level. Dividing by a single day's mean would fail,
since that can be zero.
"""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats, Ints
from hedgetree.forecast.model import Array, Record
from hedgetree.forecast.parts.daily import by_clock_hour, local_level, month_of, weekday_of
from hedgetree.ingest.history import History
from hedgetree.market.calendar import GERMANY, ZONE, Hours

COMFORT_CELSIUS = 18.3
DAY_CLASSES = 20
SEASONS = 13
SHAPE_DAYS = 5 * 365


class Shape(Record):
    weekday: Array
    season: Array
    """By month, with the second half of August as a thirteenth."""
    degree_days: Array
    """Effect of a heating and of a cooling degree day beyond the season's normal."""
    intraday: Array
    """Day classes by clock hours, each summing to 0."""
    region: str = GERMANY
    """Whose holidays count."""

    def hourly(self, hours: Hours) -> Floats:
        """At normal temperatures, which the seasons already hold."""
        by_day = (
            1
            + self.weekday[weekday_of(hours.days, self.region)]
            + self.season[_season_of(hours.days)]
        )
        return (
            by_day[hours.day]
            + self.intraday[day_class(hours.days, self.region)[hours.day], hours.clock_hour]
        )


def _season_of(days: Sequence[date]) -> Ints:
    late_august = SEASONS - 1
    return np.array([late_august if d.month == 8 and d.day > 15 else d.month - 1 for d in days])


def day_class(days: Sequence[date], region: str) -> Ints:
    """Working days by month; Saturdays and Sundays by the four seasons."""
    month, weekday = month_of(days), weekday_of(days, region)
    quarter = (month + 1) % 12 // 3  # Winter begins with December.
    return np.select([weekday == 5, weekday == 6], [12 + quarter, 16 + quarter], month)


def fit_shape(history: History, series: str) -> Shape:
    end, region = history.end_day(series), history.region_of(series)
    prices = history.series(series)
    first = max(prices.index[0].tz_convert(ZONE).date(), end - timedelta(days=SHAPE_DAYS))
    hours = Hours(first + timedelta(days=1), end)
    table = by_clock_hour(hours, prices.reindex(hours.utc).to_numpy(dtype=float))
    whole = np.isfinite(table.sum(axis=1))
    days, table = [day for day, keep in zip(hours.days, whole, strict=True) if keep], table[whole]
    means = table.mean(axis=1)
    nearby = local_level(means, 29)

    # Solar power keeps changing the day's pattern, so only the last year counts for it.
    patterns = ((table - means[:, None]) / nearby[:, None])[-365:]
    classes = day_class(days[-365:], region)
    intraday = [
        patterns[classes == k] if np.sum(classes == k) > 3 else patterns for k in range(DAY_CLASSES)
    ]
    weekdays = weekday_of(days[-730:], region)
    weekday = np.bincount(weekdays, (means / nearby - 1)[-730:]) / np.bincount(weekdays)

    factor = (
        means / local_level(means, 365)
        - 1
        - weekday[weekday_of(days, region)] * nearby / local_level(means, 365)
    )
    regressors = np.c_[np.eye(SEASONS)[_season_of(days)], _unusual_degree_days(history, days)]
    effects = _robust_effects(regressors, factor)
    # One year cannot tell a season from a move of the level, so few years count for less.
    trust = max(1 - 365 / len(days), 0)
    return Shape(
        region=region,
        weekday=weekday,
        season=trust * (effects[:SEASONS] - effects[:SEASONS].mean()),
        degree_days=effects[SEASONS:],
        intraday=np.array([members.mean(axis=0) for members in intraday]),
    )


def _robust_effects(regressors: Floats, factor: Floats) -> Floats:
    """By Huber's regression: a crisis year must not become every year's season. What the history
    never had gets no effect."""
    from statsmodels.robust.robust_linear_model import RLM  # Takes seconds; only a fit needs it.

    seen, effects = regressors.any(axis=0), np.zeros(regressors.shape[1])
    if factor.std() > 1e-9:
        effects[seen] = RLM(factor, regressors[:, seen]).fit().params
    return effects


def _unusual_degree_days(history: History, days: Sequence[date]) -> Floats:
    """Days by (heating, cooling), less their season's normal: a cold spell is not a season."""
    if "temperature" not in history:
        return np.zeros((len(days), 2))
    celsius = history.series("temperature")
    excess = np.maximum(np.outer(celsius - COMFORT_CELSIUS, [-1, 1]), 0)
    table = pd.DataFrame(excess, index=[moment.date() for moment in celsius.index])
    unusual = table - table.groupby(_season_of(list(table.index))).transform("mean")
    return np.asarray(unusual.reindex(days).fillna(0), dtype=float)
