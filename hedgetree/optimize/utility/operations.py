"""The hourly part of the utility's model: plant, spot market and contract, one piece at a time."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from hedgetree.arrays import Floats, Ints
from hedgetree.optimize.program import Part, new_part, rows
from hedgetree.optimize.utility.layout import Layout
from hedgetree.optimize.utility.region import Region
from hedgetree.optimize.utility.timeline import Timeline, energy_price_eur_mwh, schedule_mw
from hedgetree.params.utility import Contract, FlexibleContract, UtilityParams
from hedgetree.trees.tree import Tree


@dataclass(frozen=True)
class Case:
    """One contract on one tree."""

    tree: Tree
    params: UtilityParams
    contract: Contract
    timeline: Timeline
    layout: Layout


@dataclass(frozen=True)
class Hour:
    """One node's data as plain numbers, on which Pyomo is much faster than on NumPy's."""

    node: int
    parent: int
    day_ahead: int
    declared: int
    ledger: int
    spot_eur_mwh: float
    load_mw: float
    heat_mw: float
    schedule_mw: float
    contract_eur_mwh: float


# Per ledger node, the terms that add up to the cash earned since the previous one.
Flows = defaultdict[int, list[Any]]


def operations_part(case: Case, nodes: Ints) -> Part:
    part, hours = new_part(), _hours_of(case, nodes)
    flows: Flows = defaultdict(list)
    add_plant(part, hours, case.params, flows)
    add_ramp(part, hours, case.params.chp.ramp_mw_h)
    if isinstance(case.contract, FlexibleContract):
        contract_mw = add_flexible_volumes(part, hours, case.contract)
        add_energy_taken(part, hours)
        add_highest_volume(part, hours, case.contract, case.layout)
    else:
        contract_mw = {hour.day_ahead: hour.schedule_mw for hour in hours}
    add_balance(part, hours, case.params, contract_mw, flows)
    add_operating_cash(part, hours, case.params, contract_mw, flows)
    return part


def _hours_of(case: Case, nodes: Ints) -> list[Hour]:
    tree, layout, calendar = case.tree, case.layout, case.timeline.hours
    columns: list[Ints | Floats] = [
        nodes,
        *(a[nodes] for a in (tree.parent, layout.day_ahead, layout.declared, layout.ledger)),
        *(tree.values[name][nodes] for name in ("spot_eur_mwh", "load_mw", "heat_mw")),
        schedule_mw(case.contract, calendar)[tree.step[nodes] - 1],
        energy_price_eur_mwh(case.contract, calendar)[tree.step[nodes] - 1],
    ]
    return list(map(Hour, *(column.tolist() for column in columns)))


def add_plant(part: Part, hours: list[Hour], params: UtilityParams, flows: Flows) -> None:
    """(power, heat) lies in the region;  heat + boiler >= demand, and the excess has a cost."""
    chp, region = params.chp, Region.of(params.chp)
    nodes = [hour.node for hour in hours]
    with_parents = sorted({*nodes, *(hour.parent for hour in hours)} - {0})
    part.chp_power = pyo.Var(with_parents, bounds=region.power_mw)
    part.chp_heat = pyo.Var(nodes, bounds=region.heat_mw)
    part.boiler_heat = pyo.Var(nodes, bounds=(0, params.boiler.mw))
    outputs = [(part.chp_power[n], part.chp_heat[n], part.boiler_heat[n]) for n in nodes]
    part.region = rows(
        (None, sign * power + slope * heat, limit)
        for power, heat, _ in outputs
        for sign, slope, limit in region.edges
    )
    part.heat_demand = rows(
        (hour.heat_mw, heat + boiler, None)
        for hour, (_, heat, boiler) in zip(hours, outputs, strict=True)
    )
    excess_cost = chp.surplus_heat_cost_eur_mwh
    for hour, (power, heat, boiler) in zip(hours, outputs, strict=True):
        flows[hour.ledger] += [
            -chp.power_cost_eur_mwh * power,
            -(chp.heat_cost_eur_mwh + excess_cost) * heat,
            -(params.boiler.cost_eur_mwh + excess_cost) * boiler,
            excess_cost * hour.heat_mw,
        ]


def add_ramp(part: Part, hours: list[Hour], ramp_mw_h: float) -> None:
    """|power - previous power| <= ramp, except in the first hour. It links at a month's start."""
    power = {hour.node: part.chp_power[hour.node] for hour in hours}
    part.ramp = rows(
        (-ramp_mw_h, power[hour.node] - power[hour.parent], ramp_mw_h)
        for hour in hours
        if hour.parent in power
    )
    part.linking.ramp = rows(
        (-ramp_mw_h, power[hour.node] - part.chp_power[hour.parent], ramp_mw_h)
        for hour in hours
        if hour.parent and hour.parent not in power
    )


