"""Solve  A diag(weights) A' y = b  for many weights at once, by one sparse Cholesky pattern.

Arrays are entries by lanes, and each lane is one system.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hedgetree.arrays import Floats, Indices
from hedgetree.compiling import helper
from hedgetree.operate.kernels.lanes import (
    Lanes,
    get,
    larger,
    put,
    spread,
    square_root,
    where_above,
)

SMALLEST_PIVOT = 1e-14


class Lists(NamedTuple):
    """For each item, a list of pairs: those from `start[item]` up to `start[item + 1]`."""

    start: Indices
    first: Indices
    second: np.ndarray

    @classmethod
    def of(cls, lists: Sequence[Sequence[tuple[int, float]]], kind: type) -> "Lists":
        pairs = np.array([pair for listed in lists for pair in listed]).reshape(-1, 2)
        start = np.cumsum([0, *map(len, lists)], dtype=np.uint32)
        return cls(start, pairs[:, 0].astype(np.uint32), pairs[:, 1].astype(kind))

    @classmethod
    def of_rows(cls, matrix: sparse.sparray) -> "Lists":
        rows = sparse.csr_array(matrix)
        return cls(rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data)


class Pattern(NamedTuple):
    """Of the factor L, whose entries are numbered in the order in which they are computed."""

    order: Indices
    """The rows of A in the order of elimination."""
    pivot_of_entry: Indices
    pivot_of_row: Indices
    sums: Lists
    """Per entry: (column of A, factor of its weight)."""
    updates: Lists
    """Per entry: the two earlier entries whose product is subtracted."""
    left: Lists
    """Per row: (entry, earlier row)."""
    below: Lists
    """Per row: (entry, later row)."""


def analyse(matrix: sparse.csr_array) -> Pattern:
    """Eliminate the row with the fewest neighbours first, which keeps the factor sparse."""
    count, gram = matrix.shape[0], sparse.csr_array(abs(matrix) @ abs(matrix).T)
    neighbours = {row: set(gram[[row]].indices.tolist()) - {row} for row in range(count)}
    later: dict[int, set[int]] = {}
    while neighbours:
        row = min(neighbours, key=lambda candidate: len(neighbours[candidate]))
        later[row] = neighbours.pop(row)
        for other in later[row]:
            neighbours[other] = (neighbours[other] | later[row]) - {other, row}

    rank = {row: position for position, row in enumerate(later)}
    places = [(row, pivot) for pivot in later for row in (pivot, *sorted(later[pivot]))]
    entry = {place: number for number, place in enumerate(places)}
    updates: list[list[tuple[int, int]]] = [[] for _ in places]
    left: list[list[tuple[int, int]]] = [[] for _ in range(count)]
    for pivot, rows in later.items():
        ranked = sorted(rows, key=rank.__getitem__)
        for early, late in [*zip(ranked, ranked, strict=True), *combinations(ranked, 2)]:
            updates[entry[late, early]].append((entry[late, pivot], entry[early, pivot]))
        for row in rows:
            left[row].append((entry[row, pivot], pivot))
    rows_of, pivots_of = np.array(places).T
    return Pattern(
        order=np.array(list(later), np.uint32),
        pivot_of_entry=np.array([entry[pivot, pivot] for pivot in pivots_of], np.uint32),
        pivot_of_row=np.array([entry[row, row] for row in range(count)], np.uint32),
        sums=Lists.of_rows(matrix[rows_of].multiply(matrix[pivots_of])),
        updates=Lists.of(updates, np.uint32),
        left=Lists.of(left, np.uint32),
        below=Lists.of([[(entry[r, p], r) for r in later[p]] for p in range(count)], np.uint32),
    )


@helper
def factorise(pattern: Pattern, weights: Floats, factor: Floats) -> None:
    """Pivots are stored as their inverses. A row that depends on others gets 0, and drops out."""
    updates = pattern.updates
    for entry in range(len(factor)):
        total = product(pattern.sums, entry, weights)
        for at in range(updates.start[entry], updates.start[entry + 1]):
            total -= get(factor, updates.first[at]) * get(factor, updates.second[at])
        pivot = pattern.pivot_of_entry[entry]
        if pivot == entry:
            inverse = 1.0 / square_root(larger(total, SMALLEST_PIVOT))
            put(factor, entry, where_above(total, SMALLEST_PIVOT, inverse, 0.0))
        else:
            put(factor, entry, total * get(factor, pivot))


@helper
def solve(pattern: Pattern, factor: Floats, values: Floats) -> None:
    """Replace b by y."""
    for row in pattern.order:
        _substitute(row, pattern.left, pattern.pivot_of_row[row], factor, values)
    for row in pattern.order[::-1]:
        _substitute(row, pattern.below, pattern.pivot_of_row[row], factor, values)


@helper
def _substitute(row: int, known: Lists, pivot: int, factor: Floats, values: Floats) -> None:
    total = get(values, row)
    for at in range(known.start[row], known.start[row + 1]):
        total -= get(factor, known.first[at]) * get(values, known.second[at])
    put(values, row, total * get(factor, pivot))


@helper
def product(matrix: Lists, row: int, values: Floats) -> Lanes:
    """matrix[row] @ values"""
    total = spread(0.0)
    for at in range(matrix.start[row], matrix.start[row + 1]):
        total += matrix.second[at] * get(values, matrix.first[at])
    return total
