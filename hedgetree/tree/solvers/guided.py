"""One LP, started near its optimum. For models that hang together even without their linking rows.

Prices for the linking rows make the other rows an easy LP, and its plan makes the linking rows an
easy LP that gives new prices. A few such rounds leave a basis from which the whole LP needs a
few thousand simplex steps instead of hundreds of thousands.
"""

import time
from dataclasses import replace

import highspy
import numpy as np

from hedgetree.lp import highs
from hedgetree.lp.direct import run_whole
from hedgetree.lp.highs import Solution
from hedgetree.lp.program import Program, joined

MAX_ROUNDS = 6
MIN_PROGRESS = 2e-3
# The whole LP needs a moment to turn a basis into a plan.
MIN_SHARE_OF_TIME = 0.1


class GuidedSolver:
    def __init__(self, model: Program) -> None:
        self._model = model
        self._inner_basis: highspy.HighsBasis | None = None
        self._inner_plan: np.ndarray | None = None

    def solve(self, goal: Program, gap: float, time_limit_s: float | None) -> Solution:
        whole = joined(self._model, goal)
        deadline = time.monotonic() + (time_limit_s or np.inf)
        basis, bound = self._starting_basis(whole, deadline)
        left_s = time_limit_s and max(deadline - time.monotonic(), MIN_SHARE_OF_TIME * time_limit_s)
        solution = run_whole(whole, gap, left_s, basis)
        return replace(solution, bound=max(solution.bound, min(bound, solution.objective)))

    def _starting_basis(
        self, whole: Program, deadline: float
    ) -> tuple[highspy.HighsBasis | None, float]:
        """The best basis of the rounds, if any, and the best bound that their prices prove."""
        linking, inner_rows = whole.linking, whole.matrix[~whole.linking]
        inner = np.zeros(len(whole.cost), dtype=bool)
        inner[inner_rows.indices] = True
        inner_matrix = inner_rows[:, inner].tocsc()
        outer_matrix = whole.matrix[linking][:, ~inner].tocsc()
        coupling = whole.matrix[linking][:, inner]
        inner_solver, outer_solver = map(highs.new_restarting_solver, (False, True))
        outer_basis = None
        plan = np.zeros(inner.sum()) if self._inner_plan is None else self._inner_plan
        best, bound, bases = np.inf, -np.inf, None
        for _ in range(MAX_ROUNDS):
            used = coupling @ plan
            row_bounds = (whole.row_lower[linking] - used, whole.row_upper[linking] - used)
            highs.load(
                outer_solver,
                outer_matrix,
                whole.cost[~inner],
                (whole.lower[~inner], whole.upper[~inner]),
                row_bounds,
                whole.offset,
            )
            if not (outer_basis := _optimal_basis(outer_solver, outer_basis, deadline)):
                break
            objective = outer_solver.getInfo().objective_function_value
            if self._inner_basis:
                settled = best - objective < MIN_PROGRESS * abs(objective)
                if objective < best:
                    best = objective
                    bases = (self._inner_basis, outer_basis)
                    self._inner_plan = plan
                if settled:
                    break
            cost = -(coupling.T @ np.array(outer_solver.getSolution().row_dual))
            row_bounds = (whole.row_lower[~linking], whole.row_upper[~linking])
            highs.load(
                inner_solver,
                inner_matrix,
                100 * cost,
                (whole.lower[inner], whole.upper[inner]),
                row_bounds,
            )
            if not (basis := _optimal_basis(inner_solver, self._inner_basis, deadline)):
                break
            better = np.array(inner_solver.getSolution().col_value)
            bound = max(bound, objective + float(cost @ (better - plan)))
            self._inner_basis, plan = basis, better
        if bases is None:
            return None, bound
        self._inner_basis = bases[0]
        start = highspy.HighsBasis()
        start.col_status = _interleaved(inner, bases[0].col_status, bases[1].col_status)
        start.row_status = _interleaved(~linking, bases[0].row_status, bases[1].row_status)
        start.valid, start.alien = True, False
        return start, bound


def _optimal_basis(
    solver: highspy.Highs, start: highspy.HighsBasis | None, deadline: float
) -> highspy.HighsBasis | None:
    if start:
        solver.setBasis(start)
    highs.set_option(
        solver, "time_limit", solver.getRunTime() + max(deadline - time.monotonic(), 0)
    )
    highs.run(solver)
    return solver.getBasis() if solver.getModelStatus() == highs.HighsStatus.kOptimal else None


def _interleaved(is_first: np.ndarray, first: list, second: list) -> list:
    sources = {True: iter(first), False: iter(second)}
    return [next(sources[flag]) for flag in is_first.tolist()]
