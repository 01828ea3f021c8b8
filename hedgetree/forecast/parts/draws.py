"""Random draws for paths, either independent or shared along the branches of a tree."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from hedgetree.arrays import Floats, Ints


@dataclass(frozen=True)
class Draws:
    rng: np.random.Generator
    paths: int
    lineage: Ints | None = None
    """Paths by days: the path whose draws each uses on that day."""
    is_steady: bool = False
    """Days count back from the horizon's end, so each date keeps its numbers from run to run."""

    def shared(self, drawn: np.ndarray) -> np.ndarray:
        """`drawn` is paths by days. Days before the horizon are shared like its first."""
        if self.lineage is None:
            return drawn
        lineage = np.pad(
            self.lineage, ((0, 0), (drawn.shape[1] - self.lineage.shape[1], 0)), "edge"
        )
        return np.asarray(drawn[lineage, np.arange(drawn.shape[1])])

    def uniform(self, days: int) -> Floats:
        return self.shared(self._drawn(np.random.Generator.random, days))

    def each_day(self, days: int) -> Floats:
        """Days by paths, uniform and not shared."""
        return self.uniform(days).T if self.is_steady else self.rng.random((days, self.paths))

    def _drawn(self, draw: Callable[..., Floats], days: int, *more: int) -> Floats:
        if not self.is_steady:
            return draw(self.rng, (self.paths, days, *more))
        backwards = draw(self.rng.spawn(1)[0], (days, self.paths, *more))
        return np.ascontiguousarray(backwards[::-1].swapaxes(0, 1))

    def normal(self, days: int, *more: int) -> Floats:
        drawn = self.shared(self._drawn(np.random.Generator.standard_normal, days, *more))
        if self.lineage is None:
            return drawn
        # A handful of branches would otherwise miss the mean and the spread by a lot.
        centred = drawn - drawn.mean(axis=0)
        spread = centred.std(axis=0)
        return np.asarray(centred / np.where(spread > 1e-9, spread, np.inf))


def evenly_spread(normal: Floats, directions: Floats, whole_variance: bool = False) -> Floats:
    """Give the paths the normal distribution's own quantiles along each direction, in the order
    that they were drawn in. Tails then vary far less from seed to seed. A few quantiles lack
    the tails' variance, unless they are stretched to it."""
    flat, count = normal.reshape(len(normal), -1), len(normal)
    basis = np.linalg.qr(directions.reshape(len(directions), -1).T)[0]
    drawn = flat @ basis
    ranks = drawn.argsort(axis=0).argsort(axis=0)
    even = ndtri((ranks + 0.5) / count)
    if whole_variance:
        even /= even.std(axis=0)
    return (flat + (even - drawn) @ basis.T).reshape(normal.shape)


def evenly_branching(normal: Floats, lineage: Ints, loadings: Floats) -> Floats:
    """Spread the branches of each node evenly in their week's move. `normal` is paths by days by
    shocks, and `loadings` says what each shock moves."""
    spread, lead_days = normal.copy(), normal.shape[1] - lineage.shape[1]
    parents = np.zeros(len(normal), dtype=int)
    for first in range(0, lineage.shape[1], 7):
        days = slice(lead_days + first if first else 0, lead_days + first + 7)
        branch = lineage[:, first]
        for parent in np.unique(parents):
            siblings = np.unique(branch[parents == parent])
            if len(siblings) > 1:
                drawn = normal[siblings, days]
                direction = np.broadcast_to(loadings, drawn.shape[1:])[None]
                spread[siblings, days] = evenly_spread(drawn, direction, whole_variance=True)
        spread[:, days], parents = spread[branch, days], branch
    return spread


def branching_lineage(branches_by_week: list[int]) -> Ints:
    """Paths by days. In each week, a path follows the first of those that share its branch."""
    paths = int(np.prod(branches_by_week))
    family_sizes = paths // np.cumprod(branches_by_week)
    return np.repeat(np.arange(paths)[:, None] // family_sizes * family_sizes, 7, axis=1)
