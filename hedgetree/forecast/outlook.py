"""What a path expects, on each day, of the price level in each month."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from hedgetree.arrays import Floats, Ints
from hedgetree.market.calendar import Hours, last_steps

DAY_YEARS = 1 / 365


class Factor(NamedTuple):
    """A part of the log level."""

    values: Floats
    """Paths by days, from the day of planning to the horizon's end."""
    reversion: float
    """Per year."""
    by_month: Floats | None = None
    """What it counts for each month of delivery, from that of planning on; by default 1."""

    def at(self, days: Ints, months: Ints) -> Floats:
        """Both count from planning."""
        values = self.values[:, days]
        return values if self.by_month is None else values * self.by_month[months]


@dataclass(frozen=True)
class Outlook:
    """Levels are relative to the forward curve. Days count from the horizon's first, so those
    between planning and delivery are negative."""

    factors: Sequence[Factor]
    lead_years: Floats
    """Days by months: to the middle of what is left of the month."""
    mean: Floats
    """Days by months. Dividing by it makes the paths reprice the curve exactly."""
    daily_mean: Floats
    """The same for each day's own level."""
    first_day: int
    first_month: int
    """Months count from the horizon's first too."""
    month_of_day: Ints
    """Both from planning."""

    @classmethod
    def given(cls, factors: Sequence[Factor], hours: Hours) -> "Outlook":
        """Of paths that need not average to the curve."""
        first_day = len(hours.days) - factors[0].values.shape[1]
        whole = Hours(hours.first_day + timedelta(days=first_day), hours.end_day)
        first_month, days = hours.month[-1] - whole.month[-1], np.arange(first_day, len(hours.days))
        lasts = first_day + whole.day[last_steps(whole.month) - 1]
        firsts = np.r_[first_day, lasts[:-1] + 1]
        firsts[-first_month] = 0  # The horizon may begin inside its first month.
        middles = (np.maximum(firsts, days[:, None]) + lasts) / 2
        lead_years = np.maximum(middles - days[:, None], 0) * DAY_YEARS
        means = np.ones_like(lead_years), np.ones(len(days))
        return cls(
            factors, lead_years, *means, first_day, int(first_month), whole.month[whole.day_starts]
        )

    @classmethod
    def around_curve(cls, factors: Sequence[Factor], hours: Hours) -> "Outlook":
        raw = cls.given(factors, hours)
        days, months = np.arange(raw.first_day, len(hours.days)), hours.month[-1] + 1
        means = [raw.level(days, month).mean(axis=0) for month in range(raw.first_month, months)]
        return replace(
            raw, mean=np.column_stack(means), daily_mean=raw.spot_level(days).mean(axis=0)
        )

    def level(self, days: Ints, months: Ints | int) -> Floats:
        """Paths by entries. Before the day of planning it is 1."""
        known = np.maximum(days - self.first_day, 0)
        month = np.maximum(months - self.first_month, 0)
        logs = sum(
            factor.at(known, month) * np.exp(-factor.reversion * self.lead_years[known, month])
            for factor in self.factors
        )
        return np.where(days >= self.first_day, np.exp(logs) / self.mean[known, month], 1.0)

    def spot_level(self, days: Ints) -> Floats:
        """Of each day's own price."""
        known = np.maximum(days - self.first_day, 0)
        logs = sum(factor.at(known, self.month_of_day[known]) for factor in self.factors)
        return np.where(days >= self.first_day, np.exp(logs) / self.daily_mean[known], 1.0)

    def take(self, paths: slice | Ints) -> "Outlook":
        return replace(self, factors=[f._replace(values=f.values[paths]) for f in self.factors])
