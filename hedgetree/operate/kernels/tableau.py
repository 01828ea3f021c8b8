"""The dual simplex on a dense tableau, for one tiny program:

    minimise c'x  with  x and the rows' values A x within their bounds

Rows count as variables that are numbered after x. Since all bounds are finite, any basis is dual
feasible once its other variables sit at the right bounds, so each solve starts from the last one's.
"""

from math import ceil
from typing import NamedTuple

import numpy as np

from hedgetree.arrays import Bools, Floats, Indices
from hedgetree.compiling import inlined
from hedgetree.operate.kernels.lanes import LANES, get, lane_sum, put, spread, zeros

FEASIBLE, PIVOT = 1e-8, 1e-9
MAX_PIVOTS = 500
OPTIMAL, INFEASIBLE, STALLED = range(3)


class Tableau(NamedTuple):
    """basic values = entries @ the other variables' values

    Its rows, and the vectors over the other variables, are filled up with zeros to whole lanes.
    """

    entries: Floats
    basic: Indices
    other: Indices
    at_upper: Bools
    scratch: Floats
    reduced_cost: Floats

    @classmethod
    def empty(cls, rows: int, size: int) -> "Tableau":
        width = LANES * ceil(size / LANES)
        entries, scratch, reduced = (zeros(n * width // LANES) for n in (rows, 1, 1))
        return cls(
            entries.reshape(rows, width),
            basic=np.empty(rows, np.uint32),
            other=np.empty(size, np.uint32),
            at_upper=np.zeros(size, bool),
            scratch=scratch.ravel(),
            reduced_cost=reduced.ravel(),
        )


class Link(NamedTuple):
    """One program's numbers and its solution, over variables and rows."""

    cost: Floats
    lower: Floats
    upper: Floats
    values: Floats


@inlined
def reset(tableau: Tableau, matrix: Floats) -> None:
    rows, size = matrix.shape
    for j in range(size):
        tableau.other[j] = j
    for i in range(rows):
        tableau.basic[i] = size + i
        for j in range(size):
            tableau.entries[i, j] = matrix[i, j]


@inlined
def solve(tableau: Tableau, link: Link) -> int:
    entries, basic, other, at_upper, scratch, reduced = tableau
    cost, lower, upper, values = link
    rows, size, parts = len(basic), len(other), len(reduced) // LANES
    for j in range(size):
        reduced[j] = cost[other[j]]
    for part in range(parts):
        total = get(reduced, part)
        for i in range(rows):
            total += cost[basic[i]] * get(entries, i * parts + part)
        put(reduced, part, total)
    for j in range(size):
        at_upper[j] = reduced[j] < 0
        values[other[j]] = scratch[j] = upper[other[j]] if at_upper[j] else lower[other[j]]
    for i in range(rows):
        total = spread(0)
        for part in range(parts):
            total += get(entries, i * parts + part) * get(scratch, part)
        values[basic[i]] = lane_sum(total)

    for _ in range(MAX_PIVOTS):
        leaving, worst = -1, FEASIBLE
        for i in range(rows):
            excess = max(lower[basic[i]] - values[basic[i]], values[basic[i]] - upper[basic[i]])
            if excess > worst:
                leaving, worst = i, excess
        if leaving < 0:
            return OPTIMAL
        too_high = values[basic[leaving]] > upper[basic[leaving]]
        change = -worst if too_high else worst
        # Of the variables that can mend the row, the one that costs least for it.
        entering, cheapest = -1, np.inf
        for j in range(size):
            effect = entries[leaving, j]
            if too_high != at_upper[j]:
                effect = -effect
            if effect > PIVOT and lower[other[j]] < upper[other[j]]:
                price = (abs(reduced[j]) + PIVOT) / effect
                if price < cheapest:
                    entering, cheapest = j, price
        if entering < 0:
            return OPTIMAL if worst < 100 * FEASIBLE else INFEASIBLE
        step = change / entries[leaving, entering]
        values[other[entering]] += step
        for i in range(rows):
            values[basic[i]] += step * entries[i, entering]
        _pivot(entries, reduced, leaving, entering, scratch)
        basic[leaving], other[entering] = other[entering], basic[leaving]
        at_upper[entering] = too_high
    return STALLED


@inlined
def _pivot(entries: Floats, reduced: Floats, row: int, column: int, solved: Floats) -> None:
    """Solve `row` for the variable of `column`, and put that into all other rows."""
    inverse, parts = 1 / entries[row, column], len(reduced) // LANES
    for part in range(parts):
        put(solved, part, get(entries, row * parts + part) * -inverse)
    solved[column] = inverse
    for i in range(len(entries)):
        factor = entries[i, column]
        if abs(factor) > 1e-13:
            for part in range(parts):
                at = i * parts + part
                put(entries, at, get(entries, at) + factor * get(solved, part))
        entries[i, column] = factor * inverse if abs(factor) > 1e-13 else 0.0
    factor = reduced[column]
    for part in range(parts):
        put(reduced, part, get(reduced, part) + factor * get(solved, part))
        put(entries, row * parts + part, get(solved, part))
    reduced[column] = factor * inverse
