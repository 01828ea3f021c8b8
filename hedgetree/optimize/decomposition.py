"""Dantzig-Wolfe decomposition of any linear program with marked linking rows.

The master holds the linking rows and mixes plans that the blocks have proposed. Its dual prices
ask each block for a better plan, and the most that the blocks can gain proves the gap. Proposals
outlive a solve, so the next objective on the same model starts from all of them.
"""

import logging
import time
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hedgetree.arrays import Floats
from hedgetree.errors import HedgetreeError, InfeasibleError
from hedgetree.optimize import highs
from hedgetree.optimize.blocks import split_into_blocks
from hedgetree.optimize.highs import Solution, Status
from hedgetree.optimize.program import Program

LOG = logging.getLogger(__name__)
FEASIBILITY_TOLERANCE = 1e-6
MAX_PENALTY_RISES = 9


@dataclass(frozen=True)
class Proposal:
    """A block's plan and its effect on the linking rows, as differences to its first plan."""

    block: int
    change: sparse.coo_array
    effect: Floats


class DecomposingSolver:
    def __init__(self, model: Program) -> None:
        self._blocks = split_into_blocks(model)
        self._block_solver = highs.new_solver()
        self._proposals: list[Proposal] = []
        self._in_block = np.zeros(len(model.cost), dtype=bool)
        for block in self._blocks:
            self._in_block[block.columns] = True
        rows = np.flatnonzero(model.linking)
        self._linking = sparse.csr_array(model.matrix[rows][:, ~self._in_block])
        self._row_lower, self._row_upper = model.row_lower[rows], model.row_upper[rows]
        self._penalty = np.zeros(len(rows))
        self._started = False

    def solve(self, goal: Program, gap: float, time_limit_s: float | None) -> Solution:
        """Solve for a goal whose rows and objective touch only the master's variables."""
        deadline = time.monotonic() + (time_limit_s or np.inf)
        if not self._started:
            self._find_first_plans(goal)
        master = _Master(self, goal)
        master.add(self._proposals)
        bound, rises = -np.inf, 0
        while True:
            objective, violation = master.solve()
            feasible = violation <= FEASIBILITY_TOLERANCE
            if feasible and highs.relative_gap(objective, bound) <= gap:
                return master.solution(Status.OPTIMAL, objective, bound)
            gain, proposals = self._ask_blocks(*master.prices())
            bound = max(bound, objective - gain)
            LOG.debug(
                "%.2f >= %.2f, violation %.2g, %d new", objective, bound, violation, len(proposals)
            )
            late = time.monotonic() > deadline
            proven = highs.relative_gap(objective, bound) <= gap
            self._proposals += proposals
            if feasible and (proven or late):
                return master.solution(
                    Status.OPTIMAL if proven else Status.TIME_LIMIT, objective, bound
                )
            if feasible and not proposals:
                raise HedgetreeError(
                    f"The gap stalled at {highs.relative_gap(objective, bound):.1e}. "
                    "Raise solver.gap, or use solver.method: direct."
                )
            if not feasible and (proven or not proposals or (late and rises < 3)):
                rises += 1
                if rises > MAX_PENALTY_RISES:
                    raise InfeasibleError("No plan meets the constraints that link the months.")
                master.raise_penalty()
            master.add(proposals)

    def _find_first_plans(self, goal: Program) -> None:
        """Price the linking rows as if the blocks did nothing, and let each block answer."""
        master = _Master(self, goal)
        master.solve()
        prices, _ = master.prices()
        for block in self._blocks:
            rows = block.linking_rows
            block.respond(self._block_solver, prices[rows])
            # The master may break a linking row at a price, since the first plans ignore each
            # other. A price near the block's own costs keeps the next proposals sensible.
            dearest = np.abs(block.linking.T @ prices[rows]).max()
            self._penalty[rows] = np.maximum(self._penalty[rows], max(dearest, 1e-3))
        # A row with a free variable can always be met, so it never needs to be broken.
        free = (np.isinf(goal.lower) & np.isinf(goal.upper))[: len(self._in_block)]
        self._penalty[abs(self._linking) @ free[~self._in_block] > 0] = 0
        self._started = True
        for block in self._blocks:
            used = block.linking @ block.first_plan
            self._row_lower[block.linking_rows] -= used
            self._row_upper[block.linking_rows] -= used

    def _ask_blocks(self, prices: Floats, rents: Floats) -> tuple[float, list[Proposal]]:
        gain, proposals = 0.0, []
        for index, block in enumerate(self._blocks):
            own_prices = prices[block.linking_rows]
            effect, change = block.respond(self._block_solver, own_prices)
            gain += max(float(own_prices @ effect + rents[index]), 0)
            if change is not None and change.nnz:
                proposals.append(Proposal(index, change, effect))
        return gain, proposals


