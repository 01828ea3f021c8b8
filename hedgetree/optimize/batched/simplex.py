"""Chains of tiny programs, each linked to the one before, by the dual simplex on a dense tableau:

    minimise c'x  with  row_lower <= now @ x + before @ previous x <= row_upper,  x within bounds

Rows count as variables that are numbered after x. Since all bounds are finite, any basis is dual
feasible once its other variables sit at the right bounds, so each link starts from the last one's.
"""

from typing import NamedTuple

import numpy as np

from hedgetree.arrays import Bools, Floats, Ints
from hedgetree.optimize.compiling import compiled, helper

WIDE = 1e6
FEASIBLE, PIVOT, WHOLE = 1e-8, 1e-9, 1e-7
MAX_PIVOTS = 500


class Tableau(NamedTuple):
    """basic values = entries @ the other variables' values"""

    entries: Floats
    basic: Ints
    other: Ints
    at_upper: Bools
    scratch: Floats
    reduced_cost: Floats


class Link(NamedTuple):
    """One program's numbers and its solution, over variables and rows."""

    cost: Floats
    lower: Floats
    upper: Floats
    values: Floats


@compiled
def solve_chains(
    now: Floats, before: Floats, whole: Ints, cost: Floats, bounds: Floats, first: Floats
) -> tuple[Floats, Floats, bool]:
    """Returns x and the rows' multipliers, and whether every link was feasible.

    `cost` is variables by links by chains, `bounds` (lower, upper) by variables and rows by links
    by chains, and `first` the x before each chain. The variables `whole` come out as 0 or 1.
    """
    (rows, size), (_, links, chains) = now.shape, cost.shape
    x, multipliers = np.empty_like(cost), np.zeros((rows, links, chains))
    link = _new_link(size + rows)
    looking_back, of_variable = np.nonzero(before)
    for chain in range(chains):
        tableau, previous = _new_tableau(now), first[:, chain].copy()
        for at in range(links):
            for j in range(size):
                link.cost[j] = cost[j, at, chain]
            for j in range(size + rows):
                link.lower[j] = max(bounds[0, j, at, chain], -WIDE)
                link.upper[j] = min(bounds[1, j, at, chain], WIDE)
            for entry in range(len(looking_back)):
                row, j = looking_back[entry], of_variable[entry]
                link.lower[size + row] -= before[row, j] * previous[j]
                link.upper[size + row] -= before[row, j] * previous[j]
            if not _solve_whole(tableau, link, whole):
                return x, multipliers, False
            for j in range(size):
                previous[j] = x[j, at, chain] = link.values[j]
                if tableau.other[j] >= size:
                    multipliers[tableau.other[j] - size, at, chain] = tableau.reduced_cost[j]
    return x, multipliers, True


@helper
def _new_link(count: int) -> Link:
    return Link(np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count))


@helper
def _new_tableau(matrix: Floats) -> Tableau:
    rows, size = matrix.shape
    basic, other = np.arange(size, size + rows), np.arange(size)
    flags = np.zeros(size, np.bool_)
    return Tableau(matrix.copy(), basic, other, flags, np.zeros(size), np.zeros(size))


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
    return np.sum(link.cost * link.values) if _solve(tableau, link) else WIDE**2


@helper
def _solve(tableau: Tableau, link: Link) -> bool:
    entries, basic, other, at_upper, scratch, reduced = tableau
    cost, lower, upper, values = link
    rows, size = entries.shape
    for j in range(size):
        reduced[j] = cost[other[j]]
    for i in range(rows):
        own = cost[basic[i]]
        if own != 0:
            for j in range(size):
                reduced[j] += own * entries[i, j]
    for j in range(size):
        at_upper[j] = reduced[j] < 0
        bound = upper[other[j]] if at_upper[j] else lower[other[j]]
        values[other[j]] = bound
    for i in range(rows):
        values[basic[i]] = 0.0
    for j in range(size):
        own = values[other[j]]
        if own != 0:
            for i in range(rows):
                values[basic[i]] += entries[i, j] * own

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
    rows, size = entries.shape
    inverse = 1 / entries[row, column]
    for j in range(size):
        solved[j] = -entries[row, j] * inverse
    solved[column] = inverse
    for i in range(rows):
        factor, entries[i, column] = entries[i, column], 0.0
        if i != row and abs(factor) > 1e-13:
            for j in range(size):
                entries[i, j] += factor * solved[j]
    factor, reduced[column] = reduced[column], 0.0
    for j in range(size):
        reduced[j] += factor * solved[j]
        entries[row, j] = solved[j]
