"""What to expect of later outcomes, given a few signals: least squares over simulated paths."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats

RECENT_HALF_LIFE_DAYS = 10


@dataclass(frozen=True)
class Regression:
    centre: Floats
    scale: Floats
    degree: int
    coefficients: Floats

    @classmethod
    def fit(cls, signals: Floats, outcomes: Floats, degree: int) -> "Regression":
        """Both are paths by columns. A signal that is alike on all paths is left out."""
        centre, deviation = signals.mean(axis=0), signals.std(axis=0)
        scale = np.where(deviation > 1e-9 * (1 + np.abs(centre)), deviation, np.inf)
        terms = _terms((signals - centre) / scale, degree)
        return cls(centre, scale, degree, np.linalg.pinv(terms, rcond=1e-6) @ outcomes)

    def at(self, signals: Floats) -> Floats:
        return _terms((signals - self.centre) / self.scale, self.degree) @ self.coefficients


def _terms(standard: Floats, degree: int) -> Floats:
    """They are bounded, so a signal that was never seen gets a sane answer."""
    damped = np.tanh(standard / 3)
    powers = (damped**power for power in range(1, degree + 1))
    return np.column_stack([np.ones(len(damped)), *powers])


def recent_mean(daily: Floats) -> Floats:
    """Paths by days, up to and with each day."""
    return pd.DataFrame(daily.T).ewm(halflife=RECENT_HALF_LIFE_DAYS).mean().to_numpy().T


def interpolated(values: Floats, grid: Floats, points: Floats) -> Floats:
    """Each path's `values` on an even grid, at that path's `points`. Beyond it they stay flat."""
    place = np.interp(points, grid, np.arange(len(grid)))
    below = np.minimum(place.astype(np.int64), len(grid) - 2)
    low, high = (np.take_along_axis(values, at, axis=1) for at in (below, below + 1))
    return low + (place - below) * (high - low)
