"""The independent blocks that a program falls into without its linking rows."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hedgetree.arrays import Bools, Floats, Ints
from hedgetree.lp import highs
from hedgetree.lp.program import Program
from hedgetree.tree.solvers.repricing.program import LARGEST_COST, Boxed, Matrix

# Smaller components are packed together: each block costs a solver call and a master row.
MIN_BLOCK_ROWS = 200


class Change(NamedTuple):
    """Of some of a block's columns."""

    columns: NDArray[np.int32]
    amounts: Floats


@dataclass(frozen=True, eq=False)
class Proposal:
    """A block's plan and its effect on the linking rows, as differences to its first plan."""

    block: int
    change: Change
    effect: Floats


@dataclass
class Block:
    columns: NDArray[np.int32]
    rows: NDArray[np.int32]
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
    _answers: list[Floats] = field(default_factory=list)
    """The effect at each of the directions."""
    _effects: list[Floats] = field(default_factory=list)

    @cached_property
    def is_bounded(self) -> bool:
        return all(np.isfinite(bound).all() for bound in self.column_bounds)

    @cached_property
    def _boxed(self) -> Boxed:
        """Its bounds mean the same, so they replace the block's own and halve their memory."""
        boxed = Boxed.of(self.matrix, self.column_bounds, self.row_bounds)
        parts = (np.split(bound, [len(self.columns)]) for bound in (boxed.lower, boxed.upper))
        self.column_bounds, self.row_bounds = zip(*parts, strict=True)
        return boxed

    @cached_property
    def _linking_by_columns(self) -> sparse.csc_array:
        return self.linking.T

    def respond(self, prices: Floats) -> tuple[Floats, Change | None]:
        """The record of the plan that earns most at these prices of the block's linking rows."""
        # Prices that only changed scale have the same best plan.
        direction = prices / (np.abs(prices).max(initial=0) or 1)
        if (known := _find(direction, self._directions, 1e-10)) is not None:
            return self._answers[known], None

        cost = self._linking_by_columns @ -direction
        solved = self._boxed.solve(cost, self.is_basic) if self.is_bounded else None
        plan, self.is_basic = (solved.x, solved.is_basic) if solved else self._solve_in_highs(cost)
        effect, change = self.record(plan)
        self._directions.append(direction)
        self._answers.append(effect)
        return effect, change

    def record(self, plan: Floats) -> tuple[Floats, Change | None]:
        """Its effect on the linking rows and, unless it was recorded before, the plan itself. Both
        are differences to the first plan, which keeps them small and sparse."""
        if not self._effects:
            self.first_plan = plan.copy()
        change = plan - self.first_plan
        change[np.abs(change) < 1e-9] = 0
        effect = self.linking @ change
        if _find(effect, self._effects, 1e-7) is not None:
            return effect, None
        self._effects.append(effect)
        changed = np.flatnonzero(change)
        return effect, Change(changed.astype(np.int32), change[changed])

    def _solve_in_highs(self, cost: Floats) -> tuple[Floats, Bools]:
        solver = highs.new_solver()
        scaled = LARGEST_COST * cost / (np.abs(cost).max() or 1)
        highs.load(solver, self.matrix.plain, scaled, self.column_bounds, self.row_bounds)
        highs.run_to_optimum(solver)
        basis = solver.getBasis()
        is_basic = [status == highs.BASIC for status in basis.col_status + basis.row_status]
        return np.array(solver.getSolution().col_value), np.array(is_basic)


def _find(wanted: Floats, among: list[Floats], tolerance: float) -> int | None:
    if not among:
        return None
    distance = np.abs(np.array(among) - wanted).max(axis=1, initial=0)
    return int(distance.argmin()) if distance.min() < tolerance else None


def split_into_blocks(program: Program) -> list[Block]:
    """One block per connected set of unmarked rows. Columns outside them belong to the master."""
    linking = sparse.csc_array(program.matrix[np.flatnonzero(program.linking)])
    position = np.empty(program.matrix.shape[1], dtype=np.int32)
    blocks = []
    # The same month of two scenarios mostly differs only in its bounds and prices.
    matrices: dict[tuple[bytes, ...], Matrix] = {}
    for rows, columns in connected_sets(program.matrix, ~program.linking, MIN_BLOCK_ROWS):
        position[columns] = np.arange(len(columns))
        piece = program.matrix[rows]
        arrays = piece.data, position[piece.indices], piece.indptr
        key = tuple(array.tobytes() for array in arrays)
        if key not in matrices:
            matrix = sparse.csr_array(arrays, shape=(len(rows), len(columns)))
            matrices[key] = Matrix(matrix.tocsc())
        blocks.append(
            Block(
                columns.astype(np.int32),
                rows.astype(np.int32),
                matrices[key],
                (program.lower[columns], program.upper[columns]),
                (program.row_lower[rows], program.row_upper[rows]),
                *_without_empty_rows(linking[:, columns]),
                is_basic=np.repeat([False, True], [len(columns), len(rows)]),
            )
        )
    return blocks


def connected_sets(
    matrix: sparse.csr_array, is_counted: Bools, least_rows: int
) -> Iterator[tuple[Ints, Ints]]:
    """The rows and the columns of each, in the order of their first columns. Only counted rows with
    entries take part. Sets are packed together until they have `least_rows`."""
    rows = np.flatnonzero(is_counted & (np.diff(matrix.indptr) > 0))
    counted, width = matrix[rows], matrix.shape[1]
    # The graph's nodes are the columns and then the rows, which point to their columns.
    graph = sparse.csr_array(
        (counted.data, counted.indices, np.pad(counted.indptr, (width, 0))),
        shape=(width + len(rows),) * 2,
    )
    count, component = connected_components(graph, connection="weak")
    of_column, of_row = component[:width], component[width:]
    sizes = np.bincount(of_row, minlength=count)
    pack, packs, filled = np.full(count, -1), 0, least_rows
    for index in np.flatnonzero(sizes).tolist():
        if filled >= least_rows:
            packs, filled = packs + 1, 0
        pack[index], filled = packs - 1, filled + sizes[index]
    by_row, by_column = (_members(pack[labels], packs) for labels in (of_row, of_column))
    return zip((rows[members] for members in by_row), by_column, strict=True)


def _members(labels: Ints, count: int) -> list[Ints]:
    """Of each label from 0 on."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], np.arange(count)))[1:]


def _without_empty_rows(matrix: sparse.csc_array) -> tuple[Ints, sparse.csr_array]:
    touched = np.unique(matrix.indices)
    arrays = matrix.data, np.searchsorted(touched, matrix.indices).astype(np.int32), matrix.indptr
    return touched.astype(np.int64), sparse.csc_array(
        arrays, shape=(len(touched), matrix.shape[1])
    ).tocsr()
