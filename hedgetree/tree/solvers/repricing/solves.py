"""Solve with a basis B, at a cost that depends only on how far the solution spreads."""

from hedgetree.compiling import helper
from hedgetree.tree.solvers.repricing.arrays import (
    NOWHERE,
    Basis,
    Swaps,
    Vector,
    add,
    leading_zeros,
    list_places,
    trailing_zeros,
)

TINY = 1e-13


@helper
def add_column(basis: Basis, vector: Vector, column: int, factor: float) -> None:
    start, row, value = basis.columns
    for entry in range(start[column], start[column + 1]):
        add(vector, basis.triangle.place_of_row[row[entry]], factor * value[entry])


@helper
def solve(basis: Basis, vector: Vector) -> int:
    """Replaces b by the x with B x = b, and returns the number of its listed places."""
    triangle, swaps = basis.triangle, basis.swaps
    for word in range(len(vector.bits)):
        waiting = vector.bits[word]
        while waiting:
            bit = trailing_zeros(waiting)
            place = 64 * word + bit
            if abs(vector.value[place]) > TINY:
                x = vector.value[place] / triangle.pivot[place]
                add_column(basis, vector, triangle.column[place], -x)
                vector.value[place] = x
            waiting = vector.bits[word] & (-2 << bit)  # Those above this bit.
    for swap in range(swaps.made[0]):
        first = swaps.start[swap]
        if abs(vector.value[swaps.place[first]]) > TINY:
            x = vector.value[swaps.place[first]] / swaps.value[first]
            vector.value[swaps.place[first]] = x
            swaps.visits[0] += swaps.start[swap + 1] - first
            for entry in range(first + 1, swaps.start[swap + 1]):
                add(vector, swaps.place[entry], -x * swaps.value[entry])
    return list_places(vector, TINY)


@helper
def price(basis: Basis, vector: Vector, prices: Vector) -> int:
    """With y'B = `vector`, which is used up, puts y'A into `prices`. Returns the number of its
    listed places."""
    _undo_swaps(basis.swaps, vector)
    triangle = basis.triangle
    start, column, value = basis.rows
    for word in range(len(vector.bits) - 1, -1, -1):
        while vector.bits[word]:
            bit = 63 - leading_zeros(vector.bits[word])
            place = 64 * word + bit
            if abs(vector.value[place]) > TINY:
                y, row = vector.value[place] / triangle.pivot[place], triangle.row[place]
                for entry in range(start[row], start[row + 1]):
                    add(prices, column[entry], y * value[entry])
                    earlier = triangle.place_of_column[column[entry]]
                    if earlier != NOWHERE:
                        add(vector, earlier, -y * value[entry])
            vector.value[place] = 0.0
            vector.bits[word] &= ~(1 << bit)
    return list_places(prices, 0.0)


@helper
def _undo_swaps(swaps: Swaps, vector: Vector) -> None:
    """Latest first, each adds (y[place] - its entries @ y) / its pivot to y[place]."""
    for word in range(len(vector.bits)):
        bits = vector.bits[word]
        while bits:
            place = 64 * word + trailing_zeros(bits)
            _pass_on(swaps, place, vector.value[place], swaps.made[0])
            bits &= bits - 1  # Clears the lowest bit.
    for swap in range(swaps.made[0] - 1, -1, -1):
        if swaps.is_reached[swap]:
            first = swaps.start[swap]
            place, pivot = swaps.place[first], swaps.value[first]
            change = (vector.value[place] - swaps.product[swap]) / pivot
            swaps.is_reached[swap], swaps.product[swap] = False, 0.0
            if abs(change) > TINY:
                add(vector, place, change)
                _pass_on(swaps, place, change, swap)


@helper
def _pass_on(swaps: Swaps, place: int, change: float, before_swap: int) -> None:
    """To the products of the swaps that have an entry at this place. So a long swap costs no more
    than a short one."""
    entry, visits = swaps.last_entry[place], 0
    while entry != NOWHERE:
        visits += 1
        swap = swaps.swap_of_entry[entry]
        if swap < before_swap:
            swaps.is_reached[swap] = True
            swaps.product[swap] += swaps.value[entry] * change
        entry = swaps.earlier_entry[entry]
    swaps.visits[0] += visits


@helper
def has_room(basis: Basis) -> bool:
    """For one more swap of any length."""
    swaps = basis.swaps
    return bool(swaps.start[swaps.made[0]] + len(basis.variable) <= len(swaps.value))


@helper
def swap_in(basis: Basis, entering: int, place: int, solved: Vector, count: int) -> None:
    """`solved` is the entering column after `solve`, and is used up."""
    swaps = basis.swaps
    swaps.made[0] += 1
    swaps.start[swaps.made[0]] = swaps.start[swaps.made[0] - 1]
    _move_entry(swaps, solved, place)
    for listed in range(count):
        if solved.places[listed] != place:
            _move_entry(swaps, solved, solved.places[listed])
    basis.is_basic[basis.variable[place]], basis.is_basic[entering] = False, True
    basis.variable[place] = entering


@helper
def _move_entry(swaps: Swaps, solved: Vector, place: int) -> None:
    """To the end of the latest swap."""
    entry = swaps.start[swaps.made[0]]
    swaps.start[swaps.made[0]] += 1
    swaps.place[entry], swaps.swap_of_entry[entry] = place, swaps.made[0] - 1
    swaps.value[entry], solved.value[place] = solved.value[place], 0.0
    swaps.earlier_entry[entry], swaps.last_entry[place] = swaps.last_entry[place], entry
