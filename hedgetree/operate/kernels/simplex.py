"""Chains of tiny programs, each of which looks back at those before it:

minimise c'x(t)  with x(t) within its bounds, some of it whole, and
row_lower <= the sum over k of by_lag[k] @ x(t - k) <= row_upper
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hedgetree.arrays import Bools, Floats, Ints
from hedgetree.compiling import compiled, inlined
from hedgetree.lp.highs import Status
from hedgetree.operate.kernels.answers import Answers, solve_in_highs
from hedgetree.operate.kernels.branching import WHOLE, Search, solve_whole
from hedgetree.operate.kernels.tableau import OPTIMAL, Link, Tableau, reset

# Of a proof: on bounds, and on the gap as a share of |c|'|x| + 1.
TOLERANCE, RELATIVE_GAP = 2e-6, 1e-7


class Chains(NamedTuple):
    """The last two axes are over links and chains. Bounds are over variables and then rows."""

    cost: Floats
    lower: Floats
    upper: Floats


class Entries(NamedTuple):
    """Of `by_lag`, those that are not 0."""

    lag: Ints
    row: Ints
    column: Ints
    factor: Floats


class Found(NamedTuple):
    x: Floats
    """It begins with the past."""
    multipliers: Floats
    is_proven: Bools


def solve_chains(by_lag: Floats, whole: Ints, chains: Chains, past: Floats) -> Answers:
    """`past` is x before each chain: variables by as many links as rows look back, by chains."""
    (_, rows, size), (_, links, count) = by_lag.shape, chains.cost.shape
    x = np.concatenate([past, np.empty_like(chains.cost)], axis=1)
    found = Found(np.ascontiguousarray(x), np.zeros((rows, links, count)), np.zeros(count, bool))
    lag, row, column = map(np.ascontiguousarray, np.nonzero(by_lag))
    work = Tableau.empty(rows, size), Link(*np.zeros((4, size + rows))), Search.empty(len(whole))
    now, entries = np.ascontiguousarray(by_lag[0]), Entries(lag, row, column, by_lag[by_lag != 0])
    _solve_chains(now, entries, whole, chains, found, *work, np.zeros((2, size + rows)))
    status = [Status.OPTIMAL] * count
    for chain in np.flatnonzero(~found.is_proven).tolist():
        status[chain] = _solve_chain_in_highs(by_lag, whole, chains, found, chain)
    return Answers(found.x[:, past.shape[1] :], found.multipliers, status)


def _solve_chain_in_highs(
    by_lag: Floats, whole: Ints, chains: Chains, found: Found, chain: int
) -> Status:
    (size, links, _), x = chains.cost.shape, found.x[..., chain]
    now, first = sparse.csc_array(by_lag[0]), x.shape[1] - links
    x[:, first:] = np.nan
    for at in range(links):
        known = sum(by_lag[lag] @ x[:, first + at - lag] for lag in range(1, len(by_lag)))
        cost, lower, upper = (numbers[:, at, chain] for numbers in chains)
        # Earlier links hold only within a tolerance, which can make this one infeasible by as much.
        for room in (0, TOLERANCE):
            rows = lower[size:] - known - room, upper[size:] - known + room
            x[:, first + at], found.multipliers[:, at, chain], status = solve_in_highs(
                now, cost, (lower[:size], upper[:size]), rows, whole
            )
            if status is Status.OPTIMAL:
                break
        if status is not Status.OPTIMAL:
            return status
    return Status.OPTIMAL


@compiled
def _solve_chains(
    now: Floats,
    entries: Entries,
    whole: Ints,
    chains: Chains,
    found: Found,
    tableau: Tableau,
    link: Link,
    search: Search,
    scratch: Floats,
) -> None:
    size, links, count = chains.cost.shape
    first = found.x.shape[1] - links
    for chain in range(count):
        reset(tableau, now)
        for at in range(links):
            _load(link, entries, whole, chains, found.x, at, chain)
            if solve_whole(tableau, link, whole, search) != OPTIMAL:
                break
            if not _is_proven(tableau, link, entries, scratch[0], scratch[1]):
                break
            for j in whole:
                link.values[j] = np.round(link.values[j])
            for j in range(size):
                found.x[j, first + at, chain] = link.values[j]
                if tableau.other[j] >= size:
                    found.multipliers[tableau.other[j] - size, at, chain] = tableau.reduced_cost[j]
        else:
            found.is_proven[chain] = True


@inlined
def _load(
    link: Link, entries: Entries, whole: Ints, chains: Chains, x: Floats, at: int, chain: int
) -> None:
    size, first = len(chains.cost), x.shape[1] - chains.cost.shape[1]
    for j in range(size):
        link.cost[j] = chains.cost[j, at, chain]
    for j in range(len(link.lower)):
        link.lower[j], link.upper[j] = chains.lower[j, at, chain], chains.upper[j, at, chain]
    for j in whole:
        link.lower[j] = np.ceil(link.lower[j] - WHOLE)
        link.upper[j] = np.floor(link.upper[j] + WHOLE)
    for entry in range(len(entries.lag)):
        if entries.lag[entry] > 0:
            then = first + at - entries.lag[entry]
            known = entries.factor[entry] * x[entries.column[entry], then, chain]
            link.lower[size + entries.row[entry]] -= known
            link.upper[size + entries.row[entry]] -= known


@inlined
def _is_proven(
    tableau: Tableau, link: Link, entries: Entries, values: Floats, reduced: Floats
) -> bool:
    """From x and the rows' multipliers y alone. With d = c - A'y for x, and d = y for the rows, no
    solution costs less by more than the sum of d value - min(d lower, d upper). A bound that is not
    finite, or a NaN, fails it."""
    size = len(tableau.other)
    for j in range(len(values)):
        values[j], reduced[j] = link.values[j] if j < size else 0.0, link.cost[j]
    for j in range(size):
        if tableau.other[j] >= size:
            reduced[tableau.other[j]] = tableau.reduced_cost[j]
    for entry in range(len(entries.lag)):
        if entries.lag[entry] == 0:
            row, column = size + entries.row[entry], entries.column[entry]
            values[row] += entries.factor[entry] * values[column]
            reduced[column] -= entries.factor[entry] * reduced[row]
    gap, turnover = 0.0, 1.0
    for j in range(len(values)):
        above, below = values[j] - link.lower[j], link.upper[j] - values[j]
        if not (above >= -TOLERANCE and below >= -TOLERANCE):
            return False
        gap += reduced[j] * above if reduced[j] > 0 else -reduced[j] * below
        turnover += abs(link.cost[j] * values[j])
    return gap <= RELATIVE_GAP * turnover
