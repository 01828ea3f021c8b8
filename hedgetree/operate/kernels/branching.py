"""Branch and bound, depth first, for the few whole variables of one tiny program."""

from typing import NamedTuple

import numpy as np

from hedgetree.arrays import Bools, Floats, Ints
from hedgetree.compiling import inlined
from hedgetree.operate.kernels.tableau import INFEASIBLE, OPTIMAL, STALLED, Link, Tableau, solve

WHOLE, BETTER = 1e-7, 1e-9
# Eight units that are on or off have 511. With more, HiGHS is as fast.
MAX_NODES = 512


class Search(NamedTuple):
    """By depth: the variable that is branched on, its value and bounds before that, and whether its
    second side is under way."""

    variable: Ints
    value: Floats
    lower: Floats
    upper: Floats
    is_second: Bools
    best_lower: Floats
    best_upper: Floats
    """By whole variable, the bounds at the best node so far."""

    @classmethod
    def empty(cls, whole: int) -> "Search":
        value, lower, upper = np.zeros((3, MAX_NODES))
        variable, is_second = np.zeros(MAX_NODES, np.int64), np.zeros(MAX_NODES, bool)
        return cls(variable, value, lower, upper, is_second, np.zeros(whole), np.zeros(whole))


@inlined
def solve_whole(tableau: Tableau, link: Link, whole: Ints, search: Search) -> int:
    """Leaves the tableau and the link's bounds at the best node."""
    best, depth = np.inf, 0
    for _ in range(MAX_NODES):
        status = solve(tableau, link)
        if status == STALLED:
            return STALLED
        fractional = _fractional(link, whole)
        if depth == 0 and (status == INFEASIBLE or fractional < 0):
            return status
        cost = _cost(link) if status == OPTIMAL else np.inf
        if cost < best - BETTER and fractional >= 0:
            search.variable[depth], search.value[depth] = fractional, link.values[fractional]
            search.lower[depth], search.upper[depth] = (
                link.lower[fractional],
                link.upper[fractional],
            )
            _take_side(link, search, depth, False)
            depth += 1
            continue
        if cost < best - BETTER:
            best = cost
            for at in range(len(whole)):
                search.best_lower[at] = link.lower[whole[at]]
                search.best_upper[at] = link.upper[whole[at]]
        while depth > 0 and search.is_second[depth - 1]:
            depth -= 1
            j = search.variable[depth]
            link.lower[j], link.upper[j] = search.lower[depth], search.upper[depth]
        if depth == 0:
            return _return_to_best(tableau, link, whole, search) if best < np.inf else INFEASIBLE
        _take_side(link, search, depth - 1, True)
    return STALLED


@inlined
def _take_side(link: Link, search: Search, depth: int, is_second: bool) -> None:
    """The nearer whole number comes first."""
    j, below = search.variable[depth], np.floor(search.value[depth])
    search.is_second[depth] = is_second
    if (search.value[depth] - below > 0.5) != is_second:
        link.lower[j], link.upper[j] = below + 1, search.upper[depth]
    else:
        link.lower[j], link.upper[j] = search.lower[depth], below


@inlined
def _return_to_best(tableau: Tableau, link: Link, whole: Ints, search: Search) -> int:
    """From another basis, a tie can give another optimum there, which need not be whole."""
    for at in range(len(whole)):
        link.lower[whole[at]], link.upper[whole[at]] = search.best_lower[at], search.best_upper[at]
    status = solve(tableau, link)
    return status if _fractional(link, whole) < 0 else STALLED


@inlined
def _fractional(link: Link, whole: Ints) -> int:
    """-1 if there is none."""
    for j in whole:
        if abs(link.values[j] - np.round(link.values[j])) > WHOLE:
            return j
    return -1


@inlined
def _cost(link: Link) -> float:
    total = 0.0
    for j in range(len(link.cost)):
        total += link.cost[j] * link.values[j]
    return total
