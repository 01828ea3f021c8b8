"""Check a plan against every constraint, with none of the model's code."""

from collections.abc import Iterator, Mapping

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.optimize.utility.settlement import Dispatch
from hedgetree.optimize.utility.timeline import Timeline, schedule_mw
from hedgetree.params.utility import Contract, FlexibleContract, UtilityParams


def violations_mw(
    params: UtilityParams,
    contract: Contract,
    timeline: Timeline,
    market: Mapping[str, Floats],
    plan: Dispatch,
    position_mw: Floats,
) -> Iterator[tuple[str, Floats]]:
    """Each constraint's name and by how much it is exceeded. Arrays are paths by hours."""
    corners = np.array(params.chp.corners_mw)
    # A point is in the hull if no direction takes it further than the furthest corner.
    between = (corners[:, None] - corners[None]).reshape(-1, 2)
    directions = np.r_[np.eye(2), -np.eye(2), between[:, ::-1] * [1, -1]]
    directions = directions[directions.any(axis=1)]
    for a, b in directions / np.linalg.norm(directions, axis=1, keepdims=True):
        yield "CHP region", a * plan.chp_power_mw + b * plan.chp_heat_mw - max(corners @ [a, b])
    yield "CHP ramp", np.abs(np.diff(plan.chp_power_mw, axis=1)) - params.chp.ramp_mw_h
    yield "boiler", np.maximum(plan.boiler_heat_mw - params.boiler.mw, -plan.boiler_heat_mw)
    yield "heat demand", market["heat_mw"] - plan.chp_heat_mw - plan.boiler_heat_mw
    supply_mw = plan.spot_mw + plan.chp_power_mw + plan.contract_mw + plan.imbalance_mw
    yield "power balance", np.abs(supply_mw - market["load_mw"])
    if params.spot.imbalance_penalty_eur_mwh is None:
        yield "no shortfall", plan.imbalance_mw

    schedule = schedule_mw(contract, timeline.hours)
    monthly = daily = 0.0
    if isinstance(contract, FlexibleContract):
        monthly, daily = contract.monthly_band, contract.daily_band
    yield "monthly band", np.abs(plan.declared_mw - schedule) - monthly * schedule
    yield "daily band", np.abs(plan.contract_mw - plan.declared_mw) - daily * plan.declared_mw
    yield "futures limit", np.abs(position_mw) - params.futures.limit_mw
