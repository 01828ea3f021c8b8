"""The consumer's problem, and its plan, costed and checked in plain NumPy."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.forecast.parts.demand import periods_of
from hedgetree.lp.direct import DirectSolver
from hedgetree.params.consumer import ConsumerParams
from hedgetree.tree.consumer.model import ConsumerCase, consumer_part
from hedgetree.tree.problem import Plan, Problem, Values, require_within_limits
from hedgetree.tree.tree import Tree

PORTFOLIO = "portfolio"


def consumer_problem(tree: Tree, params: ConsumerParams, contract: str) -> Problem:
    """There is one problem, `portfolio`, since the model itself chooses among the contracts."""
    case = ConsumerCase(tree, params, periods_of(params))
    return Problem(
        parts=lambda: [consumer_part(case)],
        risk_steps=tree.step[case.week_nodes[0, 1:]],
        step_ends=case.periods.step_ends,
        plan=lambda values: _plan(case, values),
        fast_solver=DirectSolver,
    )


def _plan(case: ConsumerCase, values: Values) -> Plan:
    tree, count, spot = case.tree, len(case.contracts), case.spot_eur_mwh
    by_node = values("energy", len(tree), count, len(case.periods))
    # Contracts by scenarios by periods, and contracts by scenarios.
    energy = np.moveaxis(
        by_node[case.week_nodes[:, case.week - 1], :, np.arange(len(case.periods))], 2, 0
    )
    signing_nodes = case.week_nodes[:, [contract.weeks[0] - 1 for contract in case.contracts]]
    signed = values("signed", len(tree), count)[signing_nodes, np.arange(count)].T.round()
    require_within_limits(_violations_mw(case, energy, signed))

    production = case.production_mwh()
    pool = case.demand_mwh - production.sum(axis=0) - energy.sum(axis=0)
    cost = spot * pool + np.tensordot(
        [p.cost_eur_mwh for p in case.params.self_production], production, 1
    )
    for contract, fixed, taken in zip(case.contracts, case.fixed_eur_mwh, energy, strict=True):
        cost += (contract.pool_share * spot + (1 - contract.pool_share) * fixed) * taken

    sources = {
        **{
            f"contract {name}": taken
            for name, taken in zip(case.params.contracts, energy, strict=True)
        },
        "own production": production.sum(axis=0),
        "pool": pool,
    }
    nodes, first = np.unique(tree.scenario_nodes[:, 1:], return_index=True)
    decisions = {
        f"{name.replace(' ', '_', 1)}_mwh": amounts.ravel()[first]
        for name, amounts in sources.items()
    }
    return Plan(
        cash_eur=-np.cumsum(cost, axis=1)[:, tree.step[case.week_nodes[0, 1:]] - 1],
        decisions=pd.DataFrame({"node": nodes, **decisions}),
        tables={
            "consumer_schedule": _schedule(case, sources),
            "consumer_contracts": _signing(case, energy, signed),
        },
    )


def _violations_mw(
    case: ConsumerCase, energy: Floats, signed: Floats
) -> Iterator[tuple[str, Floats]]:
    hours = case.periods.length_hours
    yield "no resale", (energy.sum(axis=0) - case.demand_mwh) / hours
    for contract, taken, is_signed in zip(case.contracts, energy, signed, strict=True):
        yield "contract limit", np.maximum(taken / hours - contract.limit_mw, -taken / hours)
        for kind, name in enumerate(case.params.classes):
            periods, (least, most) = case.periods_of(contract, kind), contract.energy_mwh[name]
            total = taken[:, periods].sum(axis=1)
            yield (
                "contract energy",
                np.maximum(least * is_signed - total, total - most * is_signed)
                / hours[periods].sum(),
            )


def _schedule(case: ConsumerCase, sources: dict[str, Floats]) -> pd.DataFrame:
    """Expected energy by period and source. The first week's contract energy is certain."""
    periods = {
        "week": case.week,
        "time_utc": case.periods.step_ends[:-1],
        "block": np.array(list(case.params.blocks))[case.periods.block],
        "hours": case.periods.length_hours,
    }
    return pd.concat(
        pd.DataFrame(
            {**periods, "source": name, "energy_mwh": case.tree.scenario_probability @ amounts}
        )
        for name, amounts in sources.items()
    )


def _signing(case: ConsumerCase, energy: Floats, signed: Floats) -> pd.DataFrame:
    probability, rows = case.tree.scenario_probability, []
    for index, (name, contract) in enumerate(case.params.contracts.items()):
        hours = np.where(np.isin(case.week, contract.weeks), case.periods.length_hours, 0)
        agreed, forecast = (
            np.average(p, weights=hours)
            for p in (case.fixed_eur_mwh[index], probability @ case.spot_eur_mwh)
        )
        # A contract without a least amount can be "signed" and never used; that is no signing.
        used = np.where(energy[index].sum(axis=1) > 1e-6, signed[index], 0)
        rows.append(
            (
                name,
                contract.weeks[0],
                probability @ used,
                probability @ energy[index].sum(axis=1),
                agreed,
                forecast,
            )
        )
    columns = [
        "offer",
        "first_week",
        "probability_signed",
        "expected_mwh",
        "agreed_eur_mwh",
        "forecast_eur_mwh",
    ]
    return pd.DataFrame(rows, columns=columns)
