"""The LP over a day and the hours after it, which says where each state should be and what it is
worth there. Units may run in part here. Its costs are rates, so an amount in EUR counts once
for each step of an hour."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hedgetree.arrays import Floats, Ints
from hedgetree.operate.form import Form, Window
from hedgetree.operate.kernels.answers import require_optimal
from hedgetree.operate.kernels.interior import InteriorPoint

HOURS = 36
# The LP stops this near its optimum, for each MW or MWh that its variables can move in an hour.
GAP_EUR = 0.05
# For each MWh that a store ends away from its anchor: dear, but cheaper than unserved heat.
OFF_ANCHOR_EUR = 500.0
# A long store's last level has a worth of its own in each, half of them below its anchor.
PIECES = 8
Worth = Mapping[int, Floats]
"""By variable of a long store: pieces by paths, in EUR/MWh."""


@dataclass(frozen=True)
class Guide:
    """States by steps by paths."""

    target: Floats
    cost: Floats
    """What one more unit of the state costs the later steps."""


@dataclass(frozen=True)
class Group:
    """Variables that hang together by rows. Its columns are the variables, the rows' slacks, and
    the pieces of each store's final shortfall and excess; its rows end with one per store."""

    variables: Ints
    rows: Ints
    slacks: Ints
    stores: Ints
    pieces: int
    """On each side of a store's anchor."""
    solver: InteriorPoint

    @classmethod
    def of(cls, form: Form, variables: Ints, long_stores: Collection[int]) -> "Group":
        by_lag, steps = form.by_lag[..., variables], HOURS * form.steps_per_hour
        rows = np.flatnonzero(by_lag.any(axis=(0, 2)))
        has_slack = ~form.is_equation[rows] | (form.free_steps[rows] > 0)
        is_store = np.isfinite(form.anchor[variables])
        in_rows = sum(
            sparse.kron(matrix[rows], sparse.eye(steps, k=-lag))
            for lag, matrix in enumerate(by_lag[:steps])
        )
        slack = sparse.kron(-np.eye(len(rows))[:, has_slack], sparse.eye(steps))
        last_level = sparse.kron(np.eye(len(variables))[is_store], np.eye(steps)[-1:])
        pieces = PIECES // 2 if set(long_stores) & set(variables.tolist()) else 1
        misses = sparse.kron([[1] * pieces + [-1] * pieces], np.eye(is_store.sum()))
        matrix = sparse.csr_array(sparse.bmat([[in_rows, slack, None], [last_level, None, misses]]))
        matrix.eliminate_zeros()
        return cls(
            variables, rows, rows[has_slack], variables[is_store], pieces, InteriorPoint.of(matrix)
        )

    def solve(self, form: Form, window: Window, worth: Worth) -> tuple[Floats, Floats]:
        """The variables' values and the rows' multipliers."""
        (_, steps, paths), variables = window.cost.shape, self.variables

        def columns(of_variables: Floats, of_slacks: Floats, of_misses: Floats) -> Floats:
            by_step = np.concatenate([of_variables[variables], of_slacks]).reshape(-1, paths)
            return np.concatenate([by_step, of_misses.reshape(-1, paths)])

        room = (window.upper - window.lower)[self.stores, -1]
        widths = np.tile(room, (2 * self.pieces, 1, 1))
        miss_eur = np.full_like(widths, OFF_ANCHOR_EUR)
        for number, store in enumerate(self.stores.tolist()):
            if store in worth:
                below, above = np.split(worth[store], 2)
                miss_eur[:, number] = np.concatenate([below, -above])
                widths[:, number] /= PIECES
        low, high = window.row_lower[self.slacks], window.row_upper[self.slacks]
        b = np.where(np.isin(self.rows, self.slacks)[:, None, None], 0, window.row_lower[self.rows])
        for lag in range(1, form.lags + 1):
            # The first `lag` steps look back at the last `lag` of the past.
            known = np.tensordot(form.by_lag[lag, self.rows], window.past[:, -lag:], 1)
            b[:, :lag] -= known[:, :steps]
        anchors = np.broadcast_to(form.anchor[self.stores, None], room.shape)
        x, y, status = self.solver.solve(
            cost=columns(window.cost, np.zeros_like(low), miss_eur * form.steps_per_hour),
            lower=columns(window.lower, low, np.zeros_like(widths)),
            upper=columns(window.upper, high, widths),
            b=np.concatenate([b.reshape(-1, paths), anchors]),
            gap=GAP_EUR
            * form.steps_per_hour
            * (window.upper - window.lower)[variables, 0].sum(axis=0),
        )
        require_optimal(status)
        return (
            x[: len(variables) * steps].reshape(-1, steps, paths),
            y[: len(self.rows) * steps].reshape(-1, steps, paths),
        )


def groups_with_states(form: Form, long_stores: Collection[int] = ()) -> list[Group]:
    """The others need no look ahead."""
    if not len(form.states):
        return []
    in_row = np.abs(form.by_lag).sum(axis=0)
    _, label = connected_components(in_row.T @ in_row, directed=False)
    return [
        Group.of(form, np.flatnonzero(label == group), long_stores)
        for group in np.unique(label[form.states])
    ]


def look_ahead(form: Form, groups: list[Group], window: Window, steps: int, worth: Worth) -> Guide:
    """For the window's first `steps`. A state costs what it does to the rows that look back at it:

    cost(t) = - the sum over k >= 1 of by_lag[k]' y(t + k)
    """
    x, y = np.zeros_like(window.cost), np.zeros_like(window.row_lower)
    for group in groups:
        x[group.variables], y[group.rows] = group.solve(form, window, worth)
    cost = np.zeros_like(x[form.states, :steps])
    for lag in range(1, form.lags + 1):
        later = y[:, lag : lag + steps]
        cost[:, : later.shape[1]] -= np.tensordot(form.by_lag[lag].T[form.states], later, 1)
    return Guide(x[form.states, :steps], cost)
