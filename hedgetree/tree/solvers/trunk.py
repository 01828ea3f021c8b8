"""The block at the tree's root, solved together with the other blocks' proposals.

It is tied to each branch that leaves it, by the linking rows that have a penalty. A mix of a few of
its plans cannot suit hundreds of ties at once, so the master's prices for them swing, and the gap
closes slowly. Here only the other rows keep the master's prices. The ties are rows, the trunk's
variables are all there, and the duals price the ties exactly.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from hedgetree.arrays import Floats
from hedgetree.tree.solvers.blocks import Block, Proposal
from hedgetree.tree.solvers.master import DualPrices, Linking, Variables, proposal_columns
from hedgetree.tree.solvers.repricing.program import Boxed, Matrix

# With fewer, the master finds their prices sooner than the trunk does.
LEAST_TIES = 8
# Stands in for an infinite bound, as a multiple of the trunk's largest.
FAR = 100

Part = TypeVar("Part")


class Columns(NamedTuple, Generic[Part]):
    """The program's columns, in their order."""

    plan: Part
    """The block's."""
    sides: Part
    shortfalls: Part
    """By how much each tie is broken downwards."""
    surpluses: Part
    """And upwards."""
    weights: Part
    """Of the other blocks' proposals."""


class Rows(NamedTuple, Generic[Part]):
    """The program's rows, in their order."""

    block: Part
    ties: Part
    weight_sums: Part
    """One per block, at most 1. Their duals are the rents."""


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
    prices: DualPrices
    """At these, the trunk has nothing more to gain."""
    new: list[Proposal]
    """The trunk's plan, unless it was known."""
    others: list[Proposal]
    """The other blocks' proposals that go with it."""


