"""From a solution to the utility's plan: checked, settled anew and tabled."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.portfolio import accounts, settlement
from hedgetree.portfolio.futures import describe
from hedgetree.portfolio.linear import Linear
from hedgetree.portfolio.plant import CONTRACT, Plant, state_assets, state_contract
from hedgetree.portfolio.statement import Decisions
from hedgetree.tree.problem import Plan, Values, require_within_limits
from hedgetree.tree.utility.case import Case
from hedgetree.tree.utility.finance import TradingNodes

# The columns of `utility_dispatch` that add up all assets of a kind.
KIND_TOTALS = {
    "chp_power_mw": ("chp", "power_mw"),
    "chp_heat_mw": ("chp", "heat_mw"),
    "boiler_heat_mw": ("boiler", "heat_mw"),
}


def plan_of(case: Case, trading: TradingNodes, values: Values) -> Plan:
    tree, timeline, params = case.tree, case.timeline, case.params
    by_node = _decisions_by_node(case, values)
    shape = trading.price_eur_mwh.shape
    position_mw = values("futures_long", *shape) - values("futures_short", *shape)
    held_mw = position_mw[trading.latest[:, timeline.trading_steps]]

    nodes = tree.scenario_nodes[:, 1:]
    market = case.scenario_market
    decisions = {name: column[nodes] for name, column in by_node.items()}
    assets = state_assets(params.portfolio, params, market)
    supply = state_contract(case.contract, market)
    require_within_limits(_violations(case, assets, supply, decisions, held_mw))

    final = timeline.final_prices(market)
    prices = np.stack([tree.conditional_mean(final, k) for k in timeline.trading_steps], axis=1)
    operating_eur = (
        settlement.retail_eur(params, market)
        - assets.value(assets.total.cost_eur, decisions)
        - settlement.contract_bill_eur(timeline, case.contract, supply, decisions)
        - settlement.power_bill_eur(
            params.spot, market["spot_eur_mwh"], decisions["spot_mw"], decisions["imbalance_mw"]
        )
    )
    cash_eur = settlement.accumulate_eur(
        timeline, operating_eur, settlement.futures_flows_eur(timeline, held_mw, prices, final)
    )
    summary = _summary(case, by_node)
    own = {name: by_node[name][1:] for name in case.assets.hour.variables if params.assets}
    likeliest = int(np.argmax(tree.scenario_probability))
    tables = {
        "asset_results": accounts.asset_results(assets, decisions, tree.scenario_probability),
        "dispatch_weeks": accounts.dispatch_weeks(assets, decisions, timeline.hours, likeliest),
    }
    return Plan(
        cash_eur=cash_eur[:, timeline.risk_steps],
        decisions=pd.DataFrame({"node": case.hours, **summary, **own}),
        tables={
            "utility_dispatch": _expected_dispatch(case, summary),
            "futures_positions": _positions_table(case, trading, position_mw),
            **{name: table.assign(basis="tree") for name, table in tables.items()},
        },
    )


def _decisions_by_node(case: Case, values: Values) -> dict[str, Floats]:
    count, variables = len(case.tree), case.assets.hour.variables | case.supply.hour.variables
    bought_mw = values("spot_bought", count) - values("spot_sold", count)
    return {name: values(name, count)[case.owners(own)] for name, own in variables.items()} | {
        "spot_mw": bought_mw[case.layout.day_ahead],
        "imbalance_mw": values("shortfall", count) - values("surplus", count),
    }


def _violations(
    case: Case, assets: Plant, supply: Plant, decisions: Decisions, held_mw: Floats
) -> Iterator[tuple[str, Floats]]:
    """Scenario by scenario, without the layout that the model's rows rest on."""
    yield from assets.hour.violations(decisions)
    yield from supply.hour.violations(decisions)
    for name, own in assets.hour.variables.items():
        if own.anchor is not None:
            yield name, np.abs(decisions[name][:, case.timeline.month_end_steps - 1] - own.anchor)
    own_mw = sum(plant.value(plant.total.power_mw, decisions) for plant in (assets, supply))
    bought_mw = decisions["spot_mw"] + decisions["imbalance_mw"]
    yield "power balance", np.abs(own_mw + bought_mw - assets.hour.market.get("load_mw", 0))
    if case.params.spot.imbalance_penalty_eur_mwh is None:
        yield "no shortfall", decisions["imbalance_mw"]
    yield "futures limit", np.abs(held_mw) - [own.terms.limit_mw for own in case.timeline.futures]


def _summary(case: Case, by_node: Decisions) -> dict[str, Floats]:
    """Over the nodes but the root, with the same columns for every portfolio and contract."""
    decisions = {name: column[1:] for name, column in by_node.items()}
    kinds, summary = {name: own.kind for name, own in case.params.portfolio.items()}, {}
    for column, (kind, quantity) in KIND_TOTALS.items():
        parts = [terms for name, terms in case.assets.parts.items() if kinds[name] == kind]
        total = sum((getattr(terms, quantity) for terms in parts), Linear())
        summary[column] = case.assets.value(total, decisions)
    contract_mw = case.supply.value(case.supply.total.power_mw, decisions)
    return summary | {
        "spot_mw": decisions["spot_mw"],
        "contract_mw": contract_mw,
        "declared_mw": decisions.get(f"{CONTRACT}.declared_mw", contract_mw),
        "imbalance_mw": decisions["imbalance_mw"],
    }


def _expected_dispatch(case: Case, summary: Decisions) -> pd.DataFrame:
    nothing = np.zeros(len(case.hours))
    columns = {"spot_eur_mwh": nothing, "load_mw": nothing, "heat_mw": nothing}
    columns |= {name: case.market[name] for name in case.tree.values} | dict(summary)
    expected = {name: case.tree.mean_by_step(np.r_[0, own])[1:] for name, own in columns.items()}
    # The store packs rounded numbers several times tighter, and this is a run's largest table.
    return pd.DataFrame({"time_utc": case.timeline.hours.utc, **expected}).round(
        dict.fromkeys(expected, 3)
    )


def _positions_table(case: Case, trading: TradingNodes, position_mw: Floats) -> pd.DataFrame:
    tree, futures = case.tree, case.timeline.futures
    expiry = np.array([future.expiry_step for future in futures])
    trade, index = np.nonzero(tree.step[trading.nodes][:, None] < expiry)
    nodes = trading.nodes[trade]
    names = {column: own[index] for column, own in describe(futures).items()}
    commodity = names.pop("commodity")
    return pd.DataFrame(
        {
            "node": nodes,
            "step": tree.step[nodes],
            "time_utc": case.timeline.hours.step_ends[tree.step[nodes]],
            "probability": tree.probability[nodes],
            **names,
            "position_mw": position_mw[trade, index],
            "price_eur_mwh": trading.price_eur_mwh[trade, index],
            "commodity": commodity,
        }
    )