class _Master:
    """Rows: linking, the goal's, one per block. Columns: variables, slacks, proposals' weights."""

    def __init__(self, owner: DecomposingSolver, goal: Program) -> None:
        self._blocks, self._penalty = owner._blocks, owner._penalty
        self._size = len(goal.cost)
        self._columns = np.setdiff1d(
            np.arange(self._size), np.flatnonzero(owner._in_block), assume_unique=True
        )
        self._proposals: list[Proposal] = []
        self._soft_rows = np.tile(np.flatnonzero(self._penalty), 2)
        slacks, blocks = len(self._soft_rows), len(self._blocks)
        self._slack_columns = len(self._columns) + np.arange(slacks, dtype=np.int32)

        linking = owner._linking.copy()
        linking.resize(linking.shape[0], len(self._columns))
        rows = sparse.vstack([linking, goal.matrix[:, self._columns]], format="csr")
        self._first_block_row = rows.shape[0]
        rows.resize(self._first_block_row + blocks, len(self._columns))
        slack = sparse.csr_array(
            (np.repeat([1.0, -1.0], slacks // 2), (self._soft_rows, np.arange(slacks))),
            shape=(rows.shape[0], slacks),
        )
        self._solver = highs.new_solver()
        highs.load(
            self._solver,
            sparse.hstack([rows, slack], format="csc"),
            np.r_[goal.cost[self._columns], self._penalty[self._soft_rows]],
            (
                np.r_[goal.lower[self._columns], np.zeros(slacks)],
                np.r_[goal.upper[self._columns], np.full(slacks, np.inf)],
            ),
            (
                np.r_[owner._row_lower, goal.row_lower, np.full(blocks, -np.inf)],
                np.r_[owner._row_upper, goal.row_upper, np.ones(blocks)],
            ),
            goal.offset,
        )

    def add(self, proposals: list[Proposal]) -> None:
        if not proposals:
            return
        rows = [
            np.append(self._blocks[p.block].linking_rows, self._first_block_row + p.block)
            for p in proposals
        ]
        entries = np.concatenate([np.append(p.effect, 1) for p in proposals])
        starts = np.cumsum([0, *map(len, rows[:-1])], dtype=np.int32)
        zeros = np.zeros(len(proposals))
        self._solver.addCols(
            len(proposals), zeros, zeros, zeros + np.inf, len(entries), starts,
            np.concatenate(rows).astype(np.int32), entries,
        )  # fmt: skip
        self._proposals += proposals

    def solve(self) -> tuple[float, float]:
        """The objective, penalties included, and the largest violation of a linking row."""
        highs.run_to_optimum(self._solver)
        self._values = np.array(self._solver.getSolution().col_value)
        violation = float(self._values[self._slack_columns].max(initial=0))
        return self._solver.getInfo().objective_function_value, violation

    def prices(self) -> tuple[Floats, Floats]:
        """Dual values of the linking rows, and of the blocks' rows."""
        duals = np.array(self._solver.getSolution().row_dual)
        return duals[: len(self._penalty)], duals[self._first_block_row :]

    def raise_penalty(self) -> None:
        self._penalty *= 10
        columns = self._slack_columns
        self._solver.changeColsCost(len(columns), columns, self._penalty[self._soft_rows])

    def solution(self, status: Status, objective: float, bound: float) -> Solution:
        x = np.zeros(self._size)
        x[self._columns] = self._values[: len(self._columns)]
        for block in self._blocks:
            x[block.columns] = block.first_plan
        weights = self._values[len(self._columns) + len(self._slack_columns) :]
        for weight, proposal in zip(weights, self._proposals, strict=True):
            if weight:
                columns = self._blocks[proposal.block].columns[proposal.change.coords[0]]
                x[columns] += weight * proposal.change.data
        return Solution(status, x, objective, bound)