class Trunk:
    def __init__(self, blocks: Sequence[Block], linking: Linking, index: int) -> None:
        self.index, self._blocks, self._linking = index, blocks, linking
        self._ties = np.flatnonzero(linking.penalty)
        self._side_columns = np.unique(linking.matrix[self._ties].indices)
        columns, rows = np.split(blocks[index].is_basic, [len(blocks[index].columns)])
        self._basic_columns = Columns(
            plan=columns,
            sides=np.zeros(len(self._side_columns), bool),
            shortfalls=np.zeros(len(self._ties), bool),
            surpluses=np.zeros(len(self._ties), bool),
            weights=np.zeros(0, bool),
        )
        self._basic_rows = Rows(
            block=rows, ties=np.ones(len(self._ties), bool), weight_sums=np.ones(len(blocks), bool)
        )

    @classmethod
    def among(cls, blocks: Sequence[Block], linking: Linking) -> "Trunk | None":
        ties = [np.count_nonzero(linking.penalty[block.linking_rows]) for block in blocks]
        if max(ties, default=0) < LEAST_TIES:
            return None
        index = int(np.argmax(ties))
        return cls(blocks, linking, index) if blocks[index].is_bounded else None

    def solve(
        self, masters: DualPrices, variables: Variables, proposals: Sequence[Proposal]
    ) -> Mix | None:
        """None unless it is proven. `proposals` are all so far, in their order."""
        block, ties, sides = self._blocks[self.index], self._ties, self._sides(masters, variables)
        others = [proposal for proposal in proposals if proposal.block != self.index]
        effects = proposal_columns(self._blocks, others, len(masters.rows))
        prices = masters.rows.copy()
        prices[ties] = 0
        cost = Columns(
            plan=block.linking.T @ -prices[block.linking_rows],
            sides=sides.cost,
            shortfalls=self._linking.penalty[ties],
            surpluses=self._linking.penalty[ties],
            weights=-prices @ effects[: len(prices)],
        )
        optimum = self._optimise(self._program(sides, effects), cost)
        if optimum is None:
            return None
        solution, duals = optimum
        if np.abs(solution.sides).max(initial=0) > self._far / 2:
            return None
        prices[ties], rents = duals.ties, duals.weight_sums
        effect, change = block.record(solution.plan)
        rents[self.index] = -prices[block.linking_rows] @ effect
        # The dual objective changes only in the terms of the ties, the sides and the blocks.
        objective = (
            masters.objective
            + self._worth(prices[ties], sides)
            - self._worth(masters.rows[ties], sides)
            + (rents - masters.rents).sum()
        )
        new = [Proposal(self.index, change, effect)] if change else []
        used = [others[k] for k in np.flatnonzero(solution.weights)]
        return Mix(DualPrices(prices, rents, objective), new, used)

    def _optimise(
        self, program: Boxed, cost: Columns[Floats]
    ) -> tuple[Columns[Floats], Rows[Floats]] | None:
        """The solution and the duals. It starts from the last basis, and keeps the new one."""
        columns, rows = self._basic_columns, self._basic_rows
        new_proposals = len(cost.weights) - len(columns.weights)
        columns = columns._replace(weights=np.pad(columns.weights, (0, new_proposals)))
        solved = program.solve(
            np.concatenate(cost), np.concatenate([*columns, *rows]), unit=np.abs(cost.plan).max()
        )
        if solved is None:
            return None
        basic_columns, basic_rows = np.split(solved.is_basic, [len(solved.x)])
        self._basic_columns = Columns(*_split(basic_columns, like=columns))
        self._basic_rows = Rows(*_split(basic_rows, like=rows))
        return Columns(*_split(solved.x, like=columns)), Rows(*_split(solved.duals, like=rows))

    @property
    def _far(self) -> float:
        bounds = self._blocks[self.index].column_bounds
        return FAR * max(float(np.abs(bound).max(initial=1)) for bound in bounds)

    def _sides(self, masters: DualPrices, variables: Variables) -> Sides:
        matrix = self._linking.matrix[self._ties][:, self._side_columns].tocsc()
        reduced_cost, lower, upper = (vector[self._side_columns] for vector in variables)
        return Sides(matrix, reduced_cost + masters.rows[self._ties] @ matrix, lower, upper)

    def _program(self, sides: Sides, effects: sparse.csc_array) -> Boxed:
        block, linking, ties = self._blocks[self.index], self._linking, self._ties
        linked = len(block.linking_rows)
        placed = (np.ones(linked), (block.linking_rows, np.arange(linked)))
        tied = sparse.csr_array(placed, (len(linking.penalty), linked))[ties] @ block.linking
        slacks = sparse.eye_array(len(ties))
        empty = Columns[sparse.sparray | None](None, None, None, None, None)
        coefficients = Rows(
            block=empty._replace(plan=block.matrix.plain),
            ties=Columns(
                plan=tied,
                sides=sides.matrix,
                shortfalls=slacks,
                surpluses=-slacks,
                weights=effects[ties],
            ),
            weight_sums=empty._replace(weights=effects[len(linking.penalty) :]),
        )
        return Boxed.of(
            Matrix(sparse.block_array(coefficients, format="csc")),
            self._column_bounds(sides, proposals=effects.shape[1]),
            self._row_bounds(first_activity=tied @ block.first_plan),
        )

    def _column_bounds(self, sides: Sides, proposals: int) -> tuple[Floats, Floats]:
        plan_lower, plan_upper = self._blocks[self.index].column_bounds
        ties, far = len(self._ties), self._far
        lower = Columns(
            plan=plan_lower,
            sides=sides.lower.clip(-far),
            shortfalls=np.zeros(ties),
            surpluses=np.zeros(ties),
            weights=np.zeros(proposals),
        )
        upper = Columns(
            plan=plan_upper,
            sides=sides.upper.clip(max=far),
            shortfalls=np.full(ties, far),
            surpluses=np.full(ties, far),
            # A weight's bound is loose, so that its block's row carries the whole rent.
            weights=np.full(proposals, 2.0),
        )
        return np.concatenate(lower), np.concatenate(upper)

    def _row_bounds(self, first_activity: Floats) -> tuple[Floats, Floats]:
        """The master's rows are stated as differences to the first plans, so the ties' bounds move
        by the activity of the trunk's."""
        block_lower, block_upper = self._blocks[self.index].row_bounds
        lower = Rows(
            block=block_lower,
            ties=self._linking.lower[self._ties] + first_activity,
            weight_sums=np.full(len(self._blocks), -np.inf),
        )
        upper = Rows(
            block=block_upper,
            ties=self._linking.upper[self._ties] + first_activity,
            weight_sums=np.ones(len(self._blocks)),
        )
        return np.concatenate(lower), np.concatenate(upper)

    def _worth(self, prices: Floats, sides: Sides) -> float:
        """The least of prices @ activity + (cost - prices @ matrix) @ sides, within the bounds."""
        lower, upper = self._linking.lower[self._ties], self._linking.upper[self._ties]
        reduced_cost = sides.cost - prices @ sides.matrix
        return _least(prices, lower, upper) + _least(reduced_cost, sides.lower, sides.upper)


def _split(vector: np.ndarray, like: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Undoes `np.concatenate(like)`."""
    return np.split(vector, np.cumsum([len(part) for part in like[:-1]]))


def _least(factors: Floats, lower: Floats, upper: Floats) -> float:
    """At an optimum, only rounding can point a factor towards an infinite bound."""
    bound = np.where(factors > 0, lower, upper)
    return float(factors @ np.nan_to_num(bound, posinf=0, neginf=0))
