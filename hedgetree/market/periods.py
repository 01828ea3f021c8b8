"""The consumer's steps: each day in blocks of hours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats, Ints
from hedgetree.market.calendar import Hours


@dataclass(frozen=True)
class Periods:
    """Arrays are over the periods. A block has its listed number of hours, also when clocks
    change."""

    hours: Hours
    blocks: Mapping[str, Sequence[int]]

    def __len__(self) -> int:
        return len(self.hours.days) * len(self.blocks)

    @cached_property
    def day(self) -> Ints:
        return np.arange(len(self)) // len(self.blocks)

    @cached_property
    def block(self) -> Ints:
        return np.arange(len(self)) % len(self.blocks)

    @cached_property
    def length_hours(self) -> Ints:
        return np.array([len(hours) for hours in self.blocks.values()])[self.block]

    @cached_property
    def kind(self) -> Ints:
        """The period's class: its block, or one past the last block on Saturday and Sunday."""
        weekend = np.array([day.weekday() >= 5 for day in self.hours.days])
        return np.where(weekend[self.day], len(self.blocks), self.block)

    @cached_property
    def step_ends(self) -> pd.DatetimeIndex:
        """A block's hours need not be adjacent, so these lay the day's blocks end to end."""
        into_day = (np.cumsum(self.length_hours) - self.length_hours) % 24
        starts = self.hours.utc[
            np.minimum(self.hours.day_starts[self.day] + into_day, len(self.hours) - 1)
        ]
        return starts.append(self.hours.step_ends[-1:])

    def means(self, hourly: Floats) -> Floats:
        """Along the last axis, from hours to periods."""
        block_of_hour = np.empty(24, dtype=np.int64)
        for index, hours in enumerate(self.blocks.values()):
            block_of_hour[np.array(hours) - 1] = index
        period = self.hours.day * len(self.blocks) + block_of_hour[self.hours.clock_hour]
        order = np.argsort(period, kind="stable")
        # A block of only the skipped hour is empty; reduceat then gives it the next block's first
        # hour.
        firsts = np.searchsorted(period[order], np.arange(len(self))).clip(max=len(period) - 1)
        counts = np.bincount(period, minlength=len(self)).clip(min=1)
        means: Floats = np.add.reduceat(hourly[..., order], firsts, axis=-1) / counts
        return means
