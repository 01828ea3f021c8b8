"""The dual simplex for: minimise c'x with A x = 0 and x within finite bounds.

Any basis is dual feasible once each other variable sits at the bound that its reduced cost favours.
So there is no first phase, and the basis of other costs, or of a similar program, is a start.
"""

from typing import NamedTuple

import numpy as np

from hedgetree.arrays import Bools, Floats, Indices
from hedgetree.compiling import compiled, helper
from hedgetree.tree.solvers.repricing.arrays import NOWHERE, Basis, Vector, add
from hedgetree.tree.solvers.repricing.factor import SMALLEST_PIVOT, factorise
from hedgetree.tree.solvers.repricing.solves import add_column, has_room, price, solve, swap_in

FEASIBLE, OPTIMAL = 1e-8, 1e-9
# A new triangle pays once the swaps have grown by this much per row.
LENGTH_PER_ROW, LENGTH_PER_SWAP = 8, 50
# Or once going through them has taken about as long as making it does.
VISITS_PER_ROW = 120
TRUSTED_UPDATES = 200
SWEEP_RATIO = 1.3
FAILED = -1


class Point(NamedTuple):
    cost: Floats
    lower: Floats
    upper: Floats
    at_upper: Bools
    x: Floats
    reduced_cost: Floats


class Work(NamedTuple):
    by_place: Vector
    by_column: Vector
    weight: Floats
    """Devex's estimate of each place's squared row of the inverse."""
    ratio: Floats
    """Per candidate, its reduced cost per unit of help."""
    suspects: Indices
    """The places whose variable may be out of bounds."""
    is_suspect: Bools
    candidates: Indices
    """A heap of the variables that could enter."""
    counts: Indices
    aside: Indices

    @classmethod
    def empty(cls, rows: int, columns: int) -> "Work":
        vectors = Vector.zeros(rows), Vector.zeros(columns)
        suspects = np.empty(rows, np.uint32), np.empty(rows, np.bool_)
        return cls(
            *vectors,
            np.ones(rows),
            np.empty(columns),
            *suspects,
            *np.empty((3, columns), np.uint32),
        )


@compiled
def optimise(basis: Basis, point: Point, work: Work, most_pivots: int) -> int:
    """Returns the number of pivots, or FAILED."""
    pivots, most_length = 0, -1
    while pivots <= most_pivots:
        if _is_due(basis, most_length):
            factorise(basis, work.by_place, work.counts, work.candidates, work.aside)
            basis.swaps.visits[0] = 0
            most_length = 2 * _length(basis) + LENGTH_PER_ROW * len(basis.variable)
            for place in range(len(work.weight)):
                work.weight[place] = 1.0
        # Computing the point anew also removes the errors that the updates have gathered.
        suspects = _compute_point(basis, point, work)
        if not suspects:
            return pivots
        further, is_feasible = _mend_suspects(basis, point, work, suspects, most_length)
        pivots += further
        if is_feasible and further < TRUSTED_UPDATES:
            return pivots
        if not further:
            break
    return FAILED


@helper
def _length(basis: Basis) -> int:
    """Of all swaps, as a measure of how much they slow each solve down."""
    count = basis.swaps.made[0]
    return int(basis.swaps.start[count] + LENGTH_PER_SWAP * count)


@helper
def _is_due(basis: Basis, most_length: int) -> bool:
    is_slow = basis.swaps.visits[0] > VISITS_PER_ROW * len(basis.variable)
    return _length(basis) > most_length or is_slow or not has_room(basis)


@helper
def _excess(point: Point, variable: int) -> float:
    x = point.x[variable]
    return float(max(point.lower[variable] - x, x - point.upper[variable]))


@helper
def _compute_point(basis: Basis, point: Point, work: Work) -> int:
    """d = c - A'y with B'y = c of the basis, and B x = -N x of the others. Returns the number of
    suspects."""
    vector, prices = work.by_place, work.by_column
    for place in range(len(basis.variable)):
        if point.cost[basis.variable[place]] != 0:
            add(vector, place, point.cost[basis.variable[place]])
    price(basis, vector, prices)
    for column in range(len(point.x)):
        reduced = point.reduced_cost[column] = point.cost[column] - prices.value[column]
        prices.value[column] = 0.0
        if not basis.is_basic[column]:
            if abs(reduced) > 2 * OPTIMAL:
                point.at_upper[column] = reduced < 0
            point.x[column] = point.upper[column] if point.at_upper[column] else point.lower[column]
            if point.x[column] != 0:
                add_column(basis, vector, column, -point.x[column])
    solve(basis, vector)
    suspects = 0
    for place in range(len(basis.variable)):
        point.x[basis.variable[place]], vector.value[place] = vector.value[place], 0.0
        work.is_suspect[place] = False
        suspects = _watch(basis, point, work, place, suspects)
    return suspects


@helper
def _watch(basis: Basis, point: Point, work: Work, place: int, suspects: int) -> int:
    if work.is_suspect[place] or _excess(point, basis.variable[place]) <= FEASIBLE:
        return suspects
    work.is_suspect[place], work.suspects[suspects] = True, place
    return suspects + 1


