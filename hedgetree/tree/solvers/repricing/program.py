"""A program in the form that the dual simplex needs, and the proof of its answers."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hedgetree.arrays import Bools, Floats
from hedgetree.tree.solvers.repricing.arrays import Basis, Lines, Swaps, Triangle
from hedgetree.tree.solvers.repricing.dual import FAILED, Point, Work, optimise
from hedgetree.tree.solvers.repricing.proof import gap_and_turnover, largest_excess

# Costs are scaled so that the largest is 100. The tolerances are those of HiGHS.
LARGEST_COST, TOLERANCE, RELATIVE_GAP = 100, 1e-7, 1e-9
PIVOTS_PER_ROW, SWAP_ENTRIES_PER_ROW = 10, 10


@dataclass(frozen=True)
class Matrix:
    """A, and the forms of [A, -I]. Programs with the same A can share one."""

    plain: sparse.csc_array

    @cached_property
    def by_columns(self) -> sparse.csc_array:
        slacks = -sparse.eye_array(self.plain.shape[0], format="csc")
        return sparse.hstack([self.plain, slacks], "csc")

    @cached_property
    def by_rows(self) -> sparse.csr_array:
        return self.by_columns.tocsr()


class Optimum(NamedTuple):
    x: Floats
    is_basic: Bools
    """Over the columns and then the rows."""
    duals: Floats


@dataclass(frozen=True)
class Boxed:
    """A x - s = 0, with finite bounds on x and on the slacks s."""

    matrix: Matrix
    lower: Floats
    upper: Floats

    @classmethod
    def of(
        cls, matrix: Matrix, column_bounds: tuple[Floats, Floats], row_bounds: tuple[Floats, Floats]
    ) -> "Boxed":
        """The columns' bounds must be finite."""
        lower, upper = column_bounds
        # A row's own range, widened so that it never binds: A middle +- |A| half the width.
        middle = matrix.plain @ (lower + upper) / 2
        reach = abs(matrix.plain) @ (upper - lower) / 2 + 1
        lower = np.r_[lower, np.maximum(row_bounds[0], middle - reach)]
        upper = np.r_[upper, np.minimum(row_bounds[1], middle + reach)]
        return cls(matrix, lower, upper)

    def solve(self, cost: Floats, start: Bools, unit: float = 0) -> Optimum | None:
        """None unless it is proven. Any marks will do as the basis to start from. Tolerances are
        relative to the cost `unit`, or else to the largest."""
        rows, size = self.matrix.by_rows.shape
        scaled, scale = np.zeros(size), LARGEST_COST / (unit or np.abs(cost).max() or 1)
        scaled[: len(cost)] = scale * cost
        nudges = _nudges(size.bit_length())
        scaled[: len(cost)] += nudges[: len(cost)]
        point = Point(scaled, self.lower, self.upper, np.zeros(size, bool), *np.empty((2, size)))
        basis = Basis(
            Lines.of(self.matrix.by_columns),
            Lines.of(self.matrix.by_rows),
            start.copy(),
            np.empty(rows, np.uint32),
            Triangle.empty(rows, size),
            Swaps.empty(rows, SWAP_ENTRIES_PER_ROW * rows),
        )
        pivots = optimise(basis, point, Work.empty(rows, size), PIVOTS_PER_ROW * rows)
        if pivots == FAILED or not _is_optimal(basis, point):
            return None
        return Optimum(
            point.x[: len(cost)], basis.is_basic, point.reduced_cost[len(cost) :] / scale
        )


def _is_optimal(basis: Basis, point: Point) -> bool:
    """The slacks' reduced costs are the solver's prices of the rows."""
    y = point.reduced_cost[len(point.x) - len(basis.variable) :]
    gap, turnover = gap_and_turnover(
        basis.columns, point.cost, point.lower, point.upper, point.x, y
    )
    is_feasible = largest_excess(basis.rows, point.lower, point.upper, point.x) <= TOLERANCE
    return is_feasible and gap <= RELATIVE_GAP * (turnover + LARGEST_COST)


@cache
def _nudges(bits: int) -> Floats:
    """Added to the costs, within the tolerance, to break the ties on which the method stalls."""
    return np.random.default_rng(0).uniform(TOLERANCE / 2, TOLERANCE, 2**bits)
