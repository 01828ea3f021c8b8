"""Decide hour by hour, with units truly on or off. Each hour minimises

its own cost + the states' later cost + stiffness * |state - target|
             + penalty * |net power - what was sold|
"""

from dataclasses import dataclass

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.errors import InfeasibleError
from hedgetree.operate.form import Form, Window
from hedgetree.operate.kernels.simplex import WIDE, solve_chains
from hedgetree.operate.lookahead import Guide


@dataclass(frozen=True)
class Stiffness:
    """EUR for each unit that a state is away from its target in an hour."""

    level: float
    switch: float


def steer(
    form: Form,
    window: Window,
    guide: Guide,
    first: Floats,
    stiffness: Stiffness,
    sold_mw: Floats | None = None,
    penalty_eur_mwh: float = 0,
) -> tuple[Floats, Floats]:
    """The variables and the rows' multipliers, over the guide's hours."""
    (rows, size), hours = form.now.shape, slice(guide.target.shape[1])
    if not size:
        return window.cost[:, hours], window.row_lower[:, hours]
    tracked, targets = np.eye(size)[form.states], guide.target
    weights = np.where(np.isin(form.states, form.whole), stiffness.switch, stiffness.level)
    if sold_mw is not None:
        tracked, weights = np.vstack([tracked, form.power]), np.r_[weights, penalty_eur_mwh]
        targets = np.concatenate([targets, [sold_mw - window.fixed_power_mw[hours]]])

    # |miss| = 2 * excess - miss,  with miss - excess <= 0 <= excess
    excess_cost = np.broadcast_to(2 * weights[:, None, None], targets.shape)
    cost = np.concatenate([window.cost[:, hours], excess_cost])
    cost[:size] -= (weights @ tracked)[:, None, None]
    cost[form.states] += guide.cost
    nothing, wide = np.zeros_like(targets), np.full_like(targets, WIDE)
    bounds = np.empty((2, len(cost) + rows + len(targets), *targets.shape[1:]))
    lower = [window.lower[:, hours], nothing, window.row_lower[:, hours], -wide]
    upper = [window.upper[:, hours], wide, window.row_upper[:, hours], targets]
    for side, parts in zip(bounds, (lower, upper), strict=True):
        np.concatenate(parts, out=side)
    extra = len(tracked)
    now = np.block([[form.now, np.zeros((rows, extra))], [tracked, -np.eye(extra)]])
    before, first = np.pad(form.before, (0, extra)), np.pad(first, ((0, extra), (0, 0)))
    x, multipliers, feasible = solve_chains(now, before, form.whole, cost, bounds, first)
    if not feasible:
        raise InfeasibleError("On a path, no operation meets the assets' limits. Check them.")
    return x[:size], multipliers[:rows]
