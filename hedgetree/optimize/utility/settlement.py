"""The cash that given decisions earn, in plain NumPy and without the solver's shortcuts.

Arrays are paths by hours. The same code settles a tree's scenarios and fresh paths.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.optimize.utility.timeline import (
    Timeline,
    energy_price_eur_mwh,
    held_cost_eur_h,
    held_mw,
)
from hedgetree.params.utility import Contract, FlexibleContract, UtilityParams


@dataclass(frozen=True)
class Dispatch:
    chp_power_mw: Floats
    chp_heat_mw: Floats
    boiler_heat_mw: Floats
    spot_mw: Floats
    contract_mw: Floats
    declared_mw: Floats
    imbalance_mw: Floats
    """Shortfall if positive, surplus if negative."""


def operating_flows_eur(
    params: UtilityParams,
    contract: Contract,
    timeline: Timeline,
    market: Mapping[str, Floats],
    dispatch: Dispatch,
) -> Floats:
    spot, chp, penalty = market["spot_eur_mwh"], params.chp, params.spot.imbalance_penalty_eur_mwh
    excess_heat_mw = dispatch.chp_heat_mw + dispatch.boiler_heat_mw - market["heat_mw"]
    flows = (
        params.retail.power_eur_mwh * market["load_mw"]
        + params.retail.heat_eur_mwh * market["heat_mw"]
        - chp.power_cost_eur_mwh * dispatch.chp_power_mw
        - chp.heat_cost_eur_mwh * dispatch.chp_heat_mw
        - params.boiler.cost_eur_mwh * dispatch.boiler_heat_mw
        - chp.surplus_heat_cost_eur_mwh * excess_heat_mw
        - spot * dispatch.spot_mw
        - params.spot.fee_eur_mwh * np.abs(dispatch.spot_mw)
        - energy_price_eur_mwh(contract, timeline.hours) * dispatch.contract_mw
    )
    if penalty is None:
        flows -= np.minimum(spot, 0) * dispatch.imbalance_mw
    else:
        flows -= spot * dispatch.imbalance_mw + penalty * np.abs(dispatch.imbalance_mw)
    if isinstance(contract, FlexibleContract):
        last_hours = timeline.month_end_steps - 1
        highest_mw = np.maximum.accumulate(dispatch.contract_mw, axis=1)[:, last_hours]
        elapsed = np.arange(1, params.months + 1) / params.months
        paid = contract.demand_charge_eur_mw * elapsed * highest_mw
        flows[:, last_hours] -= np.diff(paid, axis=1, prepend=0)
    return flows


def futures_flows_eur(
    params: UtilityParams,
    timeline: Timeline,
    position_mw: Floats,
    price_eur_mwh: Floats,
    final_eur_mwh: Floats,
) -> Floats:
    """Paths by `futures_steps`. Positions and prices are paths by trades by products."""
    market = params.futures
    flows = np.zeros((len(position_mw), len(timeline.futures_steps)))
    opening_mw, opening_eur_h = held_mw(params, timeline), held_cost_eur_h(params, timeline)
    for index, product in enumerate(timeline.products):
        trades = int(np.sum(timeline.trading_steps < product.expiry_step))
        position = np.pad(position_mw[:, :trades, index], ((0, 0), (0, 1)))
        held = np.pad(position[:, :-1], ((0, 0), (1, 0)))
        price = np.column_stack([price_eur_mwh[:, :trades, index], final_eur_mwh[:, index]])
        fee = market.fee_eur_mwh * np.abs(position - held)
        fee[:, 0] = market.fee_eur_mwh * np.abs(position[:, 0] - opening_mw[index])
        flows[:, 0] += product.hours * (opening_mw[index] * price[:, 0] - opening_eur_h[index])
        fee[:, -1] = 0
        steps = np.r_[timeline.trading_steps[:trades], product.expiry_step]
        flows[:, np.searchsorted(timeline.futures_steps, steps)] += product.hours * (
            held * np.diff(price, axis=1, prepend=price[:, :1])
            - market.initial_margin_eur_mwh * (np.abs(position) - np.abs(held))
            - fee
        )
    return flows


def accumulate_eur(timeline: Timeline, operating_eur: Floats, futures_eur: Floats) -> Floats:
    """Cash by step, the root included."""
    flows = np.pad(operating_eur, ((0, 0), (1, 0)))
    flows[:, timeline.futures_steps] += futures_eur
    return np.cumsum(flows, axis=1)
