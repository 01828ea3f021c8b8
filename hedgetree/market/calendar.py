"""The delivery calendar: local days, peak hours, trading days and holidays."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, cached_property

import holidays
import numpy as np
import pandas as pd
from dateutil.easter import easter

from hedgetree.arrays import Bools, Ints

GERMANY = "DE"
# Every zone that can be planned keeps this clock.
ZONE = "Europe/Berlin"
HOURS_PER_WEEK, HOURS_PER_YEAR = 168, 8760
# Contracts and forwards are paid on this day of the month after their delivery.
PAYMENT_DAY = 20
WORKDAY, SATURDAY, SUNDAY, BRIDGE_DAY = range(4)


def midnight_utc(day: date) -> pd.Timestamp:
    return pd.Timestamp(day, tz=ZONE).tz_convert("UTC")


def month_start(day: date, months_later: int = 0) -> date:
    year, month = divmod(month_number(day) + months_later, 12)
    return date(year, month + 1, 1)


def month_number(day: date) -> int:
    return 12 * day.year + day.month - 1


def payment_day(delivery_day: date) -> date:
    return month_start(delivery_day, 1).replace(day=PAYMENT_DAY)


def first_unpaid_day(today: date) -> date:
    """The first day of delivery whose bill is due today or later."""
    return month_start(today, -1 if today.day <= PAYMENT_DAY else 0)


def days_between(first: date, end: date) -> list[date]:
    return [first + timedelta(days=offset) for offset in range((end - first).days)]


def is_trading_day(day: date) -> bool:
    """Monday to Friday, except the days on which EEX is closed."""
    closed = (day.month, day.day) in {(1, 1), (5, 1), (12, 24), (12, 25), (12, 26), (12, 31)}
    return day.weekday() < 5 and not closed and (day - easter(day.year)).days not in (-2, 1)


def next_trading_day(day: date) -> date:
    """That day itself, if the exchange is open."""
    while not is_trading_day(day):
        day += timedelta(days=1)
    return day


@cache
def _public_holidays(region: str, year: int) -> frozenset[date]:
    country, _, state = region.partition("-")
    return frozenset(holidays.country_holidays(country, subdiv=state or None, years=year))


def is_holiday(day: date, region: str) -> bool:
    return day in _public_holidays(region, day.year)


def day_type(day: date, region: str = GERMANY) -> int:
    """Holidays count as Sundays. Bridge days lie between two free days, or in 24-31 December."""

    def is_free(other: date) -> bool:
        return other.weekday() >= 5 or is_holiday(other, region)

    if day.weekday() == 6 or is_holiday(day, region):
        return SUNDAY
    if day.weekday() == 5:
        return SATURDAY
    between_free_days = is_free(day - timedelta(days=1)) and is_free(day + timedelta(days=1))
    return BRIDGE_DAY if between_free_days or (day.month == 12 and day.day >= 24) else WORKDAY


@dataclass(frozen=True)
class Hours:
    """Every hour from local midnight of `first_day` to local midnight of `end_day`."""

    first_day: date
    end_day: date

    @classmethod
    def of_months(cls, start: date, months: int) -> "Hours":
        return cls(start, month_start(start, months))

    @classmethod
    def of_days(cls, start: date, days: int) -> "Hours":
        return cls(start, start + timedelta(days=days))

    def __len__(self) -> int:
        return len(self.utc)

    @cached_property
    def utc(self) -> pd.DatetimeIndex:
        first, end = midnight_utc(self.first_day), midnight_utc(self.end_day)
        return pd.date_range(first, end, freq="h", inclusive="left", unit="us")

    @cached_property
    def local(self) -> pd.DatetimeIndex:
        return self.utc.tz_convert(ZONE)

    @cached_property
    def days(self) -> list[date]:
        return days_between(self.first_day, self.end_day)

    @cached_property
    def day(self) -> Ints:
        """Each hour's position in `days`."""
        elapsed = self.local.tz_localize(None) - pd.Timestamp(self.first_day)
        return np.asarray(elapsed.days, dtype=np.int64)

    @cached_property
    def clock_hour(self) -> Ints:
        return np.asarray(self.local.hour, dtype=np.int64)

    @cached_property
    def month(self) -> Ints:
        """Each hour's calendar month, the first being 0."""
        months = np.asarray(self.local.year * 12 + self.local.month, dtype=np.int64)
        return months - int(months[0])

    @cached_property
    def peak(self) -> Bools:
        """Monday to Friday 08:00-20:00, holidays included, as EEX defines it."""
        return (
            np.asarray(self.local.day_of_week < 5) & (self.clock_hour >= 8) & (self.clock_hour < 20)
        )

    @cached_property
    def day_starts(self) -> Ints:
        return np.flatnonzero(np.diff(self.day, prepend=-1))

    def each_hour(self, by_day: np.ndarray) -> np.ndarray:
        """Gives each hour its day's value, along the last axis.

        Indexing with `[:, hours.day]` would store the result column by column. Arithmetic between
        such an array and one that is stored row by row is several times slower.
        """
        return by_day.take(self.day, axis=-1)

    @cached_property
    def step_ends(self) -> pd.DatetimeIndex:
        """The moment at which each step of an hourly tree ends; step 0 is the start."""
        return pd.date_range(self.utc[0], periods=len(self) + 1, freq="h", unit="us")


def last_steps(labels: Ints) -> Ints:
    """The step (counted from 1) at which each run of equal labels ends."""
    return np.append(np.flatnonzero(np.diff(labels)) + 1, len(labels))


def apart(first: Ints, second: Ints | int, cycle: int) -> Ints:
    """The shorter way round a cycle, such as the months or days of a year."""
    return np.minimum((first - second) % cycle, (second - first) % cycle)