def add_flexible_volumes(part: Part, hours: list[Hour], contract: FlexibleContract) -> Any:
    """declared within schedule * (1 +- monthly band);  volume within declared * (1 +- daily band)

    Where one declaration serves a single volume, the two bands are just bounds on that volume.
    """
    monthly, daily = contract.monthly_band, contract.daily_band
    volumes = {hour.day_ahead: hour for hour in hours}
    declared_mw = {
        hour.declared: (hour.schedule_mw * (1 - monthly), hour.schedule_mw * (1 + monthly))
        for hour in hours
    }
    part.contract_volume = pyo.Var(
        list(volumes),
        bounds={
            owner: (low * (1 - daily), high * (1 + daily))
            for owner, hour in volumes.items()
            for low, high in [declared_mw[hour.declared]]
        },
    )
    shared = {hour.declared for owner, hour in volumes.items() if hour.declared != owner}
    part.declared_volume = pyo.Var(sorted(shared), bounds=lambda _, owner: declared_mw[owner])
    part.daily_band = pyo.ConstraintList()
    for owner, hour in volumes.items():
        if hour.declared in shared:
            volume, declared = part.contract_volume[owner], part.declared_volume[hour.declared]
            part.daily_band.add((0, volume - (1 - daily) * declared, None))
            part.daily_band.add((None, volume - (1 + daily) * declared, 0))
    return part.contract_volume


def add_energy_taken(part: Part, hours: list[Hour]) -> None:
    """taken = the contract's volumes since the previous ledger node"""
    volumes: Flows = defaultdict(list)
    for hour in hours:
        volumes[hour.ledger].append(part.contract_volume[hour.day_ahead])
    part.taken = pyo.Var(list(volumes))
    part.linking.energy = rows(
        LinearExpression(own) == part.taken[ledger] for ledger, own in volumes.items()
    )


def add_highest_volume(
    part: Part, hours: list[Hour], contract: FlexibleContract, layout: Layout
) -> None:
    """highest volume so far >= each hour's volume, and it never falls along a path."""
    stretch = (1 + contract.monthly_band) * (1 + contract.daily_band)
    previous = {hour.ledger: int(layout.previous_ledger[hour.ledger]) for hour in hours}
    part.highest_volume = pyo.Var(
        list(previous), bounds=(0, (contract.base_mw + contract.peak_mw) * stretch)
    )
    highest, volume = part.highest_volume, part.contract_volume
    part.above_volumes = rows((0, highest[h.ledger] - volume[h.day_ahead], None) for h in hours)
    part.never_falls = rows(
        highest[ledger] >= highest[before]
        for ledger, before in previous.items()
        if before in previous
    )


def add_balance(
    part: Part, hours: list[Hour], params: UtilityParams, contract_mw: Any, flows: Flows
) -> None:
    """bought - sold + CHP power + contract + shortfall - surplus = load"""
    fee, penalty = params.spot.fee_eur_mwh, params.spot.imbalance_penalty_eur_mwh
    # No useful trade is larger. Finite bounds keep every block bounded at any prices.
    largest_mw = (
        max(abs(hour.load_mw) + 4 * hour.schedule_mw for hour in hours)
        + Region.of(params.chp).power_mw[1]
    )
    # Where the auction already knows the hour, trading there beats any dearer imbalance.
    uncertain = {hour.day_ahead for hour in hours if hour.day_ahead != hour.node}
    always = penalty is None or penalty < fee
    imbalanced = [hour.node for hour in hours if always or hour.day_ahead in uncertain]
    owners = sorted({hour.day_ahead for hour in hours})
    part.spot_bought = pyo.Var(owners, bounds=(0, largest_mw))
    part.spot_sold = pyo.Var(owners, bounds=(0, largest_mw))
    part.shortfall = pyo.Var(imbalanced, bounds=(0, 0 if penalty is None else 3 * largest_mw))
    part.surplus = pyo.Var(imbalanced, bounds=(0, 3 * largest_mw))
    balances = []
    for hour in hours:
        bought, sold = part.spot_bought[hour.day_ahead], part.spot_sold[hour.day_ahead]
        supply = bought - sold + part.chp_power[hour.node] + contract_mw[hour.day_ahead]
        spot = hour.spot_eur_mwh
        flows[hour.ledger] += [-(spot + fee) * bought, (spot - fee) * sold]
        if always or hour.day_ahead in uncertain:
            shortfall, surplus = part.shortfall[hour.node], part.surplus[hour.node]
            supply = supply + shortfall - surplus
            surplus_eur_mwh = min(spot, 0) if penalty is None else spot - penalty
            flows[hour.ledger] += [-(spot + (penalty or 0)) * shortfall, surplus_eur_mwh * surplus]
        balances.append((supply, hour.load_mw))
    part.balance = rows(balances)


def add_operating_cash(
    part: Part, hours: list[Hour], params: UtilityParams, contract_mw: Any, flows: Flows
) -> None:
    """operating cash = retail revenue - contract energy + the flows of plant and spot market"""
    retail = params.retail
    for hour in hours:
        flows[hour.ledger] += [
            retail.power_eur_mwh * hour.load_mw + retail.heat_eur_mwh * hour.heat_mw,
            -hour.contract_eur_mwh * contract_mw[hour.day_ahead],
        ]
    part.operating_cash = pyo.Var(list(flows))
    part.linking.operating = rows(
        (LinearExpression([*terms, -1.0 * part.operating_cash[ledger]]), 0)
        for ledger, terms in flows.items()
    )


def pieces(layout: Layout) -> list[Ints]:
    """The nodes of each piece, without the root."""
    order = np.argsort(layout.piece, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(layout.piece[order])) + 1)[1:]
