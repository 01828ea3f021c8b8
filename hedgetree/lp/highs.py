"""What both solution methods need of HiGHS, and what they return."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from hedgetree.arrays import Bools, Floats
from hedgetree.errors import HedgetreeError, InfeasibleError, UnboundedError

HighsStatus = highspy.HighsModelStatus
# Smaller objectives count as this large, so that the default gap of 1e-5 is at least 1 EUR.
GAP_FLOOR_EUR = 100_000
DUAL_SIMPLEX, PRIMAL_SIMPLEX, DEVEX_PRICING = 1, 4, 1
ANY_THREADS = 0
BASIC = highspy.HighsBasisStatus.kBasic


class Status(StrEnum):
    OPTIMAL = "optimal"
    TIME_LIMIT = "time_limit"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ERROR = "error"


@dataclass(frozen=True)
class Solution:
    status: Status
    x: Floats
    objective: float
    bound: float
    """Proven: no plan has a lower objective."""


def relative_gap(objective_eur: float, bound_eur: float) -> float:
    return max(objective_eur - bound_eur, 0) / max(abs(objective_eur), GAP_FLOOR_EUR)


def set_option(solver: highspy.Highs, name: str, value: Any) -> None:
    """HiGHS only returns an error, and would go on without the option."""
    if solver.setOptionValue(name, value) == highspy.HighsStatus.kError:
        raise HedgetreeError(
            f"HiGHS refuses the option {name} = {value}. Install the version of highspy that "
            "constraints.txt names."
        )


def new_solver() -> highspy.Highs:
    solver = highspy.Highs()
    set_option(solver, "output_flag", False)
    # Solves run side by side in processes, and one thread keeps results reproducible.
    set_option(solver, "threads", 1)
    return solver


def new_restarting_solver(presolve: bool) -> highspy.Highs:
    """For many short solves from a given basis, where exact edge weights cost more than they
    save."""
    solver = new_solver()
    set_option(solver, "presolve", "on" if presolve else "off")
    set_option(solver, "simplex_dual_edge_weight_strategy", DEVEX_PRICING)
    return solver


def load(
    solver: highspy.Highs,
    matrix: sparse.csc_array,
    cost: Floats,
    column_bounds: tuple[Floats, Floats],
    row_bounds: tuple[Floats, Floats],
    offset: float = 0,
    integer: Bools | None = None,
) -> None:
    rows, columns = matrix.shape
    status = solver.passModel(
        columns,
        rows,
        matrix.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        offset,
        cost,
        *column_bounds,
        *row_bounds,
        matrix.indptr.astype(np.int32, copy=False),
        matrix.indices.astype(np.int32, copy=False),
        matrix.data,
        np.zeros(columns, dtype=np.int32) if integer is None else integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise HedgetreeError("HiGHS refused the model. Look for absurdly large parameters.")


def run(solver: highspy.Highs) -> None:
    """HiGHS has one pool of threads per process, and refuses another size once a caller, such as a
    notebook, has made it."""
    if (
        solver.run() == highspy.HighsStatus.kError
        and solver.getModelStatus() == HighsStatus.kNotset
    ):
        set_option(solver, "threads", ANY_THREADS)
        solver.run()


def run_to_optimum(solver: highspy.Highs) -> None:
    run(solver)
    if solver.getModelStatus() != HighsStatus.kOptimal:
        # A warm start can fail numerically where a cold one does not.
        solver.clearSolver()
        set_option(solver, "simplex_strategy", DUAL_SIMPLEX)
        set_option(solver, "primal_simplex_bound_perturbation_multiplier", 1.0)
        run(solver)
    require_optimum(solver)


def require_optimum(solver: highspy.Highs) -> None:
    status = solver.getModelStatus()
    if status == HighsStatus.kInfeasible:
        raise InfeasibleError("No plan meets every constraint. Check capacities against demand.")
    if status in (HighsStatus.kUnbounded, HighsStatus.kUnboundedOrInfeasible):
        raise UnboundedError("The model earns without limit. Check the prices and limits.")
    if status != HighsStatus.kOptimal:
        raise HedgetreeError(
            f"HiGHS stopped with '{solver.modelStatusToString(status)}'. "
            "Look for parameters of extreme size, or try the other solver.method."
        )
