"""The arrays that the compiled routines work on."""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe import numbers
from numpy.typing import NDArray
from scipy import sparse

from hedgetree.arrays import Bools, Floats, Indices, Ints
from hedgetree.compiling import helper

Bits = NDArray[np.int64]
NOWHERE = 2**32 - 1
# Of a word's bits.
trailing_zeros: Any = numbers.trailing_zeros
leading_zeros: Any = numbers.leading_zeros


class Lines(NamedTuple):
    """A sparse matrix by columns or by rows."""

    start: Indices
    indices: Indices
    value: Floats

    @classmethod
    def of(cls, matrix: sparse.csc_array | sparse.csr_array) -> "Lines":
        """It shares the matrix's memory."""
        start, index = (
            positions.astype(np.int32, copy=False).view(np.uint32)
            for positions in (matrix.indptr, matrix.indices)
        )
        return cls(start, index, matrix.data)


class Vector(NamedTuple):
    """Mostly zero. One bit per place tells where it may not be, and keeps those places in order."""

    value: Floats
    bits: Bits
    places: Indices
    """Filled by `list_places`."""

    @classmethod
    def zeros(cls, size: int) -> "Vector":
        return cls(np.zeros(size), np.zeros(size // 64 + 1, np.int64), np.empty(size, np.uint32))


class Triangle(NamedTuple):
    """Columns that form a triangle: the one at a place has no entry in rows of earlier places."""

    column: Indices
    row: Indices
    pivot: Floats
    place_of_column: Indices
    place_of_row: Indices

    @classmethod
    def empty(cls, rows: int, columns: int) -> "Triangle":
        column, row, place_of_row = np.empty((3, rows), np.uint32)
        return cls(column, row, np.empty(rows), np.empty(columns, np.uint32), place_of_row)


class Swaps(NamedTuple):
    """Columns that replaced others since the triangle was made, each solved against the basis
    before it: the product form of the inverse. A swap's first entry is its pivot."""

    made: Indices
    """One number: how many there are."""
    visits: Ints
    """One number: how often solves have gone through an entry of theirs."""
    start: Indices
    place: Indices
    value: Floats
    swap_of_entry: Indices
    earlier_entry: Indices
    """At the same place. The chain begins at `last_entry`."""
    last_entry: Indices
    is_reached: Bools
    product: Floats
    """Of each swap's entries with the vector that is being priced; otherwise 0."""

    @classmethod
    def empty(cls, rows: int, entries: int) -> "Swaps":
        place, swap_of_entry, earlier_entry = np.empty((3, entries), np.uint32)
        return cls(
            np.zeros(1, np.uint32),
            np.zeros(1, np.int64),
            np.zeros(entries + 1, np.uint32),
            place,
            np.empty(entries),
            swap_of_entry,
            earlier_entry,
            np.empty(rows, np.uint32),
            np.zeros(entries, np.bool_),
            np.zeros(entries),
        )


class Basis(NamedTuple):
    columns: Lines
    rows: Lines
    is_basic: Bools
    variable: Indices
    """The basic one at each place."""
    triangle: Triangle
    swaps: Swaps


@helper
def add(vector: Vector, place: int, amount: float) -> None:
    vector.value[place] += amount
    vector.bits[place >> 6] |= 1 << (place & 63)


@helper
def list_places(vector: Vector, tiny: float) -> int:
    """Drops tiny values, clears the bits, and returns how many places are left. The caller sets
    their values back to zero."""
    count = 0
    for word in range(len(vector.bits)):
        bits, vector.bits[word] = vector.bits[word], 0
        while bits:
            place = 64 * word + trailing_zeros(bits)
            bits &= bits - 1  # Clears the lowest bit.
            if abs(vector.value[place]) > tiny:
                vector.places[count] = place
                count += 1
            else:
                vector.value[place] = 0.0
    return count
