"""Chains of tiny programs, each linked to the one before, by the dual simplex on a dense tableau:

    minimise c'x  with  row_lower <= now @ x + before @ previous x <= row_upper,  x within bounds

Rows count as variables that are numbered after x. Since all bounds are finite, any basis is dual
feasible once its other variables sit at the right bounds, so each link starts from the last one's.
"""

from math import ceil
from typing import NamedTuple

import numpy as np

from hedgetree.arrays import Bools, Floats, Indices, Ints
from hedgetree.compiling import compiled, helper
from hedgetree.operate.kernels.cholesky import Lists
from hedgetree.operate.kernels.lanes import LANES, get, lane_sum, put, spread, zeros

WIDE = 1e6
FEASIBLE, PIVOT, WHOLE = 1e-8, 1e-9, 1e-7
MAX_PIVOTS = 500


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


class Link(NamedTuple):
    """One program's numbers and its solution, over variables and rows."""

    cost: Floats
    lower: Floats
    upper: Floats
    values: Floats


class Chains(NamedTuple):
    """The last two axes are over links and chains."""

    cost: Floats
    lower: Floats
    upper: Floats
    x: Floats
    multipliers: Floats


def solve_chains(
    now: Floats, before: Floats, whole: Ints, cost: Floats, bounds: Floats, first: Floats
) -> tuple[Floats, Floats, bool]:
    """Returns x and the rows' multipliers, and whether every link was feasible.

    `cost` is variables by links by chains, `bounds` (lower, upper) by variables and rows by links
    by chains, and `first` the x before each chain. The variables `whole` come out as 0 or 1.
    """
    rows, size = now.shape
    width = LANES * ceil(size / LANES)
    entries, scratch, reduced = (zeros(n * width // LANES).reshape(n, width) for n in (rows, 1, 1))
    basic, other = np.empty(rows, np.uint32), np.empty(size, np.uint32)
    tableau = Tableau(entries, basic, other, np.zeros(size, bool), scratch[0], reduced[0])
    multipliers = np.zeros((rows, *cost.shape[1:]))
    chains = Chains(cost, bounds[0], bounds[1], np.empty_like(cost), multipliers)
    row, column = np.nonzero(before)
    starts = np.searchsorted(row, np.arange(rows + 1))
    looking_back = Lists(starts.astype(np.uint32), column.astype(np.uint32), before[row, column])
    link = Link(*np.zeros((4, size + rows)))
    feasible = _solve_chains(now, looking_back, whole, first.T.copy(), chains, tableau, link)
    return chains.x, chains.multipliers, feasible


@compiled
def _solve_chains(
    now: Floats,
    before: Lists,
    whole: Ints,
    previous: Floats,
    chains: Chains,
    tableau: Tableau,
    link: Link,
) -> bool:
    (rows, size), (_, links, count) = now.shape, chains.cost.shape
    for chain in range(count):
        _reset(tableau, now)
        for at in range(links):
            for j in range(size):
                link.cost[j] = chains.cost[j, at, chain]
            for j in range(size + rows):
                link.lower[j] = max(chains.lower[j, at, chain], -WIDE)
                link.upper[j] = min(chains.upper[j, at, chain], WIDE)
            for row in range(rows):
                for entry in range(before.start[row], before.start[row + 1]):
                    known = before.second[entry] * previous[chain, before.first[entry]]
                    link.lower[size + row] -= known
                    link.upper[size + row] -= known
            if not _solve_whole(tableau, link, whole):
                return False
            for j in range(size):
                previous[chain, j] = chains.x[j, at, chain] = link.values[j]
                if tableau.other[j] >= size:
                    chains.multipliers[tableau.other[j] - size, at, chain] = tableau.reduced_cost[j]
    return True


@helper
def _reset(tableau: Tableau, matrix: Floats) -> None:
    rows, size = matrix.shape
    for j in range(size):
        tableau.other[j] = j
    for i in range(rows):
        tableau.basic[i] = size + i
        for j in range(size):
            tableau.entries[i, j] = matrix[i, j]


@helper
def _solve_whole(tableau: Tableau, link: Link, whole: Ints) -> bool:
    """While a variable is fractional, try it at 0 and at 1, and keep it where that costs less."""
    if not _solve(tableau, link):
        return False
    for _ in range(len(whole)):
        fractional = -1
        for j in whole:
            if WHOLE < link.values[j] < 1 - WHOLE:
                fractional = j
        if fractional < 0:
            break
        if _cost_at(tableau, link, fractional, 1.0) < _cost_at(tableau, link, fractional, 0.0):
            _cost_at(tableau, link, fractional, 1.0)
        if not _solve(tableau, link):
            return False
    for j in whole:
        link.values[j] = np.round(link.values[j])
    return True


@helper
def _cost_at(tableau: Tableau, link: Link, variable: int, value: float) -> float:
    link.lower[variable] = link.upper[variable] = value
    if not _solve(tableau, link):
        return WIDE**2
    total = 0.0
    for j in range(len(link.cost)):
        total += link.cost[j] * link.values[j]
    return total


@helper
def _solve(tableau: Tableau, link: Link) -> bool:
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
            return True
        too_high = values[basic[leaving]] > upper[basic[leaving]]
        change = -worst if too_high else worst
        # Of the variables that can mend the row, the one that costs least for it.
        entering, cheapest = -1, WIDE**2
        for j in range(size):
            effect = entries[leaving, j]
            if too_high != at_upper[j]:
                effect = -effect
            if effect > PIVOT and lower[other[j]] < upper[other[j]]:
                price = (abs(reduced[j]) + PIVOT) / effect
                if price < cheapest:
                    entering, cheapest = j, price
        if entering < 0:
            return worst < 100 * FEASIBLE
        step = change / entries[leaving, entering]
        values[other[entering]] += step
        for i in range(rows):
            values[basic[i]] += step * entries[i, entering]
        _pivot(entries, reduced, leaving, entering, scratch)
        basic[leaving], other[entering] = other[entering], basic[leaving]
        at_upper[entering] = too_high
    return False


@helper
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
