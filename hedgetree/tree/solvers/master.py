"""The master program of the decomposition: the linking rows, and a mix of the blocks' plans."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from hedgetree.arrays import Bools, Floats
from hedgetree.lp import highs
from hedgetree.lp.program import Program
from hedgetree.tree.solvers.blocks import Block, Proposal

FEASIBILITY_TOLERANCE = 1e-6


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
class DualPrices:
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

    def __init__(self, blocks: Sequence[Block], linking: Linking, goal: Program) -> None:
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
        self._matrix, self._cost = rows, goal.cost[self._columns]
        self._solver = highs.new_solver()
        highs.load(
            self._solver,
            sparse.hstack([rows, slack], format="csc"),
            np.r_[self._cost, linking.penalty[self._soft_rows]],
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

    def lacking(self, proposals: Sequence[Proposal]) -> list[Proposal]:
        present = set(self._proposals)
        return [proposal for proposal in dict.fromkeys(proposals) if proposal not in present]

    def add(self, proposals: Sequence[Proposal]) -> None:
        proposals = self.lacking(proposals)
        columns = proposal_columns(self._blocks, proposals, self._first_block_row)
        zeros = np.zeros(len(proposals))
        self._solver.addCols(
            len(proposals), zeros, zeros, zeros + np.inf, columns.nnz,
            columns.indptr[:-1].astype(np.int32), columns.indices.astype(np.int32), columns.data,
        )  # fmt: skip
        self._proposals += proposals

    def basis(self) -> Basis:
        basis, at = self._solver.getBasis(), self._first_block_row
        rows = basis.row_status
        return Basis(self._size, self._proposals, basis.col_status, rows[:at], rows[at:])

    def start_from(self, earlier: Basis) -> bool:
        """Where the goal has the earlier one's variables and at least its rows, as the search for a
        break-even price has, that one's optimum is a few pivots away. Returns whether it has."""
        further_rows = self._first_block_row - len(earlier.rows)
        if self._size != earlier.variables or further_rows < 0:
            return False
        self.add(earlier.proposals)
        start = highspy.HighsBasis()
        start.row_status = earlier.rows + [highs.BASIC] * further_rows + earlier.block_rows
        start.col_status = earlier.columns
        start.valid, start.alien = True, False
        self._solver.setBasis(start)
        highs.set_option(self._solver, "simplex_dual_edge_weight_strategy", highs.DEVEX_PRICING)
        return True

    def solve(self) -> tuple[float, float]:
        """The objective, and the part of it that is penalties. Without any, the plan is
        feasible."""
        highs.run_to_optimum(self._solver)
        # New columns leave the basis feasible, which suits the primal simplex.
        highs.set_option(self._solver, "simplex_strategy", highs.PRIMAL_SIMPLEX)
        solution, self._objective = self._solver.getSolution(), self._solver.getObjectiveValue()
        self._x, self._duals = np.array(solution.col_value), np.array(solution.row_dual)
        slack = self._x[self._slack_columns]
        self._broken = slack > FEASIBILITY_TOLERANCE
        penalties = float(self._penalty[self._soft_rows] @ np.where(self._broken, slack, 0))
        return self._objective, penalties

    def prices(self) -> DualPrices:
        rows, rents = self._duals[: len(self._penalty)], self._duals[self._first_block_row :]
        return DualPrices(rows, rents, self._objective)

    def variables(self) -> Variables:
        return Variables(self._cost - self._duals @ self._matrix, *self._bounds)

    def raise_penalties(self, factor: float) -> float:
        """Of the rows that the last solution broke. Returns their largest."""
        self._penalty[self._soft_rows[self._broken]] *= factor
        columns = self._slack_columns
        self._solver.changeColsCost(len(columns), columns, self._penalty[self._soft_rows])
        return float(self._penalty[self._soft_rows[self._broken]].max())

    def plan(self) -> Floats:
        """The last solution, in the columns of the whole program."""
        x = np.zeros(self._size)
        x[self._columns] = self._x[: len(self._columns)]
        for block in self._blocks:
            x[block.columns] = block.first_plan
        for proposal, weight in self._weights().items():
            columns = self._blocks[proposal.block].columns[proposal.change.columns]
            x[columns] += weight * proposal.change.amounts
        return x

    def used(self) -> list[Proposal]:
        return list(self._weights())

    def _weights(self) -> dict[Proposal, float]:
        weights = self._x[len(self._columns) + len(self._slack_columns) :]
        return {p: weight for p, weight in zip(self._proposals, weights, strict=True) if weight}


def proposal_columns(
    blocks: Sequence[Block], proposals: Sequence[Proposal], first_block_row: int
) -> sparse.csc_array:
    """Each has its effect in the linking rows, and a 1 in its block's row."""
    shape = first_block_row + len(blocks), len(proposals)
    if not proposals:
        return sparse.csc_array(shape)
    rows = [part for p in proposals for part in (blocks[p.block].linking_rows, [p.block])]
    entries = np.concatenate([part for p in proposals for part in (p.effect, [1.0])])
    ends = np.cumsum([len(p.effect) + 1 for p in proposals])
    indices = np.concatenate(rows)
    indices[ends - 1] += first_block_row
    columns = sparse.csc_array((entries, indices, np.r_[0, ends]), shape)
    columns.eliminate_zeros()
    return columns
