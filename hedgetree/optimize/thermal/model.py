"""The thermal producer's Pyomo model. A step is a week."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hedgetree.arrays import Ints
from hedgetree.market.calendar import HOURS_PER_WEEK
from hedgetree.optimize.stencil import Stencil
from hedgetree.params.thermal import Delivery, NoDelivery, ThermalParams
from hedgetree.trees.tree import Tree


@dataclass(frozen=True)
class Mode:
    """One unit burning one fuel, by their positions in the parameters."""

    unit: int
    fuel: int
    efficiency: float
    variable_cost_eur_mwh: float
    co2_t_mwh: float
    """Per MWh of power."""


@dataclass(frozen=True)
class Case:
    tree: Tree
    params: ThermalParams
    contract: NoDelivery | Delivery

    @cached_property
    def modes(self) -> list[Mode]:
        fuels = list(self.params.fuels)
        return [
            Mode(
                index,
                fuels.index(fuel),
                efficiency,
                unit.variable_cost_eur_mwh,
                self.params.fuels[fuel].co2_t_mwh / efficiency,
            )
            for index, unit in enumerate(self.params.units.values())
            for fuel, efficiency in unit.efficiency.items()
        ]

    @cached_property
    def deciding(self) -> Ints:
        """All nodes but the leaves."""
        return np.flatnonzero(self.tree.child_count)

    @cached_property
    def later(self) -> Ints:
        """All nodes but the root."""
        return np.arange(1, len(self.tree))


def weekly_growth(rate: float) -> float:
    return float((1 + rate) ** (HOURS_PER_WEEK / 8760))


def thermal_part(case: Case) -> Stencil:
    model = Stencil()
    add_output(model, case)
    add_storage(model, case)
    add_allowances(model, case)
    add_money(model, case)
    add_asset_value(model, case)
    return model


def _output(model: Stencil, case: Case, nodes: Ints) -> list[tuple[Mode, Any]]:
    """What each mode is planned at these nodes to produce in the next week."""
    return [(mode, model.var("output", nodes, m, lower=0)) for m, mode in enumerate(case.modes)]


def _book(model: Stencil, nodes: Ints, amount_eur: Any) -> None:
    model.add_to("money", nodes, amount_eur)


def add_output(model: Stencil, case: Case) -> None:
    """Next week's output of each unit, over its fuels, is at most mw * 168. It is sold, and its
    variable cost booked, at each child's price."""
    planned = _output(model, case, case.deciding)
    for index, unit in enumerate(case.params.units.values()):
        model.require(
            sum(mwh for mode, mwh in planned if mode.unit == index) <= unit.mw * HOURS_PER_WEEK
        )
    spot = model.data(case.tree.values["spot_eur_mwh"][1:])
    for mode, mwh in _output(model, case, case.tree.parent[1:]):
        _book(model, case.later, (spot - mode.variable_cost_eur_mwh) * mwh)


def add_storage(model: Stencil, case: Case) -> None:
    """storage = previous storage - use + purchase, within the capacity;  planned use <= storage"""
    tree, root, parents = case.tree, np.zeros(1, dtype=np.int64), case.tree.parent[1:]
    for f, (name, fuel) in enumerate(case.params.fuels.items()):

        def use(nodes: Ints, f: int = f) -> Any:
            return sum(
                mwh / mode.efficiency for mode, mwh in _output(model, case, nodes) if mode.fuel == f
            )

        stored = model.var("storage", case.later, f, lower=0, upper=fuel.storage_mwh)
        before = model.var("storage", parents, f)
        bought = model.var(
            "purchase", case.later, f, lower=0, upper=np.where(tree.child_count[1:], np.inf, 0)
        )
        opening = model.var("storage", root, f, lower=0, upper=fuel.storage_mwh)
        model.require(opening == fuel.initial_mwh + model.var("purchase", root, f, lower=0))
        model.require(stored == before - use(parents) + bought)
        model.require(use(case.deciding) <= model.var("storage", case.deciding, f))
        price = model.data(tree.values[f"{name}_eur_mwh"][case.deciding])
        _book(model, case.deciding, -price * model.var("purchase", case.deciding, f))
        _book(
            model, case.later, -fuel.storage_cost_eur_mwh_h * HOURS_PER_WEEK * (stored + before) / 2
        )


def add_allowances(model: Stencil, case: Case) -> None:
    """emitted = previous + the week's;  the holding changes only at nodes with several children."""
    tree, settings, nodes = case.tree, case.params.allowances, np.arange(len(case.tree))
    fresh = sum(mode.co2_t_mwh * mwh for mode, mwh in _output(model, case, tree.parent[1:]))
    model.add_to("emitted", nodes[:1], settings.emitted_t)
    model.add_to("emitted", case.later, model.var("emitted", tree.parent[1:]) + fresh)

    limit_t = np.where(tree.child_count > 1, np.inf, 0)
    bought = model.var("allowances_bought", nodes, lower=-limit_t, upper=limit_t)
    model.var("held", nodes, lower=0, upper=settings.limit_t)
    model.add_to("held", nodes[:1], settings.initial_t)
    model.add_to("held", case.later, model.var("held", tree.parent[1:]))
    model.add_to("held", nodes, bought)
    _book(model, nodes, -model.data(tree.values["co2_eur_t"]) * bought)


def add_money(model: Stencil, case: Case) -> None:
    """money = lent - borrowed; it carries over with interest, less the fixed costs.

    `price_shift` moves the contract's price. It is 0 unless the indifference price is sought.
    """
    params, nodes, parents = case.params, np.arange(len(case.tree)), case.tree.parent[1:]
    balance = model.var("lent", nodes, lower=0) - model.var("borrowed", nodes, lower=0)
    model.require(model.var("money", nodes) == balance, linking=True)
    lent = weekly_growth(params.lending_rate) * model.var("lent", parents)
    borrowed = weekly_growth(params.borrowing_rate) * model.var("borrowed", parents)
    fixed_cost = HOURS_PER_WEEK * sum(unit.fixed_cost_eur_h for unit in params.units.values())
    _book(model, nodes[:1], params.cash_eur)
    _book(model, case.later, lent - borrowed - fixed_cost)
    if isinstance(case.contract, Delivery):
        price = case.contract.price_eur_mwh + model.var("price_shift", np.zeros_like(parents))
        spot = model.data(case.tree.values["spot_eur_mwh"][1:])
        _book(model, case.later, case.contract.mw * HOURS_PER_WEEK * (price - spot))


def add_asset_value(model: Stencil, case: Case) -> None:
    """value = money + stored fuel + (allowances - emissions), less the penalty at the leaves"""
    nodes, values, leaves = case.later, case.tree.values, np.flatnonzero(case.tree.child_count == 0)
    spare = model.var("held", nodes) - model.var("emitted", nodes)
    model.add_to(
        "cash", nodes, model.var("money", nodes) + model.data(values["co2_eur_t"][nodes]) * spare
    )
    for f, name in enumerate(case.params.fuels):
        model.add_to(
            "cash",
            nodes,
            model.data(values[f"{name}_eur_mwh"][nodes]) * model.var("storage", nodes, f),
        )
    missing = model.var("missing", leaves, lower=0)
    model.require(missing >= model.var("emitted", leaves) - model.var("held", leaves), linking=True)
    model.add_to("cash", leaves, -case.params.allowances.penalty_eur_t * missing)
