"""Run the assets in each step as if that step lasted for ever.

Then nothing ramps, starts or is stored, and each step is a tiny program of its own. It is the quick
first half of `estimate.py`, and no operation that anyone could follow.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.operate.form import STEPS_AT_A_TIME, Form, Stated
from hedgetree.operate.lookahead import Guide
from hedgetree.operate.on_demand import OnDemand
from hedgetree.operate.operator import WHEN_BIDDING, Operation, Operator
from hedgetree.operate.steering import steer
from hedgetree.portfolio.formulas import Market

# Of the most that a quota can be worth later.
QUOTA_SHARE = 0.5


def in_merit_order(operator: Operator, market: Market) -> Operation:
    """`market` is paths by steps, and known exactly."""
    paths, steps = market["spot_eur_mwh"].shape
    form, rows = _steady(operator.form)
    x = np.empty((len(form.names), paths, steps))
    power_mw, heat_eur_mwh = np.zeros((2, paths, steps))
    at_a_time = max(STEPS_AT_A_TIME // steps, 1)
    for first in range(0, paths, at_a_time):
        some = slice(first, first + at_a_time)
        # No step looks back, so these paths can follow each other as one.
        plant = operator.state(OnDemand(market, partial(_as_one_path, market, some)))
        variables = {name: plant.step.variables[name] for name in form.names}
        step = replace(plant.step, variables=variables, rows=[plant.step.rows[r] for r in rows])
        plant = replace(plant, step=step)
        window = Stated.of(plant, form).window(form, slice(None), form.opening(plant), 0)
        for quota in operator.quotas:
            variable = form.names.index(operator.form.names[quota.variable])
            window.cost[variable] += QUOTA_SHARE * quota.most_eur_mwh
        no_states = window.cost[:0]
        done, multipliers = steer(form, window, Guide(no_states, no_states), WHEN_BIDDING)
        x[:, some] = done.reshape(len(x), -1, steps)
        if operator.heat_row is not None:
            heat_eur_mwh[some] = multipliers[rows.index(operator.heat_row)].reshape(-1, steps)
    idle = dict.fromkeys(operator.form.names, np.zeros((paths, steps)))
    return Operation(idle | dict(zip(form.names, x, strict=True)), power_mw, heat_eur_mwh)


def _as_one_path(market: Market, paths: slice, name: str) -> Floats:
    return market[name][paths].reshape(-1, 1)


def _steady(form: Form) -> tuple[Form, list[int]]:
    """With x(t - k) = x(t), and without the stores and the inequalities that look back; and the
    rows that stay."""
    stands_in = np.abs(form.by_lag).sum(axis=0) > 0
    has_a_level = stands_in[:, np.isfinite(form.anchor)].any(axis=1)
    kept = np.flatnonzero(~stands_in[has_a_level].any(axis=0))
    stays = form.is_equation | ~form.by_lag[1:].any(axis=(0, 2))
    rows = np.flatnonzero(stays & stands_in[:, kept].any(axis=1))
    now = form.by_lag.sum(axis=0)[np.ix_(rows, kept)]
    steady = replace(
        form,
        names=[form.names[variable] for variable in kept],
        by_lag=np.stack([now, np.zeros_like(now)]),
        whole=np.flatnonzero(np.isin(kept, form.whole)),
        is_implied=form.is_implied[kept],
        is_record=form.is_record[kept],
        is_committed=form.is_committed[kept],
        anchor=form.anchor[kept],
        free_steps=np.zeros_like(rows),
        is_equation=form.is_equation[rows],
    )
    return steady, rows.tolist()
