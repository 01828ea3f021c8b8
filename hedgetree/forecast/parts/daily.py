"""Hourly series as days: their means, their shapes by clock hour, and their calendar classes."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats, Ints
from hedgetree.market.calendar import BRIDGE_DAY, GERMANY, SUNDAY, Hours, day_type

LOWEST_LEVEL_EUR_MWH = 10.0
LEVEL_WINDOW_DAYS = 61


def daily_means(hours: Hours, values: Floats) -> Floats:
    """Along the last axis."""
    means: Floats = np.add.reduceat(values, hours.day_starts, axis=-1) / np.bincount(hours.day)
    return means


def within_days(hours: Hours, values: Floats) -> Floats:
    """Each hour's distance from its day's mean."""
    return values - hours.each_hour(daily_means(hours, values))


def by_clock_hour(hours: Hours, values: Floats) -> Floats:
    """Days by 24. A doubled hour is averaged, and a skipped one takes the hour before it."""
    slot = hours.day * 24 + hours.clock_hour
    counts = np.bincount(slot)
    table = np.bincount(slot, values) / np.maximum(counts, 1)
    skipped = np.flatnonzero(counts == 0)
    table[skipped] = table[skipped - 1]
    return table.reshape(-1, 24)


def month_of(days: Sequence[date]) -> Ints:
    return np.array([day.month - 1 for day in days])


def type_of(days: Sequence[date], region: str) -> Ints:
    return np.array([day_type(day, region) for day in days])


def weekday_of(days: Sequence[date], region: str = GERMANY) -> Ints:
    """Holidays behave like Sundays, and bridge days like Saturdays."""
    types = type_of(days, region)
    return np.select([types == SUNDAY, types == BRIDGE_DAY], [6, 5], [d.weekday() for d in days])


def is_winter(days: Sequence[date]) -> np.ndarray:
    return ~np.isin(month_of(days), range(3, 9))


def local_level(prices_eur_mwh: Floats, window: int) -> Floats:
    """The mean over a window around each entry, kept clear of zero so that it can divide."""
    means = pd.Series(prices_eur_mwh).rolling(window, center=True, min_periods=1).mean()
    return np.asarray(np.maximum(means, LOWEST_LEVEL_EUR_MWH), dtype=float)


def level_around(prices_eur_mwh: Floats, steps_per_day: int) -> Floats:
    """The level that the weather moves prices in proportion to."""
    return local_level(prices_eur_mwh, steps_per_day * LEVEL_WINDOW_DAYS)
