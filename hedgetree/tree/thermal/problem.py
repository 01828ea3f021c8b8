"""The producer's problem for one contract, and its plan, replayed in plain NumPy."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.errors import InfeasibleError, UnboundedError
from hedgetree.market.calendar import HOURS_PER_WEEK, midnight_utc
from hedgetree.params.thermal import Delivery, ThermalParams
from hedgetree.portfolio.supply import Offer
from hedgetree.tree.problem import Plan, Problem, Values, require_within_limits
from hedgetree.tree.solvers.guided import GuidedSolver
from hedgetree.tree.thermal.case import FleetCase, Mode
from hedgetree.tree.thermal.model import thermal_part
from hedgetree.tree.thermal.states import States, most_borrowed_eur, replay
from hedgetree.tree.tree import Tree

# Brings money to the scale on which energy is audited.
EUR_PER_MWH = 100


def thermal_problem(tree: Tree, params: ThermalParams, contract: str) -> Problem:
    case = FleetCase(tree, params, params.contracts[contract])
    _require_solvable(case)
    step_ends = pd.date_range(
        midnight_utc(params.open_from), periods=params.open_weeks + 1, freq="168h", unit="us"
    )
    offer = None
    if isinstance(case.contract, Delivery):
        offer = Offer(case.contract.price_eur_mwh, -float(tree.probability @ case.delivered_mwh))
    return Problem(
        parts=lambda: [thermal_part(case)],
        risk_steps=np.arange(1, params.open_weeks + 1),
        step_ends=step_ends,
        plan=lambda values: _plan(case, step_ends, values),
        fast_solver=GuidedSolver,
        offer=offer,
    )


def _require_solvable(case: FleetCase) -> None:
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


def _violations(
    case: FleetCase, offered: Floats, purchase: Floats, held: Floats, states: States
) -> Iterator[tuple[str, Floats]]:
    """In MWh, tonnes or EUR."""
    tree, params = case.tree, case.params
    by_unit, most_used = np.zeros((len(tree), len(params.units))), np.zeros_like(purchase)
    for mode, mwh in zip(case.modes, offered.T, strict=True):
        by_unit[:, mode.unit] += mwh
        most_used[:, mode.fuel] += case.most_runs(mode) * mwh / mode.efficiency
    traded = np.abs(held - np.r_[params.allowances.initial_t, held[tree.parent[1:]]])
    yield "capacity", by_unit - [unit.mw * HOURS_PER_WEEK for unit in params.units.values()]
    yield (
        "storage capacity",
        states.storage_mwh - [fuel.storage_mwh for fuel in params.fuels.values()],
    )
    yield "fuel in storage", most_used - states.storage_mwh
    yield "no negative amounts", -np.c_[offered, purchase, held]
    yield "allowance limit", held - params.allowances.limit_t
    yield "no trade without branching", traded[~case.trades_allowances]
    yield "credit limit", (-states.money_eur - most_borrowed_eur(case)) / EUR_PER_MWH
    if case.spare_t is not None:
        need_t = states.emitted_t
        for _ in range(tree.steps):
            need_t = np.where(tree.child_count > 0, case.mean_of_children(need_t), need_t)
        yield "spare allowances", (held - need_t - case.spare_t)[case.trades_allowances]


def _plan(case: FleetCase, step_ends: pd.DatetimeIndex, values: Values) -> Plan:
    tree, params, modes = case.tree, case.params, case.modes
    units, fuels = list(params.units), list(params.fuels)
    offered = values("output", len(tree), len(modes))
    purchase, held = values("purchase", len(tree), len(fuels)), values("held", len(tree))
    states = replay(case, offered, purchase, held)
    excesses = _violations(case, offered, purchase, held, states)
    require_within_limits((name, excess / HOURS_PER_WEEK) for name, excess in excesses)
    output = offered * np.column_stack([case.mean_of_children(mode.runs) for mode in modes])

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

    def names(mode: Mode) -> dict[str, str]:
        return {"unit": units[mode.unit], "fuel": fuels[mode.fuel]}

    def expected(keys: dict[str, str], **columns: Floats) -> pd.DataFrame:
        means = {name: tree.mean_by_step(column) for name, column in columns.items()}
        return pd.DataFrame(
            {"step": np.arange(len(step_ends)), "time_utc": step_ends, **keys, **means}
        )

    tables = {
        "thermal_output": [
            expected(names(mode), output_mwh=output[:, m]).iloc[:-1] for m, mode in enumerate(modes)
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
        "credit_limit_eur": case.credit_limit_eur if np.isfinite(case.credit_limit_eur) else np.nan,
    }
    return Plan(
        cash_eur=states.value_eur[tree.scenario_nodes[:, 1:]],
        decisions=pd.DataFrame({"node": np.arange(len(tree)), **by_node, **node_states}),
        tables={name: pd.concat(parts) for name, parts in tables.items()}
        | {"thermal_final_values": pd.DataFrame(outcomes)},
    )
