"""The hourly part of the utility's model: plant, spot market and contract."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hedgetree.arrays import Floats, Ints
from hedgetree.optimize.stencil import Stencil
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

    @cached_property
    def hours(self) -> Ints:
        """All nodes but the root."""
        return np.arange(1, len(self.tree))

    @cached_property
    def schedule_mw(self) -> Floats:
        """By node."""
        return np.r_[0, schedule_mw(self.contract, self.timeline.hours)][self.tree.step]


def operations_part(case: Case) -> Stencil:
    model = Stencil()
    add_plant(model, case)
    add_ramp(model, case)
    if isinstance(case.contract, FlexibleContract):
        volume = add_flexible_volume(model, case, case.contract)
        add_highest_volume(model, case, case.contract, volume)
    else:
        volume = model.data(case.schedule_mw[1:])
    add_balance(model, case, volume)
    add_revenue(model, case, volume)
    return model


def _book(model: Stencil, case: Case, nodes: Ints, amount_eur: Any) -> None:
    model.add_to("operating_cash", case.layout.ledger[nodes], amount_eur)


def add_plant(model: Stencil, case: Case) -> None:
    """(power, heat) lies in the region;  heat + boiler >= demand, and the excess has a cost."""
    chp, hours = case.params.chp, case.hours
    region, demand = Region.of(chp), model.data(case.tree.values["heat_mw"][hours])
    power = model.var("chp_power", hours, lower=region.power_mw[0], upper=region.power_mw[1])
    heat = model.var("chp_heat", hours, lower=region.heat_mw[0], upper=region.heat_mw[1])
    boiler = model.var("boiler_heat", hours, lower=0, upper=case.params.boiler.mw)
    for sign, slope, limit in region.edges:
        model.require(sign * power + slope * heat <= limit)
    model.require(heat + boiler >= demand)
    fuel = (
        chp.power_cost_eur_mwh * power
        + chp.heat_cost_eur_mwh * heat
        + case.params.boiler.cost_eur_mwh * boiler
    )
    _book(model, case, hours, -fuel - chp.surplus_heat_cost_eur_mwh * (heat + boiler - demand))


def add_ramp(model: Stencil, case: Case) -> None:
    """|power - previous power| <= ramp, except in the first hour. It links at a month's start."""
    nodes, ramp = np.flatnonzero(case.tree.step > 1), case.params.chp.ramp_mw_h
    parents = case.tree.parent[nodes]
    change = model.var("chp_power", nodes) - model.var("chp_power", parents)
    model.require(
        (-ramp, change, ramp), linking=case.layout.piece[nodes] != case.layout.piece[parents]
    )


def add_flexible_volume(model: Stencil, case: Case, contract: FlexibleContract) -> Any:
    """declared within schedule * (1 +- monthly band);  volume within declared * (1 +- daily band)

    Where one declaration serves a single volume, the two bands are just bounds on that volume.
    """
    monthly, daily, layout = contract.monthly_band, contract.daily_band, case.layout
    low, high = case.schedule_mw * (1 - monthly), case.schedule_mw * (1 + monthly)
    owners = np.unique(layout.day_ahead[1:])
    shared = owners[np.bincount(layout.declared[owners])[layout.declared[owners]] > 1]
    declared = model.var(
        "declared_volume", layout.declared[shared], lower=low[shared], upper=high[shared]
    )
    model.require(model.var("contract_volume", shared) >= (1 - daily) * declared)
    model.require(model.var("contract_volume", shared) <= (1 + daily) * declared)
    volume = model.var(
        "contract_volume",
        layout.day_ahead[1:],
        lower=low[1:] * (1 - daily),
        upper=high[1:] * (1 + daily),
    )
    model.add_to("taken", layout.ledger[1:], volume)
    return volume


def add_highest_volume(model: Stencil, case: Case, contract: FlexibleContract, volume: Any) -> None:
    """highest volume so far >= each hour's volume, and it never falls within a month."""
    layout = case.layout
    most_mw = case.schedule_mw.max() * (1 + contract.monthly_band) * (1 + contract.daily_band)
    model.require(model.var("highest_volume", layout.ledger[1:], lower=0, upper=most_mw) >= volume)
    ledgers = layout.ledger_nodes[1:]
    later = ledgers[layout.piece[ledgers] == layout.piece[layout.previous_ledger[ledgers]]]
    model.require(
        model.var("highest_volume", later)
        >= model.var("highest_volume", layout.previous_ledger[later])
    )


def add_balance(model: Stencil, case: Case, volume: Any) -> None:
    """bought - sold + CHP power + contract + shortfall - surplus = load"""
    fee, penalty = case.params.spot.fee_eur_mwh, case.params.spot.imbalance_penalty_eur_mwh
    hours, owners = case.hours, case.layout.day_ahead[1:]
    load_mw, spot = case.tree.values["load_mw"][hours], case.tree.values["spot_eur_mwh"][hours]
    # No useful trade is larger. Finite bounds keep every block bounded at any prices.
    most_mw = (
        np.abs(load_mw).max() + 4 * case.schedule_mw.max() + Region.of(case.params.chp).power_mw[1]
    )
    # Where the auction already knows the hour, trading there beats any dearer imbalance.
    may_deviate = (np.bincount(owners)[owners] > 1) | (penalty is None or penalty < fee)
    bought, sold = (
        model.var(name, owners, lower=0, upper=most_mw) for name in ("spot_bought", "spot_sold")
    )
    shortfall = model.var(
        "shortfall", hours, lower=0, upper=3 * most_mw * may_deviate * (penalty is not None)
    )
    surplus = model.var("surplus", hours, lower=0, upper=3 * most_mw * may_deviate)
    supply = bought - sold + model.var("chp_power", hours) + volume
    model.require(supply + shortfall - surplus == model.data(load_mw))

    price = model.data(spot)
    surplus_price = model.data(np.minimum(spot, 0)) if penalty is None else price - penalty
    _book(model, case, hours, (price - fee) * sold - (price + fee) * bought)
    _book(model, case, hours, surplus_price * surplus - (price + (penalty or 0)) * shortfall)


def add_revenue(model: Stencil, case: Case, volume: Any) -> None:
    """All demand earns the retail prices, and the contract's energy has its price."""
    hours, retail, values = case.hours, case.params.retail, case.tree.values
    revenue = retail.power_eur_mwh * values["load_mw"] + retail.heat_eur_mwh * values["heat_mw"]
    price = energy_price_eur_mwh(case.contract, case.timeline.hours)[case.tree.step[hours] - 1]
    _book(model, case, hours, model.data(revenue[hours]) - model.data(price) * volume)
