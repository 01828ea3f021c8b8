"""Make a basis from any set of columns: a triangle of most of them, and a swap for each other one.

The matrix ends with one slack column per row. Slacks fill in for missing or dependent columns.
"""

from hedgetree.arrays import Indices
from hedgetree.compiling import helper
from hedgetree.tree.solvers.repricing.arrays import NOWHERE, Basis, Vector
from hedgetree.tree.solvers.repricing.solves import add_column, has_room, solve, swap_in

SMALLEST_PIVOT = 1e-7


@helper
def factorise(
    basis: Basis, vector: Vector, open_count: Indices, stack: Indices, aside: Indices
) -> None:
    """Of the columns that `is_basic` marks. The other arguments are scratch."""
    triangle = basis.triangle
    for column in range(len(basis.is_basic)):
        triangle.place_of_column[column] = NOWHERE
    for row in range(len(basis.variable)):
        triangle.place_of_row[row] = basis.swaps.last_entry[row] = NOWHERE
    basis.swaps.made[0] = 0
    places = _place_last(basis, open_count, stack)
    set_aside = _place_first(basis, places, open_count, stack, aside)
    is_filler = open_count
    for place in range(len(basis.variable)):
        basis.variable[place] = triangle.column[place]
        is_filler[place] = not basis.is_basic[triangle.column[place]]
    for column in range(len(basis.is_basic)):
        basis.is_basic[column] = triangle.place_of_column[column] != NOWHERE
    for at in range(set_aside):
        if has_room(basis):
            _replace_a_filler(basis, aside[at], vector, is_filler)


@helper
def _place(basis: Basis, place: int, row: int, column: int, pivot: float) -> None:
    triangle = basis.triangle
    triangle.column[place], triangle.row[place], triangle.pivot[place] = column, row, pivot
    triangle.place_of_column[column] = triangle.place_of_row[row] = place


@helper
def _place_last(basis: Basis, open_rows: Indices, stack: Indices) -> int:
    """A column with only one open row goes to the end. Returns the number of places left."""
    columns, rows, triangle = basis.columns, basis.rows, basis.triangle
    places, waiting = len(basis.variable), 0
    for column in range(len(basis.is_basic)):
        open_rows[column] = 0
        if basis.is_basic[column]:
            open_rows[column] = columns.start[column + 1] - columns.start[column]
            if open_rows[column] == 1:
                stack[waiting] = column
                waiting += 1
    while waiting:
        waiting -= 1
        column = stack[waiting]
        for entry in range(columns.start[column], columns.start[column + 1]):
            row = columns.indices[entry]
            if triangle.place_of_row[row] == NOWHERE and abs(columns.value[entry]) > SMALLEST_PIVOT:
                places -= 1
                _place(basis, places, row, column, columns.value[entry])
                for beside in range(rows.start[row], rows.start[row + 1]):
                    open_rows[rows.indices[beside]] -= 1
                    if open_rows[rows.indices[beside]] == 1:
                        stack[waiting] = rows.indices[beside]
                        waiting += 1
    return places


@helper
def _is_open(basis: Basis, column: int) -> bool:
    return bool(basis.is_basic[column] and basis.triangle.place_of_column[column] == NOWHERE)


@helper
def _place_first(
    basis: Basis, places: int, open_columns: Indices, stack: Indices, aside: Indices
) -> int:
    """The row with the fewest open columns comes next, and keeps the one with the largest entry.
    Returns how many others were set aside."""
    columns, rows, place_of_row = basis.columns, basis.rows, basis.triangle.place_of_row
    size = len(place_of_row)
    first_slack, waiting = len(basis.is_basic) - size, 0
    for row in range(size):
        if place_of_row[row] == NOWHERE:
            open_columns[row] = 0
            for entry in range(rows.start[row], rows.start[row + 1]):
                if _is_open(basis, rows.indices[entry]):
                    open_columns[row] += 1
            if open_columns[row] <= 1:
                stack[waiting] = row
                waiting += 1
    set_aside, searched, allowed = 0, 0, 2
    for place in range(places):
        if waiting:
            waiting -= 1
            row = stack[waiting]
        else:
            while place_of_row[searched] != NOWHERE or open_columns[searched] > allowed:
                searched += 1
                if searched == size:
                    searched, allowed = 0, allowed + 1
            row = searched
        kept, pivot = first_slack + row, 0.0
        for entry in range(rows.start[row], rows.start[row + 1]):
            is_larger = abs(rows.value[entry]) > max(abs(pivot), SMALLEST_PIVOT)
            if is_larger and _is_open(basis, rows.indices[entry]):
                kept, pivot = rows.indices[entry], rows.value[entry]
        place_of_row[row] = place
        for entry in range(rows.start[row], rows.start[row + 1]):
            column = rows.indices[entry]
            if not _is_open(basis, column):
                continue
            if column != kept:
                basis.is_basic[column], aside[set_aside] = False, column
                set_aside += 1
            for below in range(columns.start[column], columns.start[column + 1]):
                other = columns.indices[below]
                if place_of_row[other] == NOWHERE:
                    open_columns[other] -= 1
                    if open_columns[other] == 1:
                        stack[waiting] = other
                        waiting += 1
        _place(basis, place, row, kept, pivot or -1.0)
    return set_aside


@helper
def _replace_a_filler(basis: Basis, column: int, vector: Vector, is_filler: Indices) -> None:
    """A column that depends on the others stays out."""
    add_column(basis, vector, column, 1.0)
    count = solve(basis, vector)
    best, pivot = NOWHERE, SMALLEST_PIVOT
    for listed in range(count):
        place = vector.places[listed]
        if is_filler[place] and abs(vector.value[place]) > pivot:
            best, pivot = place, abs(vector.value[place])
    if best == NOWHERE:
        for listed in range(count):
            vector.value[vector.places[listed]] = 0.0
    else:
        is_filler[best] = False
        swap_in(basis, column, best, vector, count)
