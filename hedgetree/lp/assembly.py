"""A stencil's rows as one sparse matrix, written in place: at millions of rows, copies would cost
more time and memory than the rest of the build."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hedgetree.arrays import Bools, Floats, Ints
from hedgetree.compiling import compiled
from hedgetree.lp.stencil import StampedRows


def matrix_of(
    stamped: Sequence[StampedRows], columns: Sequence[Ints], is_zero: Sequence[Bools], width: int
) -> sparse.csr_array:
    """`columns` and `is_zero` are by family of variables. Those that are zero get no entries."""

    def terms() -> Iterator[tuple[slice, Ints, Ints, Floats, Bools]]:
        first = 0
        for family in stamped:
            rows = slice(first, first + len(family.lower))
            for k, factor, row in family.terms:
                own = columns[k], np.asarray(factor, dtype=float), is_zero[k]
                # Compiled code would not notice an array that is too short.
                yield rows, row, *(np.broadcast_to(a, len(row)) for a in own)  # type: ignore[misc]
            first = rows.stop

    height = sum(len(family.lower) for family in stamped)
    starts = np.zeros(height + 1, np.int32)
    for rows, row, _, factor, unused in terms():
        _count(starts[1:][rows], row, factor, unused)
    np.cumsum(starts, out=starts)
    free, indices, data = starts[:-1].copy(), np.empty(starts[-1], np.int32), np.empty(starts[-1])
    for rows, row, column, factor, unused in terms():
        _place(free[rows], row, column, factor, unused, indices, data)
    matrix = sparse.csr_array((data, indices, starts), shape=(height, width))
    matrix.sum_duplicates()
    return matrix


@compiled
def _count(entries: NDArray[np.int32], row: Ints, factor: Floats, unused: Bools) -> None:
    for at in range(len(row)):
        if factor[at] != 0 and not unused[at]:
            entries[row[at]] += 1


@compiled
def _place(
    free: NDArray[np.int32],
    row: Ints,
    column: Ints,
    factor: Floats,
    unused: Bools,
    indices: NDArray[np.int32],
    data: Floats,
) -> None:
    """`free` is each row's next place in `indices` and `data`."""
    for at in range(len(row)):
        if factor[at] != 0 and not unused[at]:
            indices[free[row[at]]], data[free[row[at]]] = column[at], factor[at]
            free[row[at]] += 1
