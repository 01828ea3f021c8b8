"""The LP over a day and the hours after it, which says where each state should be and what it is
worth there. Units may run in part here."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hedgetree.arrays import Floats, Ints
from hedgetree.operate.form import Form, Window
from hedgetree.operate.kernels.interior import InteriorPoint

HOURS = 36
# The LP stops this near its optimum, for each MW or MWh that its variables can move in an hour.
GAP_EUR = 0.05
# For each MWh that a store ends away from its anchor: dear, but cheaper than unserved heat.
OFF_ANCHOR_EUR = 500.0


@dataclass(frozen=True)
class Guide:
    """States by hours by paths."""

    target: Floats
    cost: Floats
    """What one more unit of the state costs the later hours."""


@dataclass(frozen=True)
class Group:
    """Variables that hang together by rows. Its columns are the variables, the rows' slacks, and
    each store's final shortfall and excess; its rows end with one per store."""

    variables: Ints
    rows: Ints
    slacks: Ints
    stores: Ints
    solver: InteriorPoint

    @classmethod
    def of(cls, form: Form, variables: Ints) -> "Group":
        now, before = form.now[:, variables], form.before[:, variables]
        rows = np.flatnonzero(now.any(axis=1) | before.any(axis=1))
        has_slack = ~form.is_equation[rows] | form.free_at_first[rows]
        is_store = np.isfinite(form.anchor[variables])
        same_hour, hour_before = sparse.eye(HOURS), sparse.eye(HOURS, k=-1)
        hourly = sparse.kron(now[rows], same_hour) + sparse.kron(before[rows], hour_before)
        slack = sparse.kron(-np.eye(len(rows))[:, has_slack], same_hour)
        last_level = sparse.kron(np.eye(len(variables))[is_store], np.eye(HOURS)[-1:])
        misses = sparse.kron([[1, -1]], np.eye(is_store.sum()))
        matrix = sparse.csr_array(sparse.bmat([[hourly, slack, None], [last_level, None, misses]]))
        matrix.eliminate_zeros()
        return cls(variables, rows, rows[has_slack], variables[is_store], InteriorPoint.of(matrix))

    def solve(self, form: Form, window: Window, first: Floats) -> tuple[Floats, Floats]:
        """The variables' values and the rows' multipliers."""
        paths, variables = first.shape[1], self.variables

        def columns(of_variables: Floats, of_slacks: Floats, of_misses: Floats) -> Floats:
            hourly = np.concatenate([of_variables[variables], of_slacks]).reshape(-1, paths)
            return np.concatenate([hourly, of_misses, of_misses])

        room = (window.upper - window.lower)[self.stores, -1] if len(self.stores) else first[:0]
        low, high = window.row_lower[self.slacks], window.row_upper[self.slacks]
        b = np.where(np.isin(self.rows, self.slacks)[:, None, None], 0, window.row_lower[self.rows])
        b[:, 0] -= form.before[self.rows] @ first
        anchors = np.broadcast_to(form.anchor[self.stores, None], room.shape)
        x, y = self.solver.solve(
            cost=columns(window.cost, np.zeros_like(low), np.full_like(room, OFF_ANCHOR_EUR)),
            lower=columns(window.lower, low, np.zeros_like(room)),
            upper=columns(window.upper, high, room),
            b=np.concatenate([b.reshape(-1, paths), anchors]),
            gap=GAP_EUR * (window.upper - window.lower)[variables, 0].sum(axis=0),
        )
        return (
            x[: len(variables) * HOURS].reshape(-1, HOURS, paths),
            y[: len(self.rows) * HOURS].reshape(-1, HOURS, paths),
        )


def groups_with_states(form: Form) -> list[Group]:
    """The others need no look ahead."""
    if not len(form.states):
        return []
    in_row = (form.now != 0) | (form.before != 0)
    _, label = connected_components(in_row.T @ in_row, directed=False)
    return [Group.of(form, np.flatnonzero(label == own)) for own in np.unique(label[form.states])]


def look_ahead(form: Form, groups: list[Group], window: Window, first: Floats, hours: int) -> Guide:
    """For the first `hours` of the window, from the variables' values `first` before it."""
    x, y = np.zeros_like(window.cost), np.zeros_like(window.row_lower)
    for group in groups:
        x[group.variables], y[group.rows] = group.solve(form, window, first)
    cost = -np.einsum("rs,rhp->shp", form.before[:, form.states], y[:, 1 : hours + 1])
    return Guide(x[form.states, :hours], cost)
