"""A start for the blocks that all contracts share: the assets alone, run against the spot price.

A contract's model begins with the assets' variables and rows, and its optimum is nearly theirs.
Its other rows get a basis by a simple rule, and the simplex method does the little that is left.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.optimize.blocks import AT_LOWER, BASIC, Block, Statuses, split_into_blocks
from hedgetree.optimize.program import Program


@dataclass(frozen=True)
class Start:
    """Over the columns and rows with which every contract's model begins."""

    x: Floats
    columns: Statuses
    rows: Statuses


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
            np.zeros(self.columns),
            np.full(self.columns, AT_LOWER, np.int8),
            np.full(self.rows, BASIC, np.int8),
        )
        for block, own in zip(self.blocks, solved, strict=True):
            whole.x[block.columns], whole.columns[block.columns] = own.x, own.columns
            whole.rows[block.rows] = own.rows
        return whole


def solve_blocks(blocks: Sequence[Block], prices: Floats) -> list[Start]:
    for block in blocks:
        block.respond(prices[block.linking_rows])
    return [Start(block.first_plan, *block.statuses()) for block in blocks]


def extended(start: Start, block: Block) -> tuple[Statuses, Statuses]:
    """Each further equation is met by a variable that stands only in it and can absorb what the
    assets leave. Other further rows are slack."""
    shared_columns, shared_rows = block.columns < len(start.x), block.rows < len(start.rows)
    lower, upper = block.column_bounds
    x, columns = np.nan_to_num(lower, neginf=0), np.full(len(lower), AT_LOWER, np.int8)
    x[shared_columns] = start.x[block.columns[shared_columns]]
    columns[shared_columns] = start.columns[block.columns[shared_columns]]
    rows = np.full(len(block.rows), BASIC, np.int8)
    rows[shared_rows] = start.rows[block.rows[shared_rows]]

    matrix, (row_lower, row_upper) = block.matrix, block.row_bounds
    lone = np.flatnonzero((np.diff(matrix.indptr) == 1) & ~shared_columns & (upper > lower))
    row, factor = matrix.indices[matrix.indptr[lone]], matrix.data[matrix.indptr[lone]]
    is_equation = ~shared_rows[row] & (row_lower[row] == row_upper[row])
    absorbs = is_equation & (np.nan_to_num(row_lower - matrix @ x)[row] * factor >= 0)
    met, first = np.unique(row[absorbs], return_index=True)
    columns[lone[absorbs][first]], rows[met] = BASIC, AT_LOWER
    return columns, rows
