"""What the producer's decisions lead to, in plain NumPy. Arrays are by node."""

from dataclasses import dataclass

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.market.calendar import HOURS_PER_WEEK
from hedgetree.tree.thermal.case import FleetCase, weekly_growth


@dataclass(frozen=True)
class States:
    storage_mwh: Floats
    """Nodes by fuels, after purchase."""
    emitted_t: Floats
    money_eur: Floats
    value_eur: Floats


def replay(case: FleetCase, offered_mwh: Floats, purchase_mwh: Floats, held_t: Floats) -> States:
    """From what is offered by mode, bought by fuel, and held."""
    tree, params, modes = case.tree, case.params, case.modes
    fuels, co2 = params.fuels.values(), tree.values["co2_eur_t"]
    fuel_prices = np.column_stack([tree.values[f"{name}_eur_mwh"] for name in params.fuels])
    bought_t = held_t - np.r_[params.allowances.initial_t, held_t[tree.parent[1:]]]
    money = case.sure_flows_eur - np.sum(fuel_prices * purchase_mwh, axis=1) - co2 * bought_t
    use_mwh = np.zeros_like(purchase_mwh)
    for mode, offered in zip(modes, offered_mwh[tree.parent[1:]].T, strict=True):
        output_mwh = offered * mode.runs[1:]
        use_mwh[1:, mode.fuel] += output_mwh / mode.efficiency
        money[1:] += offered * mode.earns_eur_mwh[1:] - output_mwh * mode.variable_cost_eur_mwh
    storage = purchase_mwh - use_mwh
    storage[0] += [fuel.initial_mwh for fuel in fuels]
    emitted = use_mwh @ [fuel.co2_t_traded_mwh for fuel in fuels]
    emitted[0] = params.allowances.emitted_t
    lending, borrowing = weekly_growth(params.lending_rate), weekly_growth(params.borrowing_rate)
    for step in range(1, tree.steps + 1):
        now = np.flatnonzero(tree.step == step)
        before = tree.parent[now]
        storage[now] += storage[before]
        emitted[now] += emitted[before]
        mean_mwh = (storage[now] + storage[before]) / 2
        money[now] += np.where(money[before] > 0, lending, borrowing) * money[before]
        money[now] -= HOURS_PER_WEEK * mean_mwh @ [fuel.storage_cost_eur_mwh_h for fuel in fuels]
    missing_t = np.where(tree.child_count == 0, np.maximum(emitted - held_t, 0), 0)
    value = money + np.sum(fuel_prices * storage, axis=1) + co2 * (held_t - emitted)
    return States(storage, emitted, money, value - params.allowances.penalty_eur_t * missing_t)


def most_borrowed_eur(case: FleetCase) -> Floats:
    """The credit limit, or where even an idle fleet would owe more, that debt."""
    nodes, params = len(case.tree), case.params
    idle = replay(
        case,
        np.zeros((nodes, len(case.modes))),
        np.zeros((nodes, len(params.fuels))),
        np.full(nodes, params.allowances.initial_t),
    )
    return np.maximum(case.credit_limit_eur, -idle.money_eur)
