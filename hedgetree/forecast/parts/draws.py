"""Random draws for paths, either independent or shared along the branches of a tree."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from hedgetree.arrays import Floats, Ints


@dataclass(frozen=True)
class Draws:
    rng: np.random.Generator
    paths: int
    lineage: Ints | None = None
    """Paths by days: the path whose draws each uses on that day."""

    def shared(self, drawn: np.ndarray) -> np.ndarray:
        """`drawn` is paths by days. Days before the horizon are shared like its first."""
        if self.lineage is None:
            return drawn
        lineage = np.pad(
            self.lineage, ((0, 0), (drawn.shape[1] - self.lineage.shape[1], 0)), "edge"
        )
        return np.asarray(drawn[lineage, np.arange(drawn.shape[1])])

    def uniform(self, days: int) -> Floats:
        return self.shared(self.rng.random((self.paths, days)))

    def normal(self, days: int, *more: int) -> Floats:
        drawn = self.shared(self.rng.standard_normal((self.paths, days, *more)))
        if self.lineage is None:
            return drawn
        # A handful of branches would otherwise miss the mean and the spread by a lot.
        centred = drawn - drawn.mean(axis=0)
        spread = centred.std(axis=0)
        return np.asarray(centred / np.where(spread > 1e-9, spread, np.inf))


def evenly_spread(normal: Floats, directions: Floats) -> Floats:
    """Give the paths the normal distribution's own quantiles along each direction, in the order
    that they were drawn in. Tails then vary far less from seed to seed."""
    flat, count = normal.reshape(len(normal), -1), len(normal)
    basis = np.linalg.qr(directions.reshape(len(directions), -1).T)[0]
    drawn = flat @ basis
    even = ndtri((rankdata(drawn, axis=0) - 0.5) / count)
    return (flat + (even - drawn) @ basis.T).reshape(normal.shape)


def branching_lineage(branches_by_week: list[int]) -> Ints:
    paths = int(np.prod(branches_by_week))
    family_sizes = paths // np.cumprod(branches_by_week)
    return np.repeat(np.arange(paths)[:, None] // family_sizes * family_sizes, 7, axis=1)