@helper
def _mend_suspects(
    basis: Basis, point: Point, work: Work, suspects: int, most_length: int
) -> tuple[int, bool]:
    """In sweeps, each of which takes those that are nearly as bad as the worst of the sweep
    before. Returns the number of pivots, and whether none is left."""
    pivots, threshold = 0, np.inf
    while suspects:
        at, worst = 0, 0.0
        while at < suspects:
            place = work.suspects[at]
            excess = _excess(point, basis.variable[place])
            merit = _merit(basis, work, place, excess)
            if excess <= FEASIBLE or np.isnan(merit):
                suspects -= 1
                work.is_suspect[place], work.suspects[at] = False, work.suspects[suspects]
                continue
            if merit >= threshold:
                if _is_due(basis, most_length):
                    return pivots, False
                suspects = _pivot(basis, point, work, place, suspects)
                if suspects == FAILED:
                    return pivots, False
                pivots += 1
            else:
                worst = max(worst, merit)
            at += 1
        threshold = worst / SWEEP_RATIO
    return pivots, True


@helper
def _merit(basis: Basis, work: Work, place: int, excess: float) -> float:
    """Devex's, for the excess in all the variable's rows. One that stands in many, such as a
    decision at the root, goes first, since its pivot undoes the work on the others."""
    variable = basis.variable[place]
    entries = float(basis.columns.start[variable + 1] - basis.columns.start[variable])
    return float((excess * entries) ** 2 / work.weight[place])


@helper
def _pivot(basis: Basis, point: Point, work: Work, place: int, suspects: int) -> int:
    """The variable at `place` leaves at the bound it broke. Returns the number of suspects."""
    vector, row, leaving = work.by_place, work.by_column, basis.variable[place]
    is_too_high = point.x[leaving] > point.upper[leaving]
    # With this sign, raising a variable with a positive entry mends the excess.
    add(vector, place, 1.0 if is_too_high else -1.0)
    entries = price(basis, vector, row)
    entering, first_flip, end = _choose_entering(
        basis, point, work, entries, _excess(point, leaving)
    )
    dual_step = 0.0
    if entering != NOWHERE:
        dual_step = max(point.reduced_cost[entering] / row.value[entering], 0.0)
    for listed in range(entries):
        column = row.places[listed]
        point.reduced_cost[column] -= dual_step * row.value[column]
        row.value[column] = 0.0
    if entering == NOWHERE:
        return FAILED
    if first_flip < end:
        suspects = _flip(basis, point, work, work.candidates[first_flip:end], suspects)

    add_column(basis, vector, entering, 1.0)
    count = solve(basis, vector)
    pivot, bound = vector.value[place], point.upper if is_too_high else point.lower
    step = (point.x[leaving] - bound[leaving]) / pivot
    weight = work.weight[place] / pivot**2
    for listed in range(count):
        other = vector.places[listed]
        point.x[basis.variable[other]] -= step * vector.value[other]
        work.weight[other] = max(work.weight[other], weight * vector.value[other] ** 2)
        suspects = _watch(basis, point, work, other, suspects)
    point.x[entering] += step
    point.x[leaving], point.at_upper[leaving] = bound[leaving], is_too_high
    work.weight[place] = max(weight, 1.0)
    swap_in(basis, entering, place, vector, count)
    return suspects


@helper
def _choose_entering(
    basis: Basis, point: Point, work: Work, entries: int, excess: float
) -> tuple[int, int, int]:
    """Variables help in the order of their cost per unit of help. Each that cannot mend the rest
    alone goes to its other bound. Returns the first that can, and the range of `candidates` that
    holds those before it."""
    row, candidates, count = work.by_column, work.candidates, 0
    for listed in range(entries):
        column = row.places[listed]
        effect = -row.value[column] if point.at_upper[column] else row.value[column]
        can_move = not basis.is_basic[column] and point.lower[column] < point.upper[column]
        if can_move and effect > SMALLEST_PIVOT:
            # The tolerance makes a large pivot win among equals.
            work.ratio[column] = point.reduced_cost[column] / row.value[column] + OPTIMAL / effect
            candidates[count] = column
            count += 1
    ratio = work.ratio
    for at in range(count // 2, -1, -1):
        _sift_down(candidates, ratio, at, count)
    for left in range(count - 1, -1, -1):
        column = candidates[0]
        excess -= abs(row.value[column]) * (point.upper[column] - point.lower[column])
        if excess <= FEASIBLE:
            return column, left + 1, count
        candidates[0], candidates[left] = candidates[left], column
        _sift_down(candidates, ratio, 0, left)
    return NOWHERE, 0, 0


@helper
def _sift_down(heap: Indices, key: Floats, parent: int, size: int) -> None:
    while 2 * parent + 1 < size:
        child = 2 * parent + 1
        if child + 1 < size and key[heap[child + 1]] < key[heap[child]]:
            child += 1
        if key[heap[parent]] <= key[heap[child]]:
            return
        heap[parent], heap[child] = heap[child], heap[parent]
        parent = child


@helper
def _flip(basis: Basis, point: Point, work: Work, columns: Indices, suspects: int) -> int:
    vector = work.by_place
    for column in columns:
        point.at_upper[column] = not point.at_upper[column]
        bound = point.upper[column] if point.at_upper[column] else point.lower[column]
        add_column(basis, vector, column, point.x[column] - bound)
        point.x[column] = bound
    for listed in range(solve(basis, vector)):
        place = vector.places[listed]
        point.x[basis.variable[place]] += vector.value[place]
        vector.value[place] = 0.0
        suspects = _watch(basis, point, work, place, suspects)
    return suspects
