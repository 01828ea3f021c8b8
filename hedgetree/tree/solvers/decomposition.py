"""Dantzig-Wolfe decomposition of any linear program with marked linking rows.

The master holds the linking rows and mixes plans that the blocks have proposed. Its dual prices
ask each block for a better plan, and the most that the blocks can gain proves the gap. Proposals
outlive a solve, so the next objective on the same model starts from all of them.
"""

import logging
import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from hedgetree.errors import HedgetreeError, InfeasibleError
from hedgetree.lp.highs import GAP_FLOOR_EUR, Solution, Status, relative_gap
from hedgetree.lp.program import Program
from hedgetree.tree.solvers.blocks import Proposal, split_into_blocks
from hedgetree.tree.solvers.master import Basis, Linking, Master
from hedgetree.tree.solvers.pricing import Pricing
from hedgetree.tree.solvers.sharing import Start, extended

LOG = logging.getLogger(__name__)
# The first plans ignore each other, so the master may break a linking row at a penalty. This
# multiple of the block's dearest cost keeps the next proposals sensible.
FIRST_PENALTY = 10
# Once a mix meets all rows, breaking one only wastes rounds. A bad tail's prices are far higher.
LATER_PENALTY_FACTOR = 100
# A row that is still broken at this price cannot be met.
MAX_PENALTY = 1e12
NEGLIGIBLE_SHARE_OF_GAP = 0.3


class DecomposingSolver:
    def __init__(self, model: Program, start: Start | None = None) -> None:
        self._blocks = split_into_blocks(model)
        if start:
            for block in self._blocks:
                block.is_basic = extended(start, block)
        self._pricing = Pricing(self._blocks)
        self._last_basis: Basis | None = None
        self._last_used: list[Proposal] = []
        self._started = self._has_had_a_plan = False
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
            self._start(goal)
        master = Master(self._blocks, self._linking, goal)
        if not (self._last_basis and master.start_from(self._last_basis)):
            master.add(self._pricing.opening(self._last_used))
        bound = -np.inf
        while True:
            objective, penalties = master.solve()
            late = time.monotonic() > deadline
            proposals: list[Proposal] = []
            has_some_bound = bound > -np.inf
            may_stop = relative_gap(objective, bound) <= gap or (late and has_some_bound)
            if penalties or not may_stop:
                negligible_eur = NEGLIGIBLE_SHARE_OF_GAP * gap * max(abs(objective), GAP_FLOOR_EUR)
                found_bound, found = self._pricing.seek(master, negligible_eur)
                bound, proposals = max(bound, found_bound), master.lacking(found)
            LOG.debug("%.2f >= %.2f, penalties %.3g", objective, bound, penalties)
            proven = relative_gap(objective, bound) <= gap
            if not penalties and (proven or late):
                self._keep(master)
                status = Status.OPTIMAL if proven else Status.TIME_LIMIT
                return Solution(status, master.plan(), objective, bound)
            if not penalties and not proposals:
                raise HedgetreeError(
                    f"The gap stalled at {relative_gap(objective, bound):.1e}. "
                    "Raise solver.gap, or use solver.method: direct."
                )
            # Breaking a row is too cheap once the blocks cannot win back much more than it costs.
            blocks_are_spent = objective - bound < 5 * penalties or proven or not proposals
            if penalties and (blocks_are_spent or late):
                largest = master.raise_penalties(4)
                if largest > MAX_PENALTY:
                    raise InfeasibleError("No plan meets the constraints that link the months.")
            master.add(proposals)

    def _keep(self, solved: Master) -> None:
        if not self._has_had_a_plan:
            self._linking.penalty[:] *= LATER_PENALTY_FACTOR
        self._has_had_a_plan = True
        self._last_basis, self._last_used = solved.basis(), solved.used()

    def _start(self, goal: Program) -> None:
        """Price the linking rows as if the blocks did nothing, and let each block answer."""
        master = Master(self._blocks, self._linking, goal)
        master.solve()
        prices, linking = master.prices().rows, self._linking
        penalty = np.zeros(len(prices))
        for block in self._blocks:
            rows = block.linking_rows
            dearest = np.abs(prices[rows] @ block.linking).max()
            penalty[rows] = np.maximum(penalty[rows], FIRST_PENALTY * max(dearest, 1e-3))
        # A row with a free variable can always be met, so it never needs to be broken.
        free = (np.isinf(goal.lower) & np.isinf(goal.upper))[np.flatnonzero(~linking.in_block)]
        penalty[abs(linking.matrix) @ free > 0] = 0
        is_level = (penalty > 0) & (linking.lower == linking.upper)
        used = self._pricing.find_first_plans(prices, is_level)
        self._linking = replace(
            linking, lower=linking.lower - used, upper=linking.upper - used, penalty=penalty
        )
        self._pricing.prepare(self._linking, prices, is_level)
        self._started = True
