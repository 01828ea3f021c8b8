"""The utility's problem for one contract: its Pyomo parts, and how a solution becomes a plan."""

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.optimize.decomposition import DecomposingSolver
from hedgetree.optimize.problem import Offer, Plan, Problem, Values, require_within_limits
from hedgetree.optimize.utility import settlement
from hedgetree.optimize.utility.audit import violations_mw
from hedgetree.optimize.utility.finance import Desk, build_desk, finance_part
from hedgetree.optimize.utility.layout import build_layout
from hedgetree.optimize.utility.operations import Case, operations_part
from hedgetree.optimize.utility.region import require_feasible
from hedgetree.optimize.utility.timeline import build_timeline, energy_price_eur_mwh, schedule_mw
from hedgetree.params.utility import FlexibleContract, UtilityParams
from hedgetree.trees.tree import Tree


def utility_problem(tree: Tree, params: UtilityParams, contract: str) -> Problem:
    timeline = build_timeline(params)
    require_feasible(tree, params, timeline.hours)
    case = Case(tree, params, params.contracts[contract], timeline, build_layout(tree, timeline))
    desk = build_desk(case)

    return Problem(
        parts=lambda: [operations_part(case), finance_part(case, desk)],
        risk_steps=timeline.risk_steps,
        step_ends=timeline.hours.step_ends,
        plan=lambda values: _plan(case, desk, values),
        fast_solver=DecomposingSolver,
        offer=_offer(case),
    )


def _offer(case: Case) -> Offer | None:
    """A flexible contract's price is the mean of its two over the schedule. Both move together."""
    schedule = schedule_mw(case.contract, case.timeline.hours)
    if not schedule.any():
        return None
    price = np.average(energy_price_eur_mwh(case.contract, case.timeline.hours), weights=schedule)
    return Offer(
        float(price), float(schedule.sum()), not isinstance(case.contract, FlexibleContract)
    )


def _plan(case: Case, desk: Desk, values: Values) -> Plan:
    tree, timeline = case.tree, case.timeline
    by_node = _dispatch_by_node(case, values)
    shape = desk.price_eur_mwh.shape
    position_mw = values("futures_long", *shape) - values("futures_short", *shape)

    nodes = tree.scenario_nodes[:, 1:]
    market = {name: column[nodes] for name, column in tree.values.items()}
    dispatch = settlement.Dispatch(**{name: column[nodes] for name, column in by_node.items()})
    held_mw = position_mw[desk.latest[:, timeline.trading_steps]]
    require_within_limits(
        violations_mw(case.params, case.contract, timeline, market, dispatch, held_mw)
    )
    final = timeline.mean_prices(market["spot_eur_mwh"])
    prices = np.stack([tree.conditional_mean(final, k) for k in timeline.trading_steps], axis=1)
    cash_eur = settlement.accumulate_eur(
        timeline,
        settlement.operating_flows_eur(case.params, case.contract, timeline, market, dispatch),
        settlement.futures_flows_eur(case.params, timeline, held_mw, prices, final),
    )
    expected = {name: tree.mean_by_step(v)[1:] for name, v in {**tree.values, **by_node}.items()}
    return Plan(
        cash_eur=cash_eur[:, timeline.risk_steps],
        decisions=pd.DataFrame({"node": np.arange(len(tree)), **by_node}).iloc[1:],
        tables={
            "utility_dispatch": pd.DataFrame({"time_utc": timeline.hours.utc, **expected}),
            "futures_positions": _positions_table(case, desk, position_mw),
        },
    )


def _dispatch_by_node(case: Case, values: Values) -> dict[str, Floats]:
    count, layout, contract = len(case.tree), case.layout, case.contract
    volume = declared = case.schedule_mw
    if isinstance(contract, FlexibleContract):
        volume = values("contract_volume", count)[layout.day_ahead]
        # Declare as near to the schedule as the volumes that follow allow.
        largest, smallest = np.zeros(count), np.full(count, np.inf)
        np.maximum.at(largest, layout.declared, volume)
        np.minimum.at(smallest, layout.declared, volume)
        if contract.daily_band < 1:
            declared = np.minimum(declared, smallest[layout.declared] / (1 - contract.daily_band))
        declared = np.maximum(declared, largest[layout.declared] / (1 + contract.daily_band))
    return {
        "chp_power_mw": values("chp_power", count),
        "chp_heat_mw": values("chp_heat", count),
        "boiler_heat_mw": values("boiler_heat", count),
        "spot_mw": (values("spot_bought", count) - values("spot_sold", count))[layout.day_ahead],
        "contract_mw": volume,
        "declared_mw": declared,
        "imbalance_mw": values("shortfall", count) - values("surplus", count),
    }


def _positions_table(case: Case, desk: Desk, position_mw: Floats) -> pd.DataFrame:
    tree, products = case.tree, case.timeline.products
    expiry = np.array([product.expiry_step for product in products])
    trade, index = np.nonzero(tree.step[desk.nodes][:, None] < expiry)
    nodes = desk.nodes[trade]
    return pd.DataFrame(
        {
            "node": nodes,
            "step": tree.step[nodes],
            "time_utc": case.timeline.hours.step_ends[tree.step[nodes]],
            "probability": tree.probability[nodes],
            "delivery_month": np.array([product.month for product in products])[index],
            "product": np.array([product.shape for product in products])[index],
            "hours": np.array([product.hours for product in products])[index],
            "position_mw": position_mw[trade, index],
            "price_eur_mwh": desk.price_eur_mwh[trade, index],
        }
    )
