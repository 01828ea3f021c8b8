"""Which rows and columns of a matrix hang together. SciPy would first copy it into a graph, and
that again into its transpose."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from hedgetree.arrays import Bools, Ints
from hedgetree.compiling import compiled, helper


def connected_sets(
    matrix: sparse.csr_array, is_counted: Bools, least_rows: int
) -> Iterator[tuple[Ints, Ints]]:
    """The rows and the columns of each, in the order of their first columns. Only counted rows with
    entries take part. Sets are packed together until they have `least_rows`."""
    rows = np.flatnonzero(is_counted & (np.diff(matrix.indptr) > 0))
    leader = np.arange(matrix.shape[1], dtype=np.int32)
    _find_leaders(matrix.indptr, matrix.indices, rows, leader)
    row_leader = leader[matrix.indices[matrix.indptr[rows]]]
    row_counts = np.bincount(row_leader)
    leaders = np.flatnonzero(row_counts)
    packs = _packs(row_counts[leaders].tolist(), least_rows)
    count = packs[-1] + 1 if packs else 0
    # Columns in no row come last. NumPy sorts small types by counting.
    pack_of_leader = np.full(len(leader), count, dtype=np.min_scalar_type(count))
    pack_of_leader[leaders] = packs
    by_row, by_column = (_groups(pack_of_leader[own], count) for own in (row_leader, leader))
    return zip((rows[own] for own in by_row), by_column, strict=True)


def _packs(sizes: list[int], least: int) -> list[int]:
    packs, current, filled = [], 0, 0
    for size in sizes:
        if filled >= least:
            current, filled = current + 1, 0
        packs.append(current)
        filled += size
    return packs


def _groups(labels: Ints, count: int) -> list[Ints]:
    ends = np.cumsum(np.bincount(labels, minlength=count))[:count]
    return np.split(np.argsort(labels, kind="stable"), ends)[:count]


@compiled
def _find_leaders(starts: Ints, columns: Ints, rows: Ints, leader: Ints) -> None:
    """Union-find. Each column's leader becomes the first column of its set."""
    for row in rows:
        first = _leader_of(leader, columns[starts[row]])
        for entry in range(starts[row] + 1, starts[row + 1]):
            other = _leader_of(leader, columns[entry])
            leader[max(first, other)] = min(first, other)
            first = min(first, other)
    for column in range(len(leader)):
        leader[column] = leader[leader[column]]


@helper
def _leader_of(leader: Ints, column: int) -> int:
    while leader[column] != column:
        leader[column] = leader[leader[column]]
        column = leader[column]
    return column
