"""The master program of the decomposition: the linking rows, and a mix of the blocks' plans."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from hedgetree.arrays import Bools, Floats
from hedgetree.lp import highs
from hedgetree.lp.program import Program
from hedgetree.tree.solvers.blocks import Block, Proposal
from hedgetree.tree.solvers.interior import solver as interior
from hedgetree.tree.solvers.interior.program import Answer, LinearProgram

LOG = logging.getLogger(__name__)
FEASIBILITY_TOLERANCE, SURELY_BROKEN = 1e-6, 1e-2
LOOSEST_INTERIOR_GAP = 1e-7
# With fewer rows, the simplex method is about as fast, and it can start from its last answer.
LEAST_INTERIOR_ROWS = 20_000
# An interior answer gives every proposal some weight. One with less than this is not used.
LEAST_WEIGHT = 1e-4


@dataclass(frozen=True)
class Linking:
    """The linking rows, over the model's variables that are in no block."""

    in_block: Bools
    matrix: sparse.csr_array
    lower: Floats
    upper: Floats
    penalty: Floats
    """The price of breaking each row by one unit; 0 where it cannot be broken."""


class Variables(NamedTuple):
    """Over the master's own."""

    reduced_cost: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Prices:
    """No plan's objective is below `objective`, less what the blocks gain beyond their rents."""

    rows: Floats
    """Dual values of the linking rows."""
    rents: Floats
    """Dual values of the blocks' rows."""
    objective: float


@dataclass(frozen=True)
class Basis:
    """Of a solved master, with how many variables and which proposals it had."""

    variables: int
    proposals: list[Proposal]
    columns: list[highspy.HighsBasisStatus]
    rows: list[highspy.HighsBasisStatus]
    block_rows: list[highspy.HighsBasisStatus]


