"""CVaR over many paths by cutting planes, for programs with few variables.

CVaR = r + E[max(-X - r, 0)] / tail. Instead of a row per outcome, each group of paths has one
variable for its excess, bounded from below by the sums over those tails that solutions have had.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from hedgetree.arrays import Floats, Ints
from hedgetree.errors import HedgetreeError, InfeasibleError
from hedgetree.lp import highs, pyo
from hedgetree.lp.program import Part, compile_parts

GROUPS = 50
TOLERANCE = 2e-5
MAX_ROUNDS = 1_000


@dataclass(frozen=True)
class Tail:
    name: str
    outcomes: Floats
    """Paths by outcomes by alternatives by weights. An outcome is its least alternative, and each
    is linear in the part's first `weight` variables."""
    unit: float
    tail: float
    at_most_zero: bool = False

    def add_to(self, part: Part) -> Any:
        """Its variables. Returns the CVaR, in units of `unit`."""
        threshold = pyo.Var(bounds=(0 if self.at_most_zero else None, None))
        excess = pyo.Var(range(GROUPS), bounds=(0, None))
        part.add_component(f"{self.name}_threshold", threshold)
        part.add_component(f"{self.name}_excess", excess)
        return threshold + sum(excess.values()) / self.tail

    def cuts(self, weights: Floats, threshold: float) -> tuple[Floats, Floats]:
        """By group, excess + slopes @ weights + mass * threshold >= 0, which is tight here."""
        paths, count, _, size = self.outcomes.shape
        flat = self.outcomes.reshape(-1, size)
        values = (flat @ weights[:size].astype(flat.dtype)).reshape(self.outcomes.shape[:3])
        path, outcome = np.nonzero(values.min(axis=2) < -threshold * self.unit)
        chosen = self.outcomes[path, outcome, values[path, outcome].argmin(axis=1)]
        share = np.full(len(path), 1 / (paths * count))
        by_group = sparse.csr_array(
            (share, (path % GROUPS, np.arange(len(path)))), (GROUPS, len(path))
        )
        return by_group @ chosen / self.unit, by_group.sum(axis=1)


class CuttingSolver:
    """Cuts stay valid for other objectives and bounds, so later solves are quick."""

    def __init__(self, part: Part, tails: Sequence[Tail]) -> None:
        self._program, self._tails, self._solver = compile_parts([part]), tails, highs.new_solver()
        program = self._program
        highs.load(
            self._solver,
            program.matrix.tocsc(),
            program.cost,
            (program.lower, program.upper),
            (program.row_lower, program.row_upper),
        )
        self._x = np.zeros(len(program.cost))
        for tail in tails:  # With all outcomes in the tail, the program is bounded.
            self._add(tail, *tail.cuts(self.values("weight"), -np.inf), np.arange(GROUPS))

    def columns(self, name: str) -> Ints:
        return self._program.columns[name].astype(np.int32)

    def values(self, name: str) -> Floats:
        return self._x[self.columns(name)]

    def solve(self, costs: Mapping[str, Floats | float], upper: Mapping[str, Floats]) -> bool:
        """By variable name. Returns whether there is a solution."""
        cost, size = np.zeros_like(self._x), len(self._x)
        for name, coefficients in costs.items():
            cost[self.columns(name)] = coefficients
        self._solver.changeColsCost(size, np.arange(size, dtype=np.int32), cost)
        for name, bounds in upper.items():
            self._solver.changeColsBounds(
                len(bounds), self.columns(name), np.zeros(len(bounds)), bounds
            )
        for _ in range(MAX_ROUNDS):
            try:
                highs.run_to_optimum(self._solver)
            except InfeasibleError:
                return False
            self._x = np.array(self._solver.getSolution().col_value)
            exact = [self._is_exact(tail) for tail in self._tails]
            if all(exact):
                return True
        raise HedgetreeError(
            "The hedge program did not settle. Look for parameters of extreme size."
        )

    def _is_exact(self, tail: Tail) -> bool:
        """If not, it adds the cuts that the solution breaks."""
        weights, (threshold,) = self.values("weight"), self.values(f"{tail.name}_threshold")
        slopes, mass = tail.cuts(weights, threshold)
        lacking = (
            -slopes @ weights[: slopes.shape[1]]
            - mass * threshold
            - self.values(f"{tail.name}_excess")
        )
        if lacking.clip(0).sum() <= TOLERANCE * tail.tail:
            return True
        self._add(tail, slopes, mass, np.flatnonzero(lacking > 0))
        return False

    def _add(self, tail: Tail, slopes: Floats, mass: Floats, groups: Ints) -> None:
        rows = np.zeros((len(groups), len(self._x)))
        rows[:, self.columns("weight")[: slopes.shape[1]]] = slopes[groups]
        rows[:, self.columns(f"{tail.name}_threshold")[0]] = mass[groups]
        rows[np.arange(len(groups)), self.columns(f"{tail.name}_excess")[groups]] = 1
        # At this scale, the solver's own tolerance is well within ours.
        cuts = sparse.csr_array(rows * GROUPS / tail.tail)
        bounds = np.zeros(len(groups)), np.full(len(groups), np.inf)
        self._solver.addRows(
            len(groups), *bounds, cuts.nnz, cuts.indptr[:-1], cuts.indices, cuts.data
        )
