"""The producer's problem for one contract, and its plan, replayed in plain NumPy."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.errors import InfeasibleError, UnboundedError
from hedgetree.market.calendar import HOURS_PER_WEEK, midnight_utc
from hedgetree.optimize.guided import GuidedSolver
from hedgetree.optimize.problem import Offer, Plan, Problem, Values, require_within_limits
from hedgetree.optimize.thermal.model import Case, thermal_part, weekly_growth
from hedgetree.params.thermal import Delivery, ThermalParams
from hedgetree.trees.tree import Tree


def thermal_problem(tree: Tree, params: ThermalParams, contract: str) -> Problem:
    case = Case(tree, params, params.contracts[contract])
    _require_solvable(case)
    step_ends = pd.date_range(
        midnight_utc(params.start), periods=params.weeks + 1, freq="168h", unit="us"
    )
    offer = None
    if isinstance(case.contract, Delivery):
        offer = Offer(
            case.contract.price_eur_mwh, -case.contract.mw * HOURS_PER_WEEK * params.weeks
        )
    return Problem(
        parts=lambda: [thermal_part(case)],
        risk_steps=np.arange(1, params.weeks + 1),
        step_ends=step_ends,
        plan=lambda values: _plan(case, step_ends, values),
        fast_solver=GuidedSolver,
        offer=offer,
    )


def _require_solvable(case: Case) -> None:
    """Doing nothing is always feasible, and all trades have limits, unless one of these holds."""
    params = case.params
    if params.lending_rate > params.borrowing_rate:
        raise UnboundedError(
            "thermal.lending_rate is above thermal.borrowing_rate, so borrowing in order to lend "
            "earns without limit. Lower the first or raise the second."
        )
    for name, fuel in params.fuels.items():
        if fuel.initial_mwh > fuel.storage_mwh:
            raise InfeasibleError(
                f"thermal.fuels.{name}: initial_mwh exceeds storage_mwh. Lower it, or add storage."
            )
    if params.allowances.initial_t > params.allowances.limit_t and case.tree.child_count[0] == 1:
        raise InfeasibleError(
            "thermal.allowances: initial_t exceeds limit_t, and none can be sold at a root "
            "with one child. Raise limit_t."
        )


@dataclass(frozen=True)
class _States:
    """By node."""

    storage_mwh: Floats
    emitted_t: Floats
    money_eur: Floats
    value_eur: Floats


def _replay(
    case: Case, output_mwh: Floats, use_mwh: Floats, purchase_mwh: Floats, held_t: Floats
) -> _States:
    tree, params, fuels = case.tree, case.params, case.params.fuels.values()
    spot, co2 = tree.values["spot_eur_mwh"], tree.values["co2_eur_t"]
    fuel_prices = np.column_stack([tree.values[f"{name}_eur_mwh"] for name in params.fuels])
    bought_t = held_t - np.r_[params.allowances.initial_t, held_t[tree.parent[1:]]]
    money = -np.sum(fuel_prices * purchase_mwh, axis=1) - co2 * bought_t
    money[0] += params.cash_eur
    storage = purchase_mwh.copy()
    storage[0] += [fuel.initial_mwh for fuel in fuels]
    emitted = np.full(len(tree), params.allowances.emitted_t, dtype=float)
    for step in range(1, tree.steps + 1):
        now = np.flatnonzero(tree.step == step)
        before = tree.parent[now]
        storage[now] += storage[before] - use_mwh[before]
        emitted[now] = emitted[before] + use_mwh[before] @ [fuel.co2_t_mwh for fuel in fuels]
        growth = np.where(
            money[before] > 0,
            weekly_growth(params.lending_rate),
            weekly_growth(params.borrowing_rate),
        )
        hourly_cost = (
            (storage[now] + storage[before]) / 2 @ [fuel.storage_cost_eur_mwh_h for fuel in fuels]
        )
        hourly_cost += sum(unit.fixed_cost_eur_h for unit in params.units.values())
        if isinstance(case.contract, Delivery):
            hourly_cost -= case.contract.mw * (case.contract.price_eur_mwh - spot[now])
        sales = spot[now] * output_mwh[before].sum(axis=1)
        running_cost = output_mwh[before] @ [mode.variable_cost_eur_mwh for mode in case.modes]
        money[now] += growth * money[before] + sales - running_cost - HOURS_PER_WEEK * hourly_cost
    value = money + np.sum(fuel_prices * storage, axis=1) + co2 * (held_t - emitted)
    value -= (
        (tree.child_count == 0) * params.allowances.penalty_eur_t * np.maximum(emitted - held_t, 0)
    )
    return _States(storage, emitted, money, value)


def _plan(case: Case, step_ends: pd.DatetimeIndex, values: Values) -> Plan:
    tree, params, modes = case.tree, case.params, case.modes
    units, fuels = list(params.units), list(params.fuels)
    output = values("output", len(tree), len(modes))
    purchase, held = values("purchase", len(tree), len(fuels)), values("held", len(tree))
    use = (output / [mode.efficiency for mode in modes]) @ np.eye(len(fuels))[
        [mode.fuel for mode in modes]
    ]
    states = _replay(case, output, use, purchase, held)
    by_unit = output @ np.eye(len(units))[[mode.unit for mode in modes]]
    traded = np.abs(held - np.r_[params.allowances.initial_t, held[tree.parent[1:]]])
    excess_mwh = {
        "capacity": by_unit - [unit.mw * HOURS_PER_WEEK for unit in params.units.values()],
        "storage capacity": states.storage_mwh
        - [fuel.storage_mwh for fuel in params.fuels.values()],
        "fuel in storage": use - states.storage_mwh,
        "no negative amounts": -np.c_[output, purchase, held],
        "allowance limit": held - params.allowances.limit_t,
        "no trade without branching": traded * (tree.child_count <= 1),
    }
    require_within_limits((name, excess / HOURS_PER_WEEK) for name, excess in excess_mwh.items())

    node_states = {
        "allowances_t": held,
        "emitted_t": states.emitted_t,
        "money_eur": states.money_eur,
        "asset_value_eur": states.value_eur,
    }
    by_node = {
        **{
            f"{units[mode.unit]}_{fuels[mode.fuel]}_output_mwh": output[:, m]
            for m, mode in enumerate(modes)
        },
        **{f"{fuel}_purchase_mwh": purchase[:, f] for f, fuel in enumerate(fuels)},
        **{f"{fuel}_storage_mwh": states.storage_mwh[:, f] for f, fuel in enumerate(fuels)},
    }

    def expected(keys: dict[str, str], **columns: Floats) -> pd.DataFrame:
        means = {name: tree.mean_by_step(column) for name, column in columns.items()}
        return pd.DataFrame(
            {"step": np.arange(len(step_ends)), "time_utc": step_ends, **keys, **means}
        )

    tables = {
        "thermal_output": [
            expected({"unit": units[mode.unit], "fuel": fuels[mode.fuel]}, output_mwh=output[:, m])[
                :-1
            ]
            for m, mode in enumerate(modes)
        ],
        "thermal_fuels": [
            expected(
                {"fuel": fuel}, purchase_mwh=purchase[:, f], storage_mwh=states.storage_mwh[:, f]
            )
            for f, fuel in enumerate(fuels)
        ],
        "thermal_accounts": [expected({}, **node_states)],
    }
    leaves = tree.scenario_nodes[:, -1]
    outcomes = {
        "scenario": np.arange(tree.scenarios),
        "probability": tree.scenario_probability,
        "asset_value_eur": states.value_eur[leaves],
        "emitted_t": states.emitted_t[leaves],
        "lowest_money_eur": states.money_eur[tree.scenario_nodes].min(axis=1),
    }
    return Plan(
        cash_eur=states.value_eur[tree.scenario_nodes[:, 1:]],
        decisions=pd.DataFrame({"node": np.arange(len(tree)), **by_node, **node_states}),
        tables={name: pd.concat(parts) for name, parts in tables.items()}
        | {"thermal_final_values": pd.DataFrame(outcomes)},
    )
