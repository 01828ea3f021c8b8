"""The block at the tree's root, solved together with the other blocks' proposals.

It is tied to each branch that leaves it, by the linking rows that have a penalty. A mix of a few of
its plans cannot suit hundreds of ties at once, so the master's prices for them swing, and the gap
closes slowly. Here only the other rows keep the master's prices. The ties are rows, the trunk's
variables are all there, and the duals price the ties exactly.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hedgetree.arrays import Bools, Floats
from hedgetree.tree.solvers.blocks import Block, Proposal
from hedgetree.tree.solvers.master import Linking, Prices, Variables, proposal_columns
from hedgetree.tree.solvers.repricing.program import Boxed, Matrix

# With fewer, the master finds their prices sooner than the trunk does.
LEAST_TIES = 8
# Stands in for an infinite bound, as a multiple of the trunk's largest.
FAR = 100


@dataclass(frozen=True)
class Sides:
    """The master's variables that stand in ties, such as a rise of the highest volume."""

    matrix: sparse.csc_array
    cost: Floats
    """At the prices of all other rows."""
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Mix:
    prices: Prices
    """At these, the trunk has nothing more to gain."""
    new: list[Proposal]
    """The trunk's plan, unless it was known."""
    others: list[Proposal]
    """The other blocks' proposals that go with it."""


class Trunk:
    """Columns: the block's, the sides, the ties' slacks, the other blocks' proposals.
    Rows: the block's, the ties, one per block."""

    def __init__(self, blocks: Sequence[Block], linking: Linking, index: int) -> None:
        self.index, self._blocks, self._linking = index, blocks, linking
        self._ties = np.flatnonzero(linking.penalty)
        self._side_columns = np.unique(linking.matrix[self._ties].indices)
        columns, rows = np.split(blocks[index].is_basic, [len(blocks[index].columns)])
        further = len(self._side_columns) + 2 * len(self._ties)
        self._basic_columns: Bools = np.r_[columns, np.zeros(further, bool)]
        self._basic_rows: Bools = np.r_[rows, np.ones(len(self._ties) + len(blocks), bool)]

    @classmethod
    def among(cls, blocks: Sequence[Block], linking: Linking) -> "Trunk | None":
        ties = [np.count_nonzero(linking.penalty[own.linking_rows]) for own in blocks]
        if max(ties, default=0) < LEAST_TIES:
            return None
        index = int(np.argmax(ties))
        return cls(blocks, linking, index) if blocks[index].is_bounded else None

    def solve(
        self, masters: Prices, variables: Variables, proposals: Sequence[Proposal]
    ) -> Mix | None:
        """None unless it is proven. `proposals` are all so far, in their order."""
        block, ties, sides = self._blocks[self.index], self._ties, self._sides(masters, variables)
        others = [own for own in proposals if own.block != self.index]
        effects = proposal_columns(self._blocks, others, len(masters.rows))
        prices = masters.rows.copy()
        prices[ties] = 0
        own_cost = block.linking.T @ -prices[block.linking_rows]
        penalty = self._linking.penalty[ties]
        cost = np.r_[own_cost, sides.cost, penalty, penalty, -prices @ effects[: len(prices)]]

        is_basic = np.pad(self._basic_columns, (0, len(cost) - len(self._basic_columns)))
        solved = self._program(sides, effects).solve(
            cost, np.r_[is_basic, self._basic_rows], unit=np.abs(own_cost).max()
        )
        if solved is None:
            return None
        self._basic_columns, self._basic_rows = np.split(solved.is_basic, [len(cost)])
        ends = np.cumsum([len(own_cost), len(sides.cost), 2 * len(ties)])
        plan, side_values, _, weights = np.split(solved.x, ends)
        if np.abs(side_values).max(initial=0) > self._far / 2:
            return None
        _, prices[ties], rents = np.split(solved.duals, np.cumsum([len(block.rows), len(ties)]))
        effect, change = block.record(plan)
        rents[self.index] = -prices[block.linking_rows] @ effect
        # The dual objective changes only in the terms of the ties, the sides and the blocks.
        objective = (
            masters.objective
            + self._worth(prices[ties], sides)
            - self._worth(masters.rows[ties], sides)
            + (rents - masters.rents).sum()
        )
        new = [Proposal(self.index, change, effect)] if change else []
        return Mix(
            Prices(prices, rents, objective), new, [others[k] for k in np.flatnonzero(weights)]
        )

    @property
    def _far(self) -> float:
        bounds = self._blocks[self.index].column_bounds
        return FAR * max(float(np.abs(own).max(initial=1)) for own in bounds)

    def _sides(self, masters: Prices, variables: Variables) -> Sides:
        matrix = self._linking.matrix[self._ties][:, self._side_columns].tocsc()
        reduced_cost, lower, upper = (own[self._side_columns] for own in variables)
        return Sides(matrix, reduced_cost + masters.rows[self._ties] @ matrix, lower, upper)

    def _program(self, sides: Sides, effects: sparse.csc_array) -> Boxed:
        block, linking, ties = self._blocks[self.index], self._linking, self._ties
        own_rows, blocks, far = len(block.linking_rows), len(self._blocks), self._far
        placed = (np.ones(own_rows), (block.linking_rows, np.arange(own_rows)))
        tied = sparse.csr_array(placed, (len(linking.penalty), own_rows))[ties] @ block.linking
        slacks, weights = sparse.eye_array(len(ties)), effects.shape[1]
        rows = [
            [block.matrix.plain, None, None, None, None],
            [tied, sides.matrix, slacks, -slacks, effects[ties]],
            [None, None, None, None, effects[len(linking.penalty) :]],
        ]
        # A weight's bound is loose, so that its block's row carries the whole rent.
        further_upper = np.r_[np.full(2 * len(ties), far), np.full(weights, 2.0)]
        lower = np.r_[block.column_bounds[0], sides.lower.clip(-far), 0 * further_upper]
        upper = np.r_[block.column_bounds[1], sides.upper.clip(max=far), further_upper]
        # The master's rows are stated as differences to the first plans.
        first = tied @ block.first_plan
        row_lower = np.r_[
            block.row_bounds[0], linking.lower[ties] + first, np.full(blocks, -np.inf)
        ]
        row_upper = np.r_[block.row_bounds[1], linking.upper[ties] + first, np.ones(blocks)]
        matrix = Matrix(sparse.block_array(rows, format="csc"))
        return Boxed.of(matrix, (lower, upper), (row_lower, row_upper))

    def _worth(self, prices: Floats, sides: Sides) -> float:
        """The least of prices @ activity + (cost - prices @ matrix) @ sides, within the bounds."""
        lower, upper = self._linking.lower[self._ties], self._linking.upper[self._ties]
        reduced_cost = sides.cost - prices @ sides.matrix
        return _least(prices, lower, upper) + _least(reduced_cost, sides.lower, sides.upper)


def _least(factors: Floats, lower: Floats, upper: Floats) -> float:
    """At an optimum, only rounding can point a factor towards an infinite bound."""
    bound = np.where(factors > 0, lower, upper)
    return float(factors @ np.nan_to_num(bound, posinf=0, neginf=0))
