"""Solve the whole model as one program."""

import highspy
import numpy as np
from scipy import sparse

from hedgetree.errors import HedgetreeError
from hedgetree.optimize import highs
from hedgetree.optimize.highs import Solution, Status
from hedgetree.optimize.program import Program


class DirectSolver:
    def __init__(self, model: Program) -> None:
        self._model = model

    def solve(self, goal: Program, gap: float, time_limit_s: float | None) -> Solution:
        """Solve the model's rows together with the goal's rows and objective."""
        model = self._model
        widened = sparse.csr_array(
            (model.matrix.data, model.matrix.indices, model.matrix.indptr),
            shape=(model.matrix.shape[0], len(goal.cost)),
        )
        solver = highs.new_solver()
        highs.load(
            solver,
            sparse.vstack([widened, goal.matrix], format="csc"),
            goal.cost,
            (goal.lower, goal.upper),
            (np.r_[model.row_lower, goal.row_lower], np.r_[model.row_upper, goal.row_upper]),
            goal.offset,
            goal.integer,
        )
        solver.setOptionValue("mip_rel_gap", gap)
        solver.setOptionValue("mip_abs_gap", gap * highs.GAP_FLOOR_EUR)
        solver.setOptionValue("time_limit", time_limit_s or np.inf)
        solver.run()

        info = solver.getInfo()
        objective = info.objective_function_value
        if solver.getModelStatus() == highs.HighsStatus.kTimeLimit:
            if info.primal_solution_status != highspy.kSolutionStatusFeasible:
                raise HedgetreeError(
                    f"No plan was found within {time_limit_s} s. Raise solver.time_limit_s."
                )
            status, lp_bound = Status.TIME_LIMIT, -np.inf
        else:
            highs.require_optimum(solver)
            status, lp_bound = Status.OPTIMAL, objective
        bound = info.mip_dual_bound if goal.integer.any() else lp_bound
        return Solution(status, np.array(solver.getSolution().col_value), objective, bound)
