"""Decide step by step, with units truly on or off. Each step minimises

its own cost + the states' later cost + stiffness * |state - target|
             + penalty * |net power - what was sold|
"""

from dataclasses import dataclass

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.operate.form import Form, Window
from hedgetree.operate.kernels.answers import require_optimal
from hedgetree.operate.kernels.simplex import Chains, solve_chains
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
    stiffness: Stiffness,
    sold_mw: Floats | None = None,
    penalty_eur_mwh: float = 0,
) -> tuple[Floats, Floats]:
    """The variables and the rows' multipliers, over the guide's steps."""
    (_, rows, size), steps = form.by_lag.shape, slice(guide.target.shape[1])
    if not size:
        return window.cost[:, steps], window.row_lower[:, steps]
    is_steered = ~form.is_implied[form.states]
    tracked, targets = np.eye(size)[form.states[is_steered]], guide.target[is_steered]
    weights = form.steps_per_hour * np.where(
        form.is_firm[form.states[is_steered]], stiffness.switch, stiffness.level
    )
    if sold_mw is not None:
        tracked, weights = np.vstack([tracked, window.power]), np.r_[weights, penalty_eur_mwh]
        targets = np.concatenate([targets, [sold_mw - window.fixed_power_mw[steps]]])

    # |miss| = 2 * excess - miss,  with miss - excess <= 0 <= excess
    excess_cost = np.broadcast_to(2 * weights[:, None, None], targets.shape)
    cost = np.concatenate([window.cost[:, steps], excess_cost])
    cost[:size] -= (weights @ tracked)[:, None, None]
    cost[form.states] += guide.cost
    lower, upper = window.lower[:, steps], window.upper[:, steps]
    # No miss comes near this, and the kernel needs finite bounds.
    far = 1 + 2 * (np.abs(targets) + np.tensordot(np.abs(tracked), np.maximum(-lower, upper), 1))
    chains = Chains(
        cost,
        lower=np.concatenate([lower, np.zeros_like(far), window.row_lower[:, steps], -far]),
        upper=np.concatenate([upper, far, window.row_upper[:, steps], targets]),
    )
    extra = len(tracked)
    by_lag = np.pad(form.by_lag, ((0, 0), (0, extra), (0, extra)))
    by_lag[0, rows:] = np.hstack([tracked, -np.eye(extra)])
    past = np.pad(window.past, ((0, extra), (0, 0), (0, 0)))
    x, multipliers, status = solve_chains(by_lag, form.whole, chains, past)
    require_optimal(status)
    return x[:size], multipliers[:rows]
