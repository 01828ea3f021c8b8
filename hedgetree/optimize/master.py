"""The master program of the decomposition: the linking rows, and a mix of the blocks' plans."""

from collections.abc import Sequence
from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from hedgetree.arrays import Bools, Floats
from hedgetree.optimize import highs
from hedgetree.optimize.blocks import Block, Change
from hedgetree.optimize.program import Program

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


@dataclass(frozen=True)
class Proposal:
    """A block's plan and its effect on the linking rows, as differences to its first plan."""

    block: int
    change: Change
    effect: Floats


@dataclass(frozen=True)
class Basis:
    """Of a solved master, with how many variables and proposals it had."""

    variables: int
    proposals: int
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
        self._solver = highs.new_solver()
        highs.load(
            self._solver,
            sparse.hstack([rows, slack], format="csc"),
            np.r_[goal.cost[self._columns], linking.penalty[self._soft_rows]],
            (
                np.r_[goal.lower[self._columns], np.zeros(slacks)],
                np.r_[goal.upper[self._columns], np.full(slacks, np.inf)],
            ),
            (
                np.r_[linking.lower, goal.row_lower, np.full(len(blocks), -np.inf)],
                np.r_[linking.upper, goal.row_upper, np.ones(len(blocks))],
            ),
            goal.offset,
        )

    def add(self, proposals: Sequence[Proposal]) -> None:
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

    def basis(self) -> Basis:
        own, at = self._solver.getBasis(), self._first_block_row
        rows = own.row_status
        return Basis(self._size, len(self._proposals), own.col_status, rows[:at], rows[at:])

    def start_from(self, earlier: Basis) -> None:
        """Where the goal has the earlier one's variables and at least its rows, as the search for a
        break-even price has, that one's optimum is a few pivots away."""
        further_rows = self._first_block_row - len(earlier.rows)
        if self._size != earlier.variables or further_rows < 0:
            return
        start, further_columns = highspy.HighsBasis(), len(self._proposals) - earlier.proposals
        start.row_status = earlier.rows + [highs.BASIC] * further_rows + earlier.block_rows
        start.col_status = earlier.columns + [highs.AT_LOWER] * further_columns
        start.valid, start.alien = True, False
        self._solver.setBasis(start)
        self._solver.setOptionValue("simplex_dual_edge_weight_strategy", highs.DEVEX_PRICING)

    def solve(self) -> tuple[float, float]:
        """The objective, and the part of it that is penalties. Without any, the plan is
        feasible."""
        highs.run_to_optimum(self._solver)
        # New columns leave the basis feasible, which suits the primal simplex.
        self._solver.setOptionValue("simplex_strategy", highs.PRIMAL_SIMPLEX)
        solution = self._solver.getSolution()
        self._values, self._duals = np.array(solution.col_value), np.array(solution.row_dual)
        slack = self._values[self._slack_columns]
        self._broken = slack > FEASIBILITY_TOLERANCE
        penalties = float(self._penalty[self._soft_rows] @ np.where(self._broken, slack, 0))
        return self._solver.getInfo().objective_function_value, penalties

    def prices(self) -> tuple[Floats, Floats]:
        """Dual values of the linking rows, and of the blocks' rows."""
        return self._duals[: len(self._penalty)], self._duals[self._first_block_row :]

    def raise_penalties(self, factor: float) -> None:
        """Of the rows that the last solution broke."""
        self._penalty[self._soft_rows[self._broken]] *= factor
        columns = self._slack_columns
        self._solver.changeColsCost(len(columns), columns, self._penalty[self._soft_rows])

    def plan(self) -> Floats:
        """The last solution, in the columns of the whole program."""
        x = np.zeros(self._size)
        x[self._columns] = self._values[: len(self._columns)]
        for block in self._blocks:
            x[block.columns] = block.first_plan
        weights = self._values[len(self._columns) + len(self._slack_columns) :]
        for weight, proposal in zip(weights, self._proposals, strict=True):
            if weight:
                columns = self._blocks[proposal.block].columns[proposal.change.columns]
                x[columns] += weight * proposal.change.amounts
        return x
