"""What the kernels return, and HiGHS for the programs whose answers they could not prove."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hedgetree.arrays import Floats, Ints
from hedgetree.errors import InfeasibleError, UnboundedError
from hedgetree.lp import highs
from hedgetree.lp.highs import Status


class Answers(NamedTuple):
    """The last axis is over the programs. Where the status is not optimal, values are NaN."""

    x: Floats
    multipliers: Floats
    status: list[Status]


def require_optimal(status: list[Status]) -> None:
    if failed := set(status) - {Status.OPTIMAL}:
        raise InfeasibleError(f"on a path, the operation is {failed.pop()}")


def solve_in_highs(
    matrix: sparse.csc_array,
    cost: Floats,
    bounds: tuple[Floats, Floats],
    row_bounds: tuple[Floats, Floats],
    whole: Ints,
) -> tuple[Floats, Floats, Status]:
    """x, the rows' multipliers with the whole variables held at their best, and the status."""
    solver, (lower, upper) = highs.new_solver(), (bound.copy() for bound in bounds)
    highs.set_option(solver, "mip_rel_gap", 0.0)
    try:
        if len(whole):
            is_whole = np.isin(np.arange(len(cost)), whole)
            highs.load(solver, matrix, cost, bounds, row_bounds, integer=is_whole)
            highs.run_to_optimum(solver)
            lower[whole] = upper[whole] = np.round(solver.getSolution().col_value)[whole]
        highs.load(solver, matrix, cost, (lower, upper), row_bounds)
        highs.run_to_optimum(solver)
    except (InfeasibleError, UnboundedError) as error:
        status = Status.INFEASIBLE if isinstance(error, InfeasibleError) else Status.UNBOUNDED
        return np.full(len(cost), np.nan), np.full(matrix.shape[0], np.nan), status
    solution = solver.getSolution()
    return np.array(solution.col_value), np.array(solution.row_dual), Status.OPTIMAL