class Master:
    """Rows: linking, the goal's, one per block. Columns: variables, slacks, proposals' weights."""

    def __init__(
        self, blocks: Sequence[Block], linking: Linking, goal: Program, may_be_interior: bool = True
    ) -> None:
        self._blocks, self._penalty, self._size = blocks, linking.penalty, len(goal.cost)
        self._columns = np.r_[np.flatnonzero(~linking.in_block), len(linking.in_block) : self._size]
        self._proposals: list[Proposal] = []
        self._soft_rows = np.tile(np.flatnonzero(linking.penalty), 2)
        variables, slacks = len(self._columns), len(self._soft_rows)
        self._slack_columns = variables + np.arange(slacks, dtype=np.int32)

        rows = linking.matrix.copy()
        rows.resize(rows.shape[0], variables)
        rows = sparse.vstack([rows, goal.matrix[:, self._columns]], format="csr")
        self._first_block_row = rows.shape[0]
        rows.resize(self._first_block_row + len(blocks), variables)
        slack = sparse.csr_array(
            (np.repeat([1.0, -1.0], slacks // 2), (self._soft_rows, np.arange(slacks))),
            shape=(rows.shape[0], slacks),
        )
        self._bounds = goal.lower[self._columns], goal.upper[self._columns]
        self._own = own = LinearProgram(
            sparse.hstack([rows, slack], format="csc"),
            np.r_[goal.cost[self._columns], linking.penalty[self._soft_rows]],
            (
                np.r_[self._bounds[0], np.zeros(slacks)],
                np.r_[self._bounds[1], np.full(slacks, np.inf)],
            ),
            (
                np.r_[linking.lower, goal.row_lower, np.full(len(blocks), -np.inf)],
                np.r_[linking.upper, goal.row_upper, np.ones(len(blocks))],
            ),
            goal.offset,
        )
        self._solver = highs.new_solver()
        highs.load(
            self._solver, own.matrix, own.cost, own.column_bounds, own.row_bounds, own.offset
        )
        self._is_interior = may_be_interior and rows.shape[0] >= LEAST_INTERIOR_ROWS

    def lacking(self, proposals: Sequence[Proposal]) -> list[Proposal]:
        present = set(self._proposals)
        return [own for own in dict.fromkeys(proposals) if own not in present]

    def add(self, proposals: Sequence[Proposal]) -> None:
        proposals = self.lacking(proposals)
        columns = proposal_columns(self._blocks, proposals, self._first_block_row)
        zeros = np.zeros(len(proposals))
        self._solver.addCols(
            len(proposals), zeros, zeros, zeros + np.inf, columns.nnz,
            columns.indptr[:-1].astype(np.int32), columns.indices.astype(np.int32), columns.data,
        )  # fmt: skip
        self._proposals += proposals

    def basis(self) -> Basis | None:
        if self._is_interior:
            return None
        own, at = self._solver.getBasis(), self._first_block_row
        rows = own.row_status
        return Basis(self._size, self._proposals, own.col_status, rows[:at], rows[at:])

    def start_from(self, earlier: Basis) -> bool:
        """Where the goal has the earlier one's variables and at least its rows, as the search for a
        break-even price has, that one's optimum is a few pivots away. Returns whether it has."""
        further_rows = self._first_block_row - len(earlier.rows)
        if self._is_interior or self._size != earlier.variables or further_rows < 0:
            return False
        self.add(earlier.proposals)
        start = highspy.HighsBasis()
        start.row_status = earlier.rows + [highs.BASIC] * further_rows + earlier.block_rows
        start.col_status = earlier.columns
        start.valid, start.alien = True, False
        self._solver.setBasis(start)
        self._solver.setOptionValue("simplex_dual_edge_weight_strategy", highs.DEVEX_PRICING)
        return True

    def solve(self, gap: float) -> tuple[float, float]:
        """The objective, and the part of it that is penalties. Without any, the plan is
        feasible."""
        answer = self._solve_from_inside(gap) if self._is_interior else None
        self._is_interior = answer is not None
        self._answer = answer or self._solve_by_simplex()
        slack = self._answer.x[self._slack_columns]
        self._broken = slack > FEASIBILITY_TOLERANCE
        penalties = float(self._penalty[self._soft_rows] @ np.where(self._broken, slack, 0))
        return self._answer.objective, penalties

    def _solve_from_inside(self, gap: float) -> Answer | None:
        """Its slacks only approach 0, and must not be mistaken for broken rows."""

        def is_sharp(x: Floats) -> bool:
            slack = x[self._slack_columns]
            return not np.any((slack > FEASIBILITY_TOLERANCE) & (slack < SURELY_BROKEN))

        answer = interior.solve(self._program(), min(gap, LOOSEST_INTERIOR_GAP), is_sharp)
        if answer is None:
            LOG.info("The interior point method found no proven answer. The simplex takes over.")
        return answer

    def _program(self) -> LinearProgram:
        own, count = self._own, len(self._proposals)
        columns = proposal_columns(self._blocks, self._proposals, self._first_block_row)
        lower, upper = own.column_bounds
        return replace(
            own,
            matrix=sparse.hstack([own.matrix, columns], format="csc"),
            cost=np.pad(own.cost, (0, count)),
            column_bounds=(np.pad(lower, (0, count)), np.r_[upper, np.full(count, np.inf)]),
        )

    def _solve_by_simplex(self) -> Answer:
        highs.run_to_optimum(self._solver)
        # New columns leave the basis feasible, which suits the primal simplex.
        self._solver.setOptionValue("simplex_strategy", highs.PRIMAL_SIMPLEX)
        solution, objective = self._solver.getSolution(), self._solver.getObjectiveValue()
        return Answer(
            np.array(solution.col_value), np.array(solution.row_dual), objective, objective
        )

    def prices(self) -> Prices:
        duals = self._answer.duals
        return Prices(
            duals[: len(self._penalty)], duals[self._first_block_row :], self._answer.bound
        )

    def variables(self) -> Variables:
        reduced_cost = self._own.cost - self._answer.duals @ self._own.matrix
        return Variables(reduced_cost[: len(self._columns)], *self._bounds)

    def raise_penalties(self, factor: float) -> float:
        """Of the rows that the last solution broke. Returns their largest."""
        self._penalty[self._soft_rows[self._broken]] *= factor
        columns = self._slack_columns
        self._own.cost[columns] = self._penalty[self._soft_rows]
        self._solver.changeColsCost(len(columns), columns, self._own.cost[columns])
        return float(self._penalty[self._soft_rows[self._broken]].max())

    def plan(self) -> Floats:
        """The last solution, in the columns of the whole program."""
        x = np.zeros(self._size)
        x[self._columns] = self._answer.x[: len(self._columns)]
        for block in self._blocks:
            x[block.columns] = block.first_plan
        for proposal, weight in self._weights().items():
            columns = self._blocks[proposal.block].columns[proposal.change.columns]
            x[columns] += weight * proposal.change.amounts
        return x

    def used(self) -> list[Proposal]:
        least = LEAST_WEIGHT if self._is_interior else -np.inf
        return [own for own, weight in self._weights().items() if weight > least]

    def _weights(self) -> dict[Proposal, float]:
        weights = self._answer.x[len(self._columns) + len(self._slack_columns) :]
        return {own: weight for own, weight in zip(self._proposals, weights, strict=True) if weight}


def proposal_columns(
    blocks: Sequence[Block], proposals: Sequence[Proposal], first_block_row: int
) -> sparse.csc_array:
    """Each has its effect in the linking rows, and a 1 in its block's row."""
    shape = first_block_row + len(blocks), len(proposals)
    if not proposals:
        return sparse.csc_array(shape)
    rows = [own for p in proposals for own in (blocks[p.block].linking_rows, [p.block])]
    entries = np.concatenate([own for p in proposals for own in (p.effect, [1.0])])
    ends = np.cumsum([len(p.effect) + 1 for p in proposals])
    indices = np.concatenate(rows)
    indices[ends - 1] += first_block_row
    columns = sparse.csc_array((entries, indices, np.r_[0, ends]), shape)
    columns.eliminate_zeros()
    return columns
