"""A linear program, the proof of an answer to it, and its form with equations only."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hedgetree.arrays import Floats

Bounds = tuple[Floats, Floats]


def dot(left: Floats, right: Floats) -> float:
    """BLAS's sum would depend on its number of threads."""
    return float(np.einsum("i,i", left, right))


@dataclass(frozen=True)
class Answer:
    x: Floats
    duals: Floats
    objective: float
    bound: float
    """No x that meets the rows has a lower objective."""
    excess: float = 0
    """The most by which a row is broken, as a share of the size of its terms."""


@dataclass(frozen=True)
class Equations:
    """minimise cost @ x + offset,  matrix @ x = target,  lower <= x <= upper"""

    matrix: sparse.csc_array
    target: Floats
    cost: Floats
    offset: float
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class LinearProgram:
    """minimise cost @ x + offset, with bounds on x and on matrix @ x"""

    matrix: sparse.csc_array
    cost: Floats
    column_bounds: Bounds
    row_bounds: Bounds
    offset: float = 0

    def with_slacks(self) -> Equations:
        """Each inequality gets a further column, which has the row's value and its bounds."""
        (lower, upper), (row_lower, row_upper) = self.column_bounds, self.row_bounds
        is_inequality = row_lower < row_upper
        slacks = -sparse.eye_array(len(row_lower), format="csc")[:, is_inequality]
        return Equations(
            sparse.hstack([self.matrix, slacks], format="csc"),
            np.where(is_inequality, 0, row_lower),
            np.pad(self.cost, (0, slacks.shape[1])),
            self.offset,
            np.r_[lower, row_lower[is_inequality]],
            np.r_[upper, row_upper[is_inequality]],
        )

    def judge(self, x: Floats, duals: Floats) -> Answer:
        """From the program alone. For any duals y, c'x = (c - A'y)'x + y'(A x), and each term is
        least at one of its bounds."""
        x = x.clip(*self.column_bounds)
        activity, reduced_cost = self.matrix @ x, self.cost - duals @ self.matrix
        bound = _least(reduced_cost, self.column_bounds, x)
        bound += _least(duals, self.row_bounds, activity)
        broken = np.abs(activity - activity.clip(*self.row_bounds))
        excess = float((broken / (1 + abs(self.matrix) @ np.abs(x))).max(initial=0))
        return Answer(x, duals, dot(self.cost, x) + self.offset, bound + self.offset, excess)


def _least(factors: Floats, bounds: Bounds, values: Floats) -> float:
    """Of factors @ values. Rounding points some factors towards an infinite bound. Their values
    are taken to lie no further away than their own size."""
    bound = np.where(factors > 0, *bounds)
    stand_in = values - np.sign(factors) * (1 + np.abs(values))
    return dot(factors, np.where(np.isfinite(bound), bound, stand_in))
