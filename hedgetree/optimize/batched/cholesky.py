"""Solve  A diag(weights) A' y = b  for many weights at once, by one sparse Cholesky pattern.

Arrays are entries by lanes. Each lane is one system, and the innermost loops run over the lanes,
which the processor does several at a time.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hedgetree.arrays import Floats, Ints
from hedgetree.optimize.compiling import helper

SMALLEST_PIVOT = 1e-14


class Lists(NamedTuple):
    """For each item, a list of pairs: those from `start[item]` up to `start[item + 1]`."""

    start: Ints
    first: Ints
    second: np.ndarray

    @classmethod
    def of(cls, lists: Sequence[Sequence[tuple[int, float]]], kind: type) -> "Lists":
        pairs = np.array([pair for own in lists for pair in own]).reshape(-1, 2)
        start = np.cumsum([0, *map(len, lists)])
        return cls(start, pairs[:, 0].astype(np.int64), pairs[:, 1].astype(kind))

    @classmethod
    def of_rows(cls, matrix: sparse.sparray) -> "Lists":
        rows = sparse.csr_array(matrix)
        return cls(rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data)


class Pattern(NamedTuple):
    """Of the factor L, whose entries are numbered in the order in which they are computed."""

    order: Ints
    """The rows of A in the order of elimination."""
    pivot_of_entry: Ints
    pivot_of_row: Ints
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
        row = min(neighbours, key=lambda own: len(neighbours[own]))
        later[row] = neighbours.pop(row)
        for other in later[row]:
            neighbours[other] = (neighbours[other] | later[row]) - {other, row}

    rank = {row: position for position, row in enumerate(later)}
    places = [(row, pivot) for pivot in later for row in (pivot, *sorted(later[pivot]))]
    entry = {place: number for number, place in enumerate(places)}
    updates: list[list[tuple[int, int]]] = [[] for _ in places]
    left: list[list[tuple[int, int]]] = [[] for _ in range(count)]
    for pivot, rows in later.items():
        ranked = sorted(rows, key=lambda own: rank[own])
        for early, late in [*zip(ranked, ranked, strict=True), *combinations(ranked, 2)]:
            updates[entry[late, early]].append((entry[late, pivot], entry[early, pivot]))
        for row in rows:
            left[row].append((entry[row, pivot], pivot))
    rows_of, pivots_of = np.array(places).T
    return Pattern(
        order=np.array(list(later)),
        pivot_of_entry=np.array([entry[pivot, pivot] for pivot in pivots_of]),
        pivot_of_row=np.array([entry[row, row] for row in range(count)]),
        sums=Lists.of_rows(matrix[rows_of].multiply(matrix[pivots_of])),
        updates=Lists.of(updates, np.int64),
        left=Lists.of(left, np.int64),
        below=Lists.of([[(entry[r, p], r) for r in later[p]] for p in range(count)], np.int64),
    )


@helper
def factorise(pattern: Pattern, weights: Floats, factor: Floats) -> None:
    """Pivots are stored as their inverses. A row that depends on others gets 0, and drops out."""
    lanes, sums, updates = weights.shape[1], pattern.sums, pattern.updates
    total = np.empty(lanes)
    for entry in range(len(factor)):
        for k in range(lanes):
            total[k] = 0.0
        for at in range(sums.start[entry], sums.start[entry + 1]):
            column, scale = sums.first[at], sums.second[at]
            for k in range(lanes):
                total[k] += scale * weights[column, k]
        for at in range(updates.start[entry], updates.start[entry + 1]):
            first, second = updates.first[at], updates.second[at]
            for k in range(lanes):
                total[k] -= factor[first, k] * factor[second, k]
        pivot = pattern.pivot_of_entry[entry]
        if pivot == entry:
            for k in range(lanes):
                inverse = 1.0 / np.sqrt(max(total[k], SMALLEST_PIVOT))
                factor[entry, k] = inverse if total[k] > SMALLEST_PIVOT else 0.0
        else:
            for k in range(lanes):
                total[k] *= factor[pivot, k]
            for k in range(lanes):
                factor[entry, k] = total[k]


@helper
def solve(pattern: Pattern, factor: Floats, values: Floats) -> None:
    """Replace b by y."""
    _substitute(pattern.order, pattern.left, pattern.pivot_of_row, factor, values)
    _substitute(pattern.order[::-1].copy(), pattern.below, pattern.pivot_of_row, factor, values)


@helper
def _substitute(order: Ints, known: Lists, pivots: Ints, factor: Floats, values: Floats) -> None:
    lanes = values.shape[1]
    total = np.empty(lanes)
    for row in order:
        for k in range(lanes):
            total[k] = values[row, k]
        for at in range(known.start[row], known.start[row + 1]):
            entry, other = known.first[at], known.second[at]
            for k in range(lanes):
                total[k] -= factor[entry, k] * values[other, k]
        pivot = pivots[row]
        for k in range(lanes):
            values[row, k] = total[k] * factor[pivot, k]


@helper
def add_product(matrix: Lists, scale: float, values: Floats, out: Floats) -> None:
    """out += scale * matrix @ values"""
    for row in range(len(out)):
        for at in range(matrix.start[row], matrix.start[row + 1]):
            column, factor = matrix.first[at], scale * matrix.second[at]
            for k in range(out.shape[1]):
                out[row, k] += factor * values[column, k]
