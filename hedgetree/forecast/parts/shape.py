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
from hedgetree.forecast.parts.daily import (
    by_clock_hour,
    level_around,
    local_level,
    month_of,
    weekday_of,
    within_days,
)
from hedgetree.forecast.parts.spread import Spread, fit_spread
from hedgetree.ingest.history import History
from hedgetree.market.calendar import GERMANY, ZONE, Hours

COMFORT_CELSIUS = 18.3
DAY_CLASSES = 20
SEASONS = 13
SHAPE_DAYS = 5 * 365
# By season, typical prices against the year's mean: north of the Alps, and in Spain.
TYPICAL_SEASONS = np.array([14, 12, -2, -13, -19, -13, -8, -9, 0, 4, 16, 14, -5]) / 100
TYPICAL_SPANISH_SEASONS = np.array([10, 1, -17, -24, -19, -2, 7, 4, 9, 9, 9, 11, 5]) / 100
# How far a market's own seasons lie from those, and a calm year's months from their seasons.
SEASON_DEVIATION, LEAST_YEAR_DEVIATION = 0.08, 0.12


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
    spread: Spread | None = None
    """How `intraday` changes with the price level and with time. Without it, it does not."""

    def priced(self, hours: Hours, level_eur_mwh: Floats) -> Floats:
        """By hour, around a level from which the seasons have been taken out."""
        relative = self.hourly(hours)
        if self.spread is None:
            return level_eur_mwh * relative
        within = within_days(hours, relative)
        daily_eur_mwh = level_eur_mwh * (relative - within)
        around_eur_mwh = level_around(daily_eur_mwh, 24)
        return daily_eur_mwh + around_eur_mwh * self.spread.factor(hours, around_eur_mwh) * within

    def spread_factor(self, hours: Hours, price_eur_mwh: Floats) -> Floats:
        """By hour, at the level of these prices."""
        if self.spread is None:
            return np.ones(len(hours))
        return self.spread.factor(hours, level_around(price_eur_mwh, 24))

    def with_todays_spread(self, hours: Hours, price_eur_mwh: Floats) -> Floats:
        """Past prices, with the spread within the day that they would have at the history's end."""
        factor = 1 / self.spread_factor(hours, price_eur_mwh)
        return price_eur_mwh + (factor - 1) * within_days(hours, price_eur_mwh)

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
    spread = fit_spread(days, table)
    patterns = ((table - means[:, None]) / (nearby * spread.by_day(days, nearby))[:, None])[-365:]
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
    typical = TYPICAL_SPANISH_SEASONS if region.startswith("ES") else TYPICAL_SEASONS
    season = _seasons(days, factor - regressors[:, SEASONS:] @ effects[SEASONS:], typical)
    return Shape(
        region=region,
        weekday=weekday,
        season=season,
        spread=spread,
        degree_days=effects[SEASONS:],
        intraday=np.array([members.mean(axis=0) for members in intraday]),
    )


def _seasons(days: Sequence[date], factor: Floats, typical: Floats) -> Floats:
    """Each year's seasons count by 1 / their variance around the result, and the typical ones by
    1 / SEASON_DEVIATION^2. So neither a short history nor a crisis year becomes the season."""
    years_ago = np.array([(days[-1] - day).days // 365 for day in days])
    by_year = pd.Series(factor).groupby([years_ago, _season_of(days)]).mean().unstack()
    by_year, season = by_year.reindex(columns=range(SEASONS)), typical
    if np.nanstd(by_year) < 1e-9:  # Prices that never move have no seasons.
        return np.zeros(SEASONS)
    for _ in range(5):
        variance = ((by_year - season) ** 2).mean(axis=1).clip(LEAST_YEAR_DEVIATION**2)
        weights = by_year.notna().div(variance, axis=0)
        departure = (weights * (by_year - typical)).sum() / (weights.sum() + SEASON_DEVIATION**-2)
        season = typical + departure.to_numpy()
    return season - season.mean()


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
