"""Solve one contract under several risk settings, reusing the model and the solver's work."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from math import nan
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import brentq

from hedgetree.arrays import Floats
from hedgetree.errors import HedgetreeError
from hedgetree.optimize import risk
from hedgetree.optimize.direct import DirectSolver
from hedgetree.optimize.highs import GAP_FLOOR_EUR, Solution, Status, relative_gap
from hedgetree.optimize.problem import Offer, Plan, Problem
from hedgetree.optimize.program import Part, Program, compile_parts, new_part
from hedgetree.params.base import RiskSetting
from hedgetree.params.schema import SolverSettings
from hedgetree.trees.tree import Tree

MAX_PRICE_ITERATIONS = 8
MAX_SHIFT_EUR_MWH = 1e5
# Added to an objective, it turns a relative gap into an absolute one.
LARGE_EUR = 1e10


@dataclass(frozen=True)
class Outcome:
    status: Status
    score: risk.Score
    gap: float
    plan: Plan


class Session:
    def __init__(self, problem: Problem, tree: Tree, settings: SolverSettings) -> None:
        self.problem, self._settings = problem, settings
        self._seconds_by_phase: defaultdict[str, float] = defaultdict(float)
        self._risk_nodes = tree.scenario_nodes[:, problem.risk_steps]
        self._probability, self._nodes = tree.scenario_probability, len(tree)
        with self._phase("build"):
            self._model = compile_parts(problem.parts())
            solver = problem.fast_solver if settings.method == "auto" else DirectSolver
            self._solver = solver(self._model)

    def solve(self, setting: RiskSetting) -> Outcome:
        part = self._goal_part()
        part.price_shift = pyo.Var(bounds=(0, 0))
        part.objective = pyo.Objective(expr=self._objective(part, setting, part.cash))
        goal, solution = self._optimise(part)
        with self._phase("audit"):
            plan = self.problem.plan(partial(goal.values, solution.x))
            score = risk.score(setting, plan.cash_eur, self._probability)
            _require_agreement(solution, score.objective_eur)
        gap = relative_gap(score.objective_eur, solution.bound)
        return Outcome(solution.status, score, gap, plan)

    def indifference_price(self, setting: RiskSetting, unsigned_eur: float) -> float:
        """The offer's energy price at which the optimal objective equals `unsigned_eur`."""
        offer = self.problem.offer
        if offer is None:
            return nan
        if not offer.fixed_volume:
            return offer.price_eur_mwh + self._shift_by_iteration(setting, unsigned_eur, offer)
        # One LP: the worst price at which some plan is still as good as not signing. The
        # constant gives the objective the size at which the gap means what it does elsewhere.
        part = self._goal_part()
        part.price_shift = pyo.Var()
        part.linking.no_worse = pyo.Constraint(
            expr=self._objective(part, setting, part.cash) <= unsigned_eur
        )
        part.objective = pyo.Objective(expr=unsigned_eur - offer.bought_mwh * part.price_shift)
        goal, solution = self._optimise(part)
        if solution.status is not Status.OPTIMAL:
            return nan
        return offer.price_eur_mwh + float(goal.values(solution.x, "price_shift", 1)[0])

    def _shift_by_iteration(self, setting: RiskSetting, unsigned_eur: float, offer: Offer) -> float:
        """Solve at a price, move to the price at which that plan breaks even, and repeat."""
        shift, nodes = 0.0, self._risk_nodes
        for _ in range(MAX_PRICE_ITERATIONS):
            part = self._goal_part()
            part.delivered = pyo.Var(part.cash.index_set())
            cash = {node: part.cash[node] - shift * part.delivered[node] for node in part.cash}
            part.objective = pyo.Objective(expr=self._objective(part, setting, cash) + LARGE_EUR)
            # The further the price is from the offer's, the less its last digits matter.
            goal, solution = self._optimise(
                part, (0.004 + 0.001 * abs(shift)) * abs(offer.bought_mwh) / LARGE_EUR
            )
            cash_eur, energy = (
                goal.values(solution.x, name, self._nodes)[nodes] for name in ("cash", "delivered")
            )

            def excess_eur(
                trial: float, cash_eur: Floats = cash_eur, energy: Floats = energy
            ) -> float:
                return (
                    risk.score(setting, cash_eur - trial * energy, self._probability).objective_eur
                    - unsigned_eur
                )

            if excess_eur(-MAX_SHIFT_EUR_MWH) * excess_eur(MAX_SHIFT_EUR_MWH) > 0:
                return nan  # The plan takes no energy, so no price changes its result.
            previous, shift = shift, brentq(excess_eur, -MAX_SHIFT_EUR_MWH, MAX_SHIFT_EUR_MWH)
            # The error is of second order in the step, since the plan was optimal at its start.
            if abs(shift - previous) < 0.5 + 0.05 * abs(shift):
                break
        return shift

    def _goal_part(self) -> Part:
        part = new_part()
        part.cash = pyo.Var(np.unique(self._risk_nodes).tolist())
        return part

    def _objective(self, part: Part, setting: RiskSetting, cash: risk.Cash) -> Any:
        return risk.add_objective_terms(part, setting, cash, self._risk_nodes, self._probability)

    def _optimise(self, part: Part, gap: float | None = None) -> tuple[Program, Solution]:
        with self._phase("build"):
            goal = compile_parts([part], base=self._model)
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
