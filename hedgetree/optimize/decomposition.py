"""Dantzig-Wolfe decomposition of any linear program with marked linking rows.

The master holds the linking rows and mixes plans that the blocks have proposed. Its dual prices
ask each block for a better plan, and the most that the blocks can gain proves the gap. Proposals
outlive a solve, so the next objective on the same model starts from all of them.
"""

import logging
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from scipy import sparse

from hedgetree.arrays import Floats
from hedgetree.errors import HedgetreeError, InfeasibleError
from hedgetree.optimize.blocks import Change, split_into_blocks
from hedgetree.optimize.highs import Solution, Status, relative_gap
from hedgetree.optimize.master import Basis, Linking, Master, Proposal
from hedgetree.optimize.program import Program
from hedgetree.optimize.sharing import Start, extended

LOG = logging.getLogger(__name__)
# A row that is still broken at this price cannot be met.
MAX_PENALTY = 1e12
THREADS = min(len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1, 4)


class DecomposingSolver:
    def __init__(self, model: Program, start: Start | None = None) -> None:
        self._blocks = split_into_blocks(model)
        if start:
            for block in self._blocks:
                block.is_basic = extended(start, block)
        self._proposals: list[Proposal] = []
        self._last_basis: Basis | None = None
        self._started = False
        # Variables that are fixed at 0 and in no row need no place in the master either.
        in_block = (model.lower == 0) & (model.upper == 0)
        for block in self._blocks:
            in_block[block.columns] = True
        rows = np.flatnonzero(model.linking)
        self._linking = Linking(
            in_block,
            sparse.csr_array(model.matrix[rows][:, ~in_block]),
            model.row_lower[rows],
            model.row_upper[rows],
            penalty=np.zeros(len(rows)),
        )

    def solve(self, goal: Program, gap: float, time_limit_s: float | None) -> Solution:
        """Solve for a goal whose rows and objective touch only the master's variables.

        After the time limit it goes on only until there is a feasible plan.
        """
        deadline = time.monotonic() + (time_limit_s or np.inf)
        if not self._started:
            self._find_first_plans(goal)
        master = Master(self._blocks, self._linking, goal)
        master.add(self._proposals)
        if self._last_basis:
            master.start_from(self._last_basis)
        bound = -np.inf
        while True:
            objective, penalties = master.solve()
            late = time.monotonic() > deadline
            proposals: list[Proposal] = []
            has_some_bound = bound > -np.inf
            may_stop = relative_gap(objective, bound) <= gap or (late and has_some_bound)
            if penalties or not may_stop:
                gain, proposals = self._ask_blocks(*master.prices())
                bound = max(bound, objective - gain)
            LOG.debug("%.2f >= %.2f, penalties %.3g", objective, bound, penalties)
            proven = relative_gap(objective, bound) <= gap
            if not penalties and (proven or late):
                status = Status.OPTIMAL if proven else Status.TIME_LIMIT
                self._last_basis = master.basis()
                return Solution(status, master.plan(), objective, bound)
            if not penalties and not proposals:
                raise HedgetreeError(
                    f"The gap stalled at {relative_gap(objective, bound):.1e}. "
                    "Raise solver.gap, or use solver.method: direct."
                )
            # Breaking a row is too cheap once the blocks cannot win back much more than it costs.
            blocks_are_spent = objective - bound < 5 * penalties or proven or not proposals
            if penalties and (blocks_are_spent or late):
                master.raise_penalties(4)
                if self._linking.penalty.max() > MAX_PENALTY:
                    raise InfeasibleError("No plan meets the constraints that link the months.")
            master.add(proposals)

    def _find_first_plans(self, goal: Program) -> None:
        """Price the linking rows as if the blocks did nothing, and let each block answer."""
        master = Master(self._blocks, self._linking, goal)
        master.solve()
        prices, _ = master.prices()
        linking = self._linking
        used, penalty = np.zeros((2, len(prices)))
        self._responses(prices)
        for block in self._blocks:
            rows = block.linking_rows
            used[rows] += block.linking @ block.first_plan
            # The first plans ignore each other, so the master may break a linking row at a price.
            # One near the block's own costs keeps the next proposals sensible.
            dearest = np.abs(block.linking.T @ prices[rows]).max()
            penalty[rows] = np.maximum(penalty[rows], max(dearest, 1e-3))
        # A row with a free variable can always be met, so it never needs to be broken.
        free = (np.isinf(goal.lower) & np.isinf(goal.upper))[np.flatnonzero(~linking.in_block)]
        penalty[abs(linking.matrix) @ free > 0] = 0
        self._linking = replace(
            linking, lower=linking.lower - used, upper=linking.upper - used, penalty=penalty
        )
        self._started = True

    def _ask_blocks(self, prices: Floats, rents: Floats) -> tuple[float, list[Proposal]]:
        """The most that all blocks together can gain at these prices, and their new plans."""
        gain, proposals = 0.0, []
        for index, (effect, change) in enumerate(self._responses(prices)):
            gain += max(float(prices[self._blocks[index].linking_rows] @ effect + rents[index]), 0)
            if change is not None:
                proposals.append(Proposal(index, change, effect))
        self._proposals += proposals
        return gain, proposals

    def _responses(self, prices: Floats) -> list[tuple[Floats, Change | None]]:
        """In threads, so that a long solve also uses the cores that others left idle."""
        with ThreadPoolExecutor(THREADS) as pool:
            return list(
                pool.map(lambda block: block.respond(prices[block.linking_rows]), self._blocks)
            )
