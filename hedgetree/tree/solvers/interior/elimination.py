"""Remove fixed variables, and solve for free ones, such as the cash at each date.

Most of a master's rows only keep such accounts. Free variables also make the factors inaccurate.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hedgetree.arrays import Bools, Floats, Ints
from hedgetree.tree.solvers.interior.program import Equations, dot

# The root's cash and the value at risk stand in too many rows to be worth solving for.
MOST_COPIES = 5_000
LEAST_PIVOT_SHARE = 0.1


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
    """Rows and columns, of which no row has another's column. Among those that copy about as many
    terms, a random order takes a third of a chain at once."""
    rows, columns, copies = _candidates(program)
    rank = np.log2(1 + copies).round() + np.random.default_rng(0).random(len(columns))
    own, other = program.matrix[:, columns][rows].nonzero()
    loses = np.zeros(len(columns), bool)
    loses[own[rank[own] > rank[other]]] = True
    loses[other[rank[other] > rank[own]]] = True
    return rows[~loses], columns[~loses]


def _candidates(program: Equations) -> tuple[Ints, Ints, Ints]:
    """For each free column, the shortest row in which its entry is large. Also returns how many
    terms that would copy into its other rows."""
    matrix = program.matrix
    free = np.flatnonzero(np.isinf(program.lower) & np.isinf(program.upper))
    entries, largest = sparse.coo_array(abs(matrix[:, free])), np.zeros(len(free))
    np.maximum.at(largest, entries.col, entries.data)
    is_large = entries.data > LEAST_PIVOT_SHARE * largest[entries.col]
    rows, columns = entries.row[is_large], free[entries.col[is_large]]
    copies = (np.bincount(matrix.indices)[rows] - 1) * (np.diff(matrix.indptr)[columns] - 1)
    order = np.argsort(copies, kind="stable")
    best = order[np.unique(columns[order], return_index=True)[1]]
    best = best[copies[best] <= MOST_COPIES]
    return rows[best], columns[best], copies[best]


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
