"""The independent blocks that a program falls into without its linking rows."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hedgetree.arrays import Bools, Floats, Ints
from hedgetree.optimize import highs
from hedgetree.optimize.program import Program
from hedgetree.optimize.repricing.program import LARGEST_COST, Boxed, Matrix

# Smaller components are packed together: each block costs a solver call and a master row.
MIN_BLOCK_ROWS = 200
BASIC = highspy.HighsBasisStatus.kBasic


class Change(NamedTuple):
    """Of some of a block's columns."""

    columns: NDArray[np.int32]
    amounts: Floats


@dataclass
class Block:
    columns: Ints
    rows: Ints
    matrix: Matrix
    column_bounds: tuple[Floats, Floats]
    row_bounds: tuple[Floats, Floats]
    linking_rows: Ints
    """The linking rows that the block takes part in, numbered among the linking rows."""
    linking: sparse.csr_array
    is_basic: Bools
    """Over its columns and then its rows: where the next solve starts."""
    first_plan: Floats = field(default_factory=lambda: np.empty(0))
    _directions: list[Floats] = field(default_factory=list)
    _effects: list[Floats] = field(default_factory=list)

    @cached_property
    def _boxed(self) -> Boxed | None:
        return Boxed.of(self.matrix, self.column_bounds, self.row_bounds)

    @cached_property
    def _linking_by_columns(self) -> sparse.csc_array:
        return self.linking.T

    def respond(self, prices: Floats) -> tuple[Floats, Change | None]:
        """The plan that earns most at these prices of the block's linking rows.

        Returns its effect on those rows and, unless it was returned before, the plan itself.
        Both are differences to the first plan, which keeps them small and sparse.
        """
        # Prices that only changed scale have the same best plan.
        direction = prices / (np.abs(prices).max(initial=0) or 1)
        if (known := _find(direction, self._directions, 1e-10)) is not None:
            return self._effects[known], None

        cost = self._linking_by_columns @ -direction
        solved = self._boxed and self._boxed.solve(cost, self.is_basic)
        plan, self.is_basic = solved or self._solve_in_highs(cost)
        if not self._effects:
            self.first_plan = plan
        change = plan - self.first_plan
        change[np.abs(change) < 1e-9] = 0
        effect = self.linking @ change
        is_new = _find(effect, self._effects, 1e-7) is None
        self._directions.append(direction)
        self._effects.append(effect)
        changed = np.flatnonzero(change)
        return effect, Change(changed.astype(np.int32), change[changed]) if is_new else None

    def _solve_in_highs(self, cost: Floats) -> tuple[Floats, Bools]:
        solver = highs.new_solver()
        scaled = LARGEST_COST * cost / (np.abs(cost).max() or 1)
        highs.load(solver, self.matrix.plain, scaled, self.column_bounds, self.row_bounds)
        highs.run_to_optimum(solver)
        basis = solver.getBasis()
        is_basic = [own == BASIC for own in basis.col_status + basis.row_status]
        return np.array(solver.getSolution().col_value), np.array(is_basic)


def _find(wanted: Floats, among: list[Floats], tolerance: float) -> int | None:
    if not among:
        return None
    distance = np.abs(np.array(among) - wanted).max(axis=1, initial=0)
    return int(distance.argmin()) if distance.min() < tolerance else None


def split_into_blocks(program: Program) -> list[Block]:
    """One block per connected set of unmarked rows. Columns outside them belong to the master."""
    has_entries = np.diff(program.matrix.indptr) > 0
    own_rows = np.flatnonzero(~program.linking & has_entries)
    own = program.matrix[own_rows]
    linking = sparse.csc_array(program.matrix[np.flatnonzero(program.linking)])
    row_block, column_block = _label(own)

    position = np.empty(own.shape[1], dtype=np.int32)
    blocks = []
    # The same month of two scenarios mostly differs only in its bounds and prices.
    matrices: dict[tuple[bytes, ...], Matrix] = {}
    for rows, columns in zip(_groups(row_block), _groups(column_block), strict=True):
        position[columns] = np.arange(len(columns))
        piece = own[rows]
        arrays = piece.data, position[piece.indices], piece.indptr
        key = tuple(array.tobytes() for array in arrays)
        if key not in matrices:
            matrix = sparse.csr_array(arrays, shape=(len(rows), len(columns)))
            matrices[key] = Matrix(matrix.tocsc())
        coupling = linking[:, columns].tocoo()
        touched, local_row = np.unique(coupling.row, return_inverse=True)
        blocks.append(
            Block(
                columns,
                own_rows[rows],
                matrices[key],
                (program.lower[columns], program.upper[columns]),
                (program.row_lower[own_rows[rows]], program.row_upper[own_rows[rows]]),
                touched.astype(np.int64),
                sparse.csr_array(
                    (coupling.data, (local_row.astype(np.int32), coupling.col)),
                    shape=(len(touched), len(columns)),
                ),
                is_basic=np.repeat([False, True], [len(columns), len(rows)]),
            )
        )
    return blocks


def _label(matrix: sparse.csr_array) -> tuple[Ints, Ints]:
    """The block of each row and column; -1 for columns in no row."""
    first_column = matrix.indices[matrix.indptr[:-1]]
    edges = (np.repeat(first_column, np.diff(matrix.indptr)), matrix.indices)
    graph = sparse.coo_array((np.ones(matrix.nnz, bool), edges), shape=(matrix.shape[1],) * 2)
    count, component = connected_components(graph, directed=False)
    rows = np.bincount(component[first_column], minlength=count)
    block = np.full(count, -1, dtype=np.int64)
    current, size = 0, 0
    for index in np.flatnonzero(rows).tolist():
        if size >= MIN_BLOCK_ROWS:
            current, size = current + 1, 0
        block[index] = current
        size += rows[index]
    return block[component[first_column]], block[component]


def _groups(labels: Ints) -> list[Ints]:
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], np.arange(labels.max() + 1)))[1:]
