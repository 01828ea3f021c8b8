"""Remove fixed variables, and free ones that only carry a sum from one equation to the next.

Most of a master's rows are such accounts. Free variables also make the factors less accurate.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hedgetree.arrays import Bools, Floats, Ints
from hedgetree.optimize.interior.program import Equations, dot

# Solving for a variable in more equations would copy the terms of one into several others.
MOST_ENTRIES = 2


@dataclass(frozen=True)
class Elimination:
    """Each of `columns` was solved for in its one of `rows`."""

    rows: Ints
    columns: Ints
    kept_rows: Bools
    kept_columns: Bools
    constant: Floats
    x_factors: sparse.csr_array
    """x[columns] = constant + x_factors @ x[kept_columns]"""
    own_price: Floats
    y_factors: sparse.csc_array
    """y[rows] = own_price + y[kept_rows] @ y_factors"""

    def undo(self, kept_x: Floats, kept_y: Floats) -> tuple[Floats, Floats]:
        x, y = np.empty(len(self.kept_columns)), np.empty(len(self.kept_rows))
        x[self.kept_columns], x[self.columns] = kept_x, self.constant + self.x_factors @ kept_x
        y[self.kept_rows], y[self.rows] = kept_y, self.own_price + kept_y @ self.y_factors
        return x, y


def without_fixed(program: Equations) -> Equations:
    moves = program.lower < program.upper
    fixed = np.where(moves, 0, program.lower)
    return Equations(
        program.matrix[:, moves],
        program.target - program.matrix @ fixed,
        program.cost[moves],
        program.offset + dot(program.cost, fixed),
        program.lower[moves],
        program.upper[moves],
    )


def without_accounts(program: Equations) -> tuple[Equations, list[Elimination]]:
    """Also returns the eliminations, in the order in which to undo them."""
    done: list[Elimination] = []
    while len((pivots := _pivots(program))[0]):
        program, elimination = _eliminate(program, *pivots)
        done.insert(0, elimination)
    return program, done


def _pivots(program: Equations) -> tuple[Ints, Ints]:
    """Rows and columns, of which no two columns share a row. A random order of precedence takes a
    third of a chain at once."""
    matrix, entries = program.matrix, np.diff(program.matrix.indptr)
    is_free = np.isinf(program.lower) & np.isinf(program.upper)
    columns = np.flatnonzero(is_free & (entries > 0) & (entries <= MOST_ENTRIES))
    first, last = (
        matrix.indices[at] for at in (matrix.indptr[columns], matrix.indptr[columns + 1] - 1)
    )
    rank = np.random.default_rng(0).permutation(len(columns))
    highest = np.full(matrix.shape[0], -1)
    for rows in (first, last):
        np.maximum.at(highest, rows, rank)
    wins = (highest[first] == rank) & (highest[last] == rank)
    first, last, columns = first[wins], last[wins], columns[wins]
    if not len(columns):
        return first, columns
    is_first_larger = np.abs(matrix[first, columns]) >= np.abs(matrix[last, columns])
    return np.where(is_first_larger, first, last), columns


def _eliminate(program: Equations, rows: Ints, columns: Ints) -> tuple[Equations, Elimination]:
    kept_rows, kept_columns = (np.ones(size, bool) for size in program.matrix.shape)
    kept_rows[rows], kept_columns[columns] = False, False
    inverse = 1 / program.matrix[rows, columns]
    rest, elsewhere = program.matrix[:, kept_columns].tocsr(), program.matrix[:, columns][kept_rows]
    constant, x_factors = inverse * program.target[rows], sparse.diags_array(-inverse) @ rest[rows]
    own_cost = program.cost[columns]
    smaller = Equations(
        (rest[kept_rows] + elsewhere @ x_factors).tocsc(),
        program.target[kept_rows] - elsewhere @ constant,
        program.cost[kept_columns] + own_cost @ x_factors,
        program.offset + dot(own_cost, constant),
        program.lower[kept_columns],
        program.upper[kept_columns],
    )
    y_factors = elsewhere @ sparse.diags_array(-inverse)
    return smaller, Elimination(
        rows, columns, kept_rows, kept_columns, constant, x_factors, inverse * own_cost, y_factors
    )
