"""The linear system of an interior point step. Its pattern is found once."""

from typing import NamedTuple

import numpy as np
import qdldl
from scipy import sparse

from hedgetree.arrays import Bools, Floats, Ints

# A column with more entries, such as one of the root's, would join all its rows in the factors.
MOST_ENTRIES = 40
# Each row's diagonal grows by this share, so that rows may depend on each other.
DAMPING_SHARE = 1e-13


class Pairs(NamedTuple):
    """Of entries in one column. Each is also paired with itself."""

    upper_row: Ints
    lower_row: Ints
    column: Ints
    product: Floats


class System:
    """A'dy - weights dx = top,  A dx + damping dy = bottom

    The short columns S are solved for, and the long ones L stay. With T = 1 / weights:

        [-weights, L'; L, S T S' + damping] [dx; dy] = [top; bottom + S T top]
    """

    def __init__(self, matrix: sparse.csc_array) -> None:
        self._matrix, self._transposed = matrix, matrix.T
        is_long = np.diff(matrix.indptr) > MOST_ENTRIES
        self._long = np.flatnonzero(is_long)
        long, pairs = sparse.coo_array(matrix[:, self._long]), _pairs(matrix, ~is_long)
        first_row, size = len(self._long), len(self._long) + matrix.shape[0]

        # The upper triangle's entries, each as its column * size + its row.
        diagonal = np.arange(size)
        keys = np.r_[
            (first_row + pairs.lower_row) * size + first_row + pairs.upper_row,
            (first_row + long.row.astype(np.int64)) * size + long.col,
            diagonal * size + diagonal,
        ]
        places, place_of_key = np.unique(keys, return_inverse=True)
        of_pairs, of_long, self._long_diagonal, self._row_diagonal = np.split(
            place_of_key, np.cumsum([len(pairs.column), long.nnz, first_row])
        )
        self._products = sparse.csr_array(
            (pairs.product, (of_pairs, pairs.column)), (len(places), matrix.shape[1])
        )
        self._long_entries = np.bincount(of_long, long.data, len(places))
        starts = np.searchsorted(places, np.arange(size + 1) * size)
        self._triangle = sparse.csc_array(
            (np.zeros(len(places)), places % size, starts), (size, size)
        )
        self._factors: qdldl.Solver | None = None

    def factorise(self, weights: Floats, damping: float) -> bool:
        """Returns whether the pivots have the signs that they would have without rounding."""
        self._inverse = 1 / weights
        self._inverse[self._long] = 0
        entries = self._products @ self._inverse + self._long_entries
        entries[self._long_diagonal] = -weights[self._long]
        entries[self._row_diagonal] = (1 + DAMPING_SHARE) * entries[self._row_diagonal] + damping
        self._triangle.data[:] = entries
        if self._factors is None:
            self._factors = qdldl.Solver(self._triangle, upper=True)
        else:
            self._factors.update(self._triangle, upper=True)
        pivots = self._factors.factors()[1]
        negative, positive = np.count_nonzero(pivots < 0), np.count_nonzero(pivots > 0)
        return bool(negative == len(self._long) and positive == len(self._row_diagonal))

    def solve(self, top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
        assert self._factors
        right = np.concatenate([top[self._long], bottom + self._matrix @ (self._inverse * top)])
        long_dx, dy = np.split(self._factors.solve(right), [len(self._long)])
        dx = self._inverse * (self._transposed @ dy - top)
        dx[self._long] = long_dx
        return dx, dy


def _pairs(matrix: sparse.csc_array, is_short: Bools) -> Pairs:
    matrix = matrix.sorted_indices()
    rows = matrix.indices.astype(np.int64)
    columns = np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))
    upper, found = np.flatnonzero(is_short[columns]), []
    for distance in range(MOST_ENTRIES):
        upper = upper[upper + distance < matrix.indptr[columns[upper] + 1]]
        lower = upper + distance
        product = matrix.data[upper] * matrix.data[lower]
        found.append(Pairs(rows[upper], rows[lower], columns[upper], product))
    return Pairs(*map(np.concatenate, zip(*found, strict=True)))
