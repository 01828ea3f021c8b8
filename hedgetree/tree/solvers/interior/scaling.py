"""Units in which a program's variables and rows are all of about size 1."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hedgetree.arrays import Bools, Floats
from hedgetree.tree.solvers.interior.program import Equations

PASSES = 3


@dataclass(frozen=True)
class Units:
    columns: Floats
    rows: Floats
    cost: float

    @classmethod
    def of(cls, program: Equations) -> "Units":
        """A row is as large as its largest term, and a variable as its bounds. Equilibrating the
        entries alone would leave MW beside millions of EUR."""
        finite = np.nan_to_num([program.lower, program.upper], posinf=0, neginf=0)
        columns, rows = np.abs(finite).max(axis=0), np.abs(program.target)
        entries = sparse.coo_array(abs(program.matrix))
        np.maximum.at(rows, entries.row, entries.data * columns[entries.col])

        # A free variable is an account. It is as large as its largest row, and passes that on.
        is_free = np.isinf(program.lower) & np.isinf(program.upper)
        free = _where(entries, is_free[entries.col])
        for _ in range(PASSES):
            np.maximum.at(columns, free.col, rows[free.row] / np.maximum(free.data, 1))
            np.maximum.at(rows, free.row, free.data * columns[free.col])

        # One that is only bounded by 0, such as a trade, is no larger than any of its rows.
        others = _where(entries, (columns[entries.col] == 0) & (rows[entries.row] > 0))
        columns[others.col] = np.inf
        np.minimum.at(columns, others.col, rows[others.row] / others.data)
        columns, rows = (np.where(own > 0, own, 1) for own in (columns, rows))
        return cls(columns, rows, float(np.abs(program.cost * columns).mean()) or 1)

    def scaled(self, program: Equations) -> Equations:
        matrix = sparse.diags_array(1 / self.rows) @ program.matrix
        return Equations(
            (matrix @ sparse.diags_array(self.columns)).tocsc(),
            program.target / self.rows,
            program.cost * self.columns / self.cost,
            program.offset / self.cost,
            program.lower / self.columns,
            program.upper / self.columns,
        )

    def undo(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return x * self.columns, y * self.cost / self.rows


def _where(entries: sparse.coo_array, is_kept: Bools) -> sparse.coo_array:
    places = entries.row[is_kept], entries.col[is_kept]
    return sparse.coo_array((entries.data[is_kept], places), entries.shape)
