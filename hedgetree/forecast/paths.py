"""Simulated paths, which both the advice and the tree start from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.forecast.outlook import Outlook


@dataclass(frozen=True)
class Paths:
    """Equally likely paths. Each value is an array of paths by steps, without the root."""

    time: pd.DatetimeIndex
    values: Mapping[str, Floats]
    outlook: Mapping[str, Outlook] = field(default_factory=dict)
    """For each price with a lasting level."""
    seeds: Sequence[Sequence[int]] = ()
    """By path, of what else happens on it by chance, such as outages. By default, its number."""
    above_hour: Mapping[str, Floats] = field(default_factory=dict)
    """Paths by quarter hours, for the values that are not flat within the hour."""

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    @property
    def path_seeds(self) -> Sequence[Sequence[int]]:
        return self.seeds or [[path] for path in range(len(self))]

    def take(self, paths: slice) -> "Paths":
        return Paths(
            self.time,
            {name: column[paths] for name, column in self.values.items()},
            {name: level.take(paths) for name, level in self.outlook.items()},
            self.seeds[paths],
            {name: above[paths] for name, above in self.above_hour.items()},
        )

    def repeated(self, times: int) -> "Paths":
        """All of them, and then all again."""
        numbers = np.tile(np.arange(len(self)), times)
        return Paths(
            self.time,
            {name: column[numbers] for name, column in self.values.items()},
            {name: level.take(numbers) for name, level in self.outlook.items()},
            list(self.path_seeds) * times,
            {name: above[numbers] for name, above in self.above_hour.items()},
        )

    def to_frame(self) -> pd.DataFrame:
        steps = len(self.time)
        columns = {
            "path": np.repeat(np.arange(len(self)), steps),
            "time": self.time[np.tile(np.arange(steps), len(self))],
        }
        return pd.DataFrame(columns | {name: v.ravel() for name, v in self.values.items()})
