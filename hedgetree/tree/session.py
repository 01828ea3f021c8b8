"""Solve one contract under several risk settings, reusing the model and the solver's work."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hedgetree.errors import HedgetreeError
from hedgetree.lp import pyo, risk
from hedgetree.lp.direct import DirectSolver
from hedgetree.lp.highs import GAP_FLOOR_EUR, Solution, Status, relative_gap
from hedgetree.lp.program import Part, Program, compile_parts, new_part
from hedgetree.params.base import RiskSetting
from hedgetree.params.settings import SolverSettings
from hedgetree.tree.problem import Plan, Problem, Values
from hedgetree.tree.tree import Tree


@dataclass(frozen=True)
class Outcome:
    status: Status
    score: risk.Score
    gap: float
    plan: Plan
    values: Values


class Session:
    def __init__(self, problem: Problem, tree: Tree, settings: SolverSettings) -> None:
        self.problem, self.tree, self._settings = problem, tree, settings
        self._seconds_by_phase: defaultdict[str, float] = defaultdict(float)
        self.risk_nodes = tree.scenario_nodes[:, problem.risk_steps]
        with self._phase("build"):
            model = compile_parts(problem.parts())
            solver = problem.fast_solver if settings.method == "auto" else DirectSolver
            self._solver, self._variables = solver(model), model.without_rows()

    def solve(self, setting: RiskSetting) -> Outcome:
        """If no plan meets a limit on the risk, this is the one with the least risk."""
        part = self.goal_part()
        part.price_shift = pyo.Var(bounds=(0, 0))
        part.objective = pyo.Objective(expr=self.objective(part, setting, part.cash))
        goal, solution = self.optimise(part)
        with self._phase("audit"):
            values = partial(goal.values, solution.x)
            plan = self.problem.plan(values)
            score = risk.score(setting, plan.cash_eur, self.tree.scenario_probability)
            penalised_eur = risk.penalised_eur(setting, score)
            _require_agreement(solution, penalised_eur)
        gap = relative_gap(penalised_eur, solution.bound)
        return Outcome(solution.status, score, gap, plan, values)

    def goal_part(self) -> Part:
        """A part for an objective, with the variable `cash` at the risk nodes."""
        part = new_part()
        part.cash = pyo.Var(np.unique(self.risk_nodes).tolist())
        return part

    def objective(self, part: Part, setting: RiskSetting, cash: risk.Cash) -> Any:
        return risk.add_objective_terms(
            part, setting, cash, self.risk_nodes, self.tree.scenario_probability
        )

    def optimise(self, part: Part, gap: float | None = None) -> tuple[Program, Solution]:
        with self._phase("build"):
            goal = compile_parts([part], base=self._variables)
        with self._phase("solve"):
            return goal, self._solver.solve(
                goal, gap or self._settings.gap, self._settings.time_limit_s
            )

    def take_timings(self) -> dict[str, float]:
        """Seconds by phase since the last call."""
        timings, self._seconds_by_phase = dict(self._seconds_by_phase), defaultdict(float)
        return timings

    @contextmanager
    def _phase(self, name: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self._seconds_by_phase[name] += time.perf_counter() - started


def _require_agreement(solution: Solution, recomputed_eur: float) -> None:
    """Netting a purchase against a sale can improve on the solver, but never beat its bound."""
    slack_eur = 1e-6 * max(abs(solution.objective), 10 * GAP_FLOOR_EUR)
    if not solution.bound - slack_eur <= recomputed_eur <= solution.objective + slack_eur:
        raise HedgetreeError(
            f"The plan's recomputed objective, {recomputed_eur:,.2f} EUR, disagrees with the "
            f"solver's {solution.objective:,.2f} EUR (bound {solution.bound:,.2f}), so it was "
            "discarded. Look for parameters of extreme size, or try the other method."
        )
