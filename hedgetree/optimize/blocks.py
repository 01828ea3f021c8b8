"""The independent blocks that a program falls into without its linking rows."""

from dataclasses import dataclass, field

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hedgetree.arrays import Floats, Ints
from hedgetree.optimize import highs
from hedgetree.optimize.program import Program

# Smaller components are packed together: each block costs a solver call and a master row.
MIN_BLOCK_ROWS = 200
NEAR = 0.02
Statuses = np.ndarray
"""Of columns or rows in a basis, by HiGHS's numbers."""
STATUSES = [highspy.HighsBasisStatus(number) for number in range(5)]
AT_LOWER, BASIC = (
    own.value for own in (highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic)
)


@dataclass
class Block:
    columns: Ints
    rows: Ints
    matrix: sparse.csc_array
    column_bounds: tuple[Floats, Floats]
    row_bounds: tuple[Floats, Floats]
    linking_rows: Ints
    """The linking rows that the block takes part in, numbered among the linking rows."""
    linking: sparse.csr_array
    first_plan: Floats = field(default_factory=lambda: np.empty(0))
    _basis: highspy.HighsBasis | None = None
    _known: list[tuple[Floats, Floats]] = field(default_factory=list)

    def statuses(self) -> tuple[Statuses, Statuses]:
        assert self._basis
        columns, rows = self._basis.col_status, self._basis.row_status
        return np.array([s.value for s in columns], np.int8), np.array(
            [s.value for s in rows], np.int8
        )

    def start_from(self, columns: Statuses, rows: Statuses) -> None:
        self._basis = highspy.HighsBasis()
        self._basis.col_status = [STATUSES[number] for number in columns.tolist()]
        self._basis.row_status = [STATUSES[number] for number in rows.tolist()]
        self._basis.valid, self._basis.alien = True, False

    def _cost(self, direction: Floats) -> Floats:
        """Its sizes add up to 1."""
        cost = -(self.linking.T @ direction)
        return cost / (np.abs(cost).sum() or 1)

    def respond(self, prices: Floats) -> tuple[Floats, sparse.coo_array | None]:
        """The plan that earns most at these prices of the block's linking rows.

        Returns its effect on those rows and, unless it was returned before, the plan itself.
        Both are differences to the first plan, which keeps them small and sparse.
        """
        direction = prices / (np.abs(prices).max(initial=0) or 1)
        for known_direction, effect in self._known:
            # Prices that only changed scale have the same best plan.
            if np.abs(direction - known_direction).max(initial=0) < 1e-10:
                return effect, None

        cost = self._cost(direction)
        solver = highs.new_restarting_solver(presolve=False)
        highs.load(
            solver,
            self.matrix,
            100 * cost / (np.abs(cost).max() or 1),
            self.column_bounds,
            self.row_bounds,
        )
        # New prices leave the last basis feasible, which suits the primal simplex. But its steps
        # are several times dearer than the dual's, so it pays only if few are needed.
        if self._known and np.abs(cost - self._cost(self._known[-1][0])).sum() < NEAR:
            solver.setOptionValue("simplex_strategy", highs.PRIMAL_SIMPLEX)
            solver.setOptionValue("primal_simplex_bound_perturbation_multiplier", 0.0)
        if self._basis:
            solver.setBasis(self._basis)
        highs.run_to_optimum(solver)
        self._basis = solver.getBasis()
        plan = np.array(solver.getSolution().col_value)
        if not self._known:
            self.first_plan = plan
        change = plan - self.first_plan
        change[np.abs(change) < 1e-9] = 0
        effect = self.linking @ change
        is_new = not any(np.allclose(effect, known, 0, 1e-7) for _, known in self._known)
        self._known.append((direction, effect))
        return effect, sparse.coo_array(change) if is_new else None


def split_into_blocks(program: Program) -> list[Block]:
    """One block per connected set of unmarked rows. Columns outside them belong to the master."""
    has_entries = np.diff(program.matrix.indptr) > 0
    own_rows = np.flatnonzero(~program.linking & has_entries)
    own = program.matrix[own_rows]
    linking = sparse.csc_array(program.matrix[np.flatnonzero(program.linking)])
    row_block, column_block = _label(own)

    position = np.empty(own.shape[1], dtype=np.int32)
    blocks = []
    for rows, columns in zip(_groups(row_block), _groups(column_block), strict=True):
        position[columns] = np.arange(len(columns))
        piece = own[rows]
        matrix = sparse.csr_array(
            (piece.data, position[piece.indices], piece.indptr), shape=(len(rows), len(columns))
        )
        coupling = linking[:, columns].tocoo()
        touched, local_row = np.unique(coupling.row, return_inverse=True)
        blocks.append(
            Block(
                columns,
                own_rows[rows],
                matrix.tocsc(),
                (program.lower[columns], program.upper[columns]),
                (program.row_lower[own_rows[rows]], program.row_upper[own_rows[rows]]),
                touched.astype(np.int64),
                sparse.csr_array(
                    (coupling.data, (local_row, coupling.col)), shape=(len(touched), len(columns))
                ),
            )
        )
    return blocks


def _label(matrix: sparse.csr_array) -> tuple[Ints, Ints]:
    """The block of each row and column; -1 for columns in no row."""
    first_column = matrix.indices[matrix.indptr[:-1]]
    edges = (np.repeat(first_column, np.diff(matrix.indptr)), matrix.indices)
    graph = sparse.coo_array((np.ones(matrix.nnz, bool), edges), shape=(matrix.shape[1],) * 2)
    count, component = connected_components(graph, directed=False)
    rows = np.bincount(component[first_column], minlength=count)
    block = np.full(count, -1, dtype=np.int64)
    current, size = 0, 0
    for index in np.flatnonzero(rows).tolist():
        if size >= MIN_BLOCK_ROWS:
            current, size = current + 1, 0
        block[index] = current
        size += rows[index]
    return block[component[first_column]], block[component]


def _groups(labels: Ints) -> list[Ints]:
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], np.arange(labels.max() + 1)))[1:]
