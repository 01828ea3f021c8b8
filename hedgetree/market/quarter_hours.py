"""Between hours and their quarters. The steps are on the last axis."""

import numpy as np

from hedgetree.arrays import Floats

QUARTERS = 4
# Of an hourly series: by how much each quarter lies above the hour's mean. NaN where none is known.
COLUMNS = [f"above_in_quarter_{number}" for number in range(1, QUARTERS + 1)]
# In hours, from the hour's middle to each quarter's.
OFFSETS_H = (np.arange(QUARTERS) + 0.5) / QUARTERS - 0.5


def by_hour(values: Floats, steps_per_hour: int) -> Floats:
    """Each hour's mean."""
    if steps_per_hour == 1:
        return values
    return values.reshape(*values.shape[:-1], -1, steps_per_hour).mean(axis=-1)


def by_step(hourly: np.ndarray, steps_per_hour: int) -> np.ndarray:
    """Flat within each hour. What is alike on all paths takes no more memory than one."""
    if steps_per_hour == 1:
        return hourly
    if hourly.ndim == 2 and not hourly.strides[0]:
        row = hourly[0].repeat(steps_per_hour)
        return np.broadcast_to(row, (len(hourly), len(row)))
    return hourly.repeat(steps_per_hour, axis=-1)


def ramps(hourly: Floats) -> Floats:
    """By quarter: how far a line with the hour's slope lies above the hour's mean.

    slope = (the next hour - the last hour) / 2
    """
    return (np.gradient(hourly, axis=-1)[..., None] * OFFSETS_H).reshape(*hourly.shape[:-1], -1)
