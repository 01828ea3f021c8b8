"""A start for the blocks that all contracts share: the assets alone, run against the spot price.

A contract's model begins with the assets' variables and rows, and its optimum is nearly theirs.
Its other rows get a basis by a simple rule, and the simplex method does the little that is left.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hedgetree.arrays import Bools, Floats
from hedgetree.lp.program import Program
from hedgetree.tree.solvers.blocks import Block, split_into_blocks


@dataclass(frozen=True)
class Start:
    """Over the columns and rows with which every contract's model begins."""

    x: Floats
    basic_columns: Bools
    basic_rows: Bools


@dataclass(frozen=True)
class Dispatch:
    """The assets' blocks, and the prices of their linking rows."""

    blocks: list[Block]
    prices: Floats
    columns: int
    rows: int

    @classmethod
    def of(cls, assets: Program, probability: Floats) -> "Dispatch":
        """The program's last rows and columns are cash totals, one for each of `probability`."""
        totals = len(probability)
        prices = np.r_[np.zeros(assets.linking.sum() - totals), probability]
        rows, columns = assets.matrix.shape
        return cls(split_into_blocks(assets), prices, columns - totals, rows - totals)

    def start(self, solved: Sequence[Start]) -> Start:
        """From `solve_blocks` of all blocks, in their order."""
        whole = Start(
            np.zeros(self.columns), np.zeros(self.columns, bool), np.ones(self.rows, bool)
        )
        for block, block_start in zip(self.blocks, solved, strict=True):
            whole.x[block.columns] = block_start.x
            whole.basic_columns[block.columns] = block_start.basic_columns
            whole.basic_rows[block.rows] = block_start.basic_rows
        return whole


def solve_blocks(blocks: Sequence[Block], prices: Floats) -> list[Start]:
    """A block starts from the last one of its shape: mostly its month in another scenario."""
    by_shape: dict[tuple[int, int], Bools] = {}
    for block in blocks:
        block.is_basic = by_shape.get(block.matrix.plain.shape, block.is_basic)
        block.respond(prices[block.linking_rows])
        by_shape[block.matrix.plain.shape] = block.is_basic
    return [
        Start(block.first_plan, *np.split(block.is_basic, [len(block.columns)])) for block in blocks
    ]


def extended(start: Start, block: Block) -> Bools:
    """Each further equation is met by a variable that stands only in it and can absorb what the
    assets leave. Other further rows are slack."""
    shared_columns, shared_rows = block.columns < len(start.x), block.rows < len(start.basic_rows)
    lower, upper = block.column_bounds
    x, columns = np.nan_to_num(lower, neginf=0), np.zeros(len(lower), bool)
    x[shared_columns] = start.x[block.columns[shared_columns]]
    columns[shared_columns] = start.basic_columns[block.columns[shared_columns]]
    rows = np.ones(len(block.rows), bool)
    rows[shared_rows] = start.basic_rows[block.rows[shared_rows]]

    matrix, (row_lower, row_upper) = block.matrix.plain, block.row_bounds
    lone = np.flatnonzero((np.diff(matrix.indptr) == 1) & ~shared_columns & (upper > lower))
    row, factor = matrix.indices[matrix.indptr[lone]], matrix.data[matrix.indptr[lone]]
    is_equation = ~shared_rows[row] & (row_lower[row] == row_upper[row])
    absorbs = is_equation & (np.nan_to_num(row_lower - matrix @ x)[row] * factor >= 0)
    met, first = np.unique(row[absorbs], return_index=True)
    columns[lone[absorbs][first]], rows[met] = True, False
    return np.r_[columns, rows]
