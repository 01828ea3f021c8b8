"""The thermal producer's Pyomo model. A step is a week."""

from typing import Any

import numpy as np

from hedgetree.arrays import Ints
from hedgetree.lp.stencil import Stencil
from hedgetree.market.calendar import HOURS_PER_WEEK
from hedgetree.params.thermal import Delivery
from hedgetree.tree.thermal.case import FleetCase, Mode, weekly_growth
from hedgetree.tree.thermal.states import most_borrowed_eur


def thermal_part(case: FleetCase) -> Stencil:
    model = Stencil()
    add_output(model, case)
    add_storage(model, case)
    add_allowances(model, case)
    if case.spare_t is not None:
        add_allowance_need(model, case, case.spare_t)
    add_money(model, case)
    add_asset_value(model, case)
    return model


def _offered(model: Stencil, case: FleetCase, nodes: Ints) -> list[tuple[Mode, Any]]:
    """What each mode is offered with at these nodes, for the next week."""
    return [(mode, model.var("output", nodes, m, lower=0)) for m, mode in enumerate(case.modes)]


def _produced(model: Stencil, case: FleetCase) -> list[tuple[Mode, Any]]:
    """In the week before each node but the root."""
    offers = _offered(model, case, case.tree.parent[1:])
    return [(mode, model.data(mode.runs[1:]) * mwh) for mode, mwh in offers]


def _book(model: Stencil, nodes: Ints, amount_eur: Any) -> None:
    model.add_to("money", nodes, amount_eur)


def add_output(model: Stencil, case: FleetCase) -> None:
    """Next week's offer of each unit, over its fuels, is at most mw * 168. What runs of it is sold,
    and its variable cost booked, at each child's prices."""
    planned = _offered(model, case, case.deciding)
    for index, unit in enumerate(case.params.units.values()):
        model.require(
            sum(mwh for mode, mwh in planned if mode.unit == index) <= unit.mw * HOURS_PER_WEEK
        )
    for mode, mwh in _offered(model, case, case.tree.parent[1:]):
        margin_eur_mwh = mode.earns_eur_mwh - mode.runs * mode.variable_cost_eur_mwh
        _book(model, case.later, model.data(margin_eur_mwh[1:]) * mwh)


def add_storage(model: Stencil, case: FleetCase) -> None:
    """storage = previous storage - use + purchase, within the capacity;  planned use <= storage"""
    tree, root, parents = case.tree, np.zeros(1, dtype=np.int64), case.tree.parent[1:]
    for f, (name, fuel) in enumerate(case.params.fuels.items()):
        used = sum(mwh / mode.efficiency for mode, mwh in _produced(model, case) if mode.fuel == f)
        most_used = sum(
            model.data(case.most_runs(mode)[case.deciding] / mode.efficiency) * mwh
            for mode, mwh in _offered(model, case, case.deciding)
            if mode.fuel == f
        )
        stored = model.var("storage", case.later, f, lower=0, upper=fuel.storage_mwh)
        before = model.var("storage", parents, f)
        bought = model.var(
            "purchase", case.later, f, lower=0, upper=np.where(tree.child_count[1:], np.inf, 0)
        )
        opening = model.var("storage", root, f, lower=0, upper=fuel.storage_mwh)
        model.require(opening == fuel.initial_mwh + model.var("purchase", root, f, lower=0))
        model.require(stored == before - used + bought)
        model.require(most_used <= model.var("storage", case.deciding, f))
        price = model.data(tree.values[f"{name}_eur_mwh"][case.deciding])
        _book(model, case.deciding, -price * model.var("purchase", case.deciding, f))
        _book(
            model, case.later, -fuel.storage_cost_eur_mwh_h * HOURS_PER_WEEK * (stored + before) / 2
        )


def add_allowances(model: Stencil, case: FleetCase) -> None:
    """emitted = previous + the week's;  the holding changes only where allowances trade."""
    tree, settings, nodes = case.tree, case.params.allowances, np.arange(len(case.tree))
    fresh = sum(mode.co2_t_mwh * mwh for mode, mwh in _produced(model, case))
    model.add_to("emitted", nodes[:1], settings.emitted_t)
    model.add_to("emitted", case.later, model.var("emitted", tree.parent[1:]) + fresh)

    limit_t = np.where(case.trades_allowances, np.inf, 0)
    bought = model.var("allowances_bought", nodes, lower=-limit_t, upper=limit_t)
    model.var("held", nodes, lower=0, upper=settings.limit_t)
    model.add_to("held", nodes[:1], settings.initial_t)
    model.add_to("held", case.later, model.var("held", tree.parent[1:]))
    model.add_to("held", nodes, bought)
    _book(model, nodes, -model.data(tree.values["co2_eur_t"]) * bought)


def add_allowance_need(model: Stencil, case: FleetCase, spare_t: float) -> None:
    """after a trade, held <= the emissions that the plan expects by the end + spare"""
    leaves = np.flatnonzero(case.tree.child_count == 0)
    trading = np.flatnonzero(case.trades_allowances)
    model.add_to("need", leaves, model.var("emitted", leaves))
    model.add_to(
        "need", case.tree.parent[1:], model.data(case.chance) * model.var("need", case.later)
    )
    if len(trading):
        model.require(
            model.var("held", trading) - model.var("need", trading) <= spare_t, linking=True
        )


def add_money(model: Stencil, case: FleetCase) -> None:
    """money = lent - borrowed; it carries over with interest. Borrowing has its limit.

    `price_shift` moves the contract's price. It is 0 unless the indifference price is sought.
    """
    params, nodes, parents = case.params, np.arange(len(case.tree)), case.tree.parent[1:]
    balance = model.var("lent", nodes, lower=0) - model.var(
        "borrowed", nodes, lower=0, upper=most_borrowed_eur(case)
    )
    model.require(model.var("money", nodes) == balance, linking=True)
    lent = weekly_growth(params.lending_rate) * model.var("lent", parents)
    borrowed = weekly_growth(params.borrowing_rate) * model.var("borrowed", parents)
    _book(model, nodes[:1], params.cash_eur)
    _book(model, case.later, lent - borrowed + model.data(case.sure_flows_eur[1:]))
    if isinstance(case.contract, Delivery):
        shift = model.var("price_shift", np.zeros_like(parents))
        _book(model, case.later, model.data(case.delivered_mwh[1:]) * shift)


def add_asset_value(model: Stencil, case: FleetCase) -> None:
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
