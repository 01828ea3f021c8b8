"""What a path expects, on each day, of the price level in each month."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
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


@dataclass(frozen=True)
class Outlook:
    """Levels are relative to the forward curve. Days count from the horizon's first, so those
    between planning and delivery are negative."""

    factors: Sequence[Factor]
    lead_years: Floats
    """Days by months: to the middle of what is left of the month."""
    mean: Floats
    """Days by months. Dividing by it makes the paths reprice the curve exactly."""
    first_day: int

    @classmethod
    def given(cls, factors: Sequence[Factor], hours: Hours) -> "Outlook":
        """Of paths that need not average to the curve."""
        days = np.arange(len(hours.days) - factors[0].values.shape[1], len(hours.days))[:, None]
        lasts = hours.day[last_steps(hours.month) - 1]
        middles = (np.maximum(np.r_[0, lasts[:-1] + 1], days) + lasts) / 2
        lead_years = np.maximum(middles - days, 0) * DAY_YEARS
        return cls(factors, lead_years, np.ones_like(lead_years), int(days[0, 0]))

    @classmethod
    def around_curve(cls, factors: Sequence[Factor], hours: Hours) -> "Outlook":
        raw, days = cls.given(factors, hours), np.arange(factors[0].values.shape[1])
        means = [
            raw.level(days + raw.first_day, m).mean(axis=0) for m in range(hours.month[-1] + 1)
        ]
        return replace(raw, mean=np.column_stack(means))

    def level(self, days: Ints, months: Ints | int) -> Floats:
        """Paths by entries. Before the day of planning it is 1."""
        known = np.maximum(days - self.first_day, 0)
        lead_years = self.lead_years[known, months]
        logs = sum(
            factor.values[:, known] * np.exp(-factor.reversion * lead_years)
            for factor in self.factors
        )
        return np.where(days >= self.first_day, np.exp(logs) / self.mean[known, months], 1.0)

    def take(self, paths: slice) -> "Outlook":
        return replace(self, factors=[Factor(f.values[paths], f.reversion) for f in self.factors])
