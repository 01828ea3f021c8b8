"""Solve the whole model as one program."""

import highspy
import numpy as np

from hedgetree.errors import HedgetreeError
from hedgetree.lp import highs
from hedgetree.lp.highs import Solution, Status
from hedgetree.lp.program import Program, joined


class DirectSolver:
    def __init__(self, model: Program) -> None:
        self._model = model

    def solve(self, goal: Program, gap: float, time_limit_s: float | None) -> Solution:
        return run_whole(joined(self._model, goal), gap, time_limit_s)


def run_whole(
    whole: Program, gap: float, time_limit_s: float | None, start: highspy.HighsBasis | None = None
) -> Solution:
    """`start` is a feasible basis, if one is known."""
    solver = highs.new_solver()
    bounds = (whole.lower, whole.upper), (whole.row_lower, whole.row_upper)
    highs.load(solver, whole.matrix.tocsc(), whole.cost, *bounds, whole.offset, whole.integer)
    highs.set_option(solver, "mip_rel_gap", gap)
    highs.set_option(solver, "mip_abs_gap", gap * highs.GAP_FLOOR_EUR)
    highs.set_option(solver, "time_limit", time_limit_s or np.inf)
    if start:
        solver.setBasis(start)
        highs.set_option(solver, "simplex_strategy", highs.PRIMAL_SIMPLEX)
    highs.run(solver)

    info = solver.getInfo()
    objective = info.objective_function_value
    if solver.getModelStatus() == highs.HighsStatus.kTimeLimit:
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            raise HedgetreeError("No plan was found in time. Raise solver.time_limit_s.")
        status, lp_bound = Status.TIME_LIMIT, -np.inf
    else:
        highs.require_optimum(solver)
        status, lp_bound = Status.OPTIMAL, objective
    bound = info.mip_dual_bound if whole.integer.any() else lp_bound
    return Solution(status, np.array(solver.getSolution().col_value), objective, bound)
