"""Mehrotra's predictor-corrector method for a scaled program.

With the finite bounds as G x >= h, it follows the solutions of

    A x = b,    G x - s = h,    A'y + G'z = c,    s z = mu

as mu falls to 0, from a start that need meet none of them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hedgetree.arrays import Floats
from hedgetree.tree.solvers.interior.program import Equations, dot
from hedgetree.tree.solvers.interior.system import System

MAX_ITERATIONS = 250
TO_THE_BOUNDARY = 0.95
# The cost of a step of 1, as a share of the objective's size. Without it, variables far from any
# bound would swamp the others in the factors.
BOUNDED_DAMPING, FREE_DAMPING = 1e-12, 1e-9
# A step may miss a row by this much, if it moves its price by the objective's size or the
# largest price.
ROW_DAMPING = 1e-6
# Near the optimum, rounding can spoil the factors all the same. These are tried in turn.
DAMPING_FACTORS = (1, 30, 1_000, 30_000)


class Point(NamedTuple):
    """Or a step."""

    x: Floats
    y: Floats
    s: Floats
    z: Floats


class Newton:
    """Newton's steps from one point after another."""

    def __init__(self, program: Equations) -> None:
        self._program, self._a_transposed = program, program.matrix.T
        identity = sparse.eye_array(len(program.cost), format="csr")
        has_lower, has_upper = np.isfinite(program.lower), np.isfinite(program.upper)
        self._g = sparse.vstack([identity[has_lower], -identity[has_upper]], format="csr")
        self._g_transposed = self._g.T
        self._h = np.r_[program.lower[has_lower], -program.upper[has_upper]]
        self._damping = np.where(has_lower | has_upper, BOUNDED_DAMPING, FREE_DAMPING)
        self._system = System(program.matrix)

    def start(self) -> Point:
        """The variables are of about size 1."""
        rows, columns = self._program.matrix.shape
        z = np.maximum(self._g @ self._program.cost, 0) + (np.abs(self._program.cost).mean() or 1)
        return Point(np.zeros(columns), np.zeros(rows), np.maximum(-self._h, 1), z)

    def move_to(self, point: Point) -> None:
        own, (x, y, s, z) = self._program, point
        self._s, self._z_per_s = s, z / s
        self._lacking_b = own.target - own.matrix @ x
        self._lacking_h = self._h - self._g @ x + s
        self._lacking_c = own.cost - self._a_transposed @ y - self._g_transposed @ z
        self._weights = np.bincount(self._g.indices, self._z_per_s, len(x))
        size = max(dot(np.abs(own.cost), np.abs(x)), 1)
        price_size = max(size, np.abs(y).max(initial=0))
        for factor in DAMPING_FACTORS:
            weights = self._weights + factor * size * self._damping
            if self._system.factorise(weights, factor * ROW_DAMPING / price_size):
                break

    def step(self, change: Floats, is_refined: bool) -> Point:
        """That meets the three equations, and has z ds + s dz = `change`. Refining it makes up for
        most of the damping."""
        per_s = change / self._s
        top = self._lacking_c - self._g_transposed @ (per_s + self._z_per_s * self._lacking_h)
        dx, dy = self._system.solve(top, self._lacking_b)
        if is_refined:
            more_x, more_y = self._system.solve(
                top + self._weights * dx - self._a_transposed @ dy,
                self._lacking_b - self._program.matrix @ dx,
            )
            dx, dy = dx + more_x, dy + more_y
        ds = self._g @ dx - self._lacking_h
        return Point(dx, dy, ds, per_s - self._z_per_s * ds)


def iterates(program: Equations) -> Iterator[Point]:
    """The caller stops at the first that is good enough."""
    newton = Newton(program)
    point = newton.start()
    for _ in range(MAX_ITERATIONS):
        x, y, s, z = point
        newton.move_to(point)
        products = s * z
        guess = newton.step(-products, is_refined=False)
        primal, dual = _reach(s, guess.s, 1), _reach(z, guess.z, 1)
        # The further a step straight for the optimum gets, the lower the real one may aim.
        share_left = dot(s + primal * guess.s, z + dual * guess.z) / products.sum()
        mu = share_left**2 * products.mean()
        dx, dy, ds, dz = newton.step(mu - products - guess.s * guess.z, is_refined=True)
        primal, dual = _reach(s, ds, TO_THE_BOUNDARY), _reach(z, dz, TO_THE_BOUNDARY)
        point = Point(x + primal * dx, y + dual * dy, s + primal * ds, z + dual * dz)
        yield point


def _reach(values: Floats, step: Floats, share: float) -> float:
    """How much of the step to take, so that no value loses more than this share."""
    return share / max(-float((step / values).min()), share)
