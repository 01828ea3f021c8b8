"""From a solution to the utility's plan: checked, settled anew and tabled."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.portfolio import accounts
from hedgetree.portfolio.instruments import describe, final_prices
from hedgetree.portfolio.ledger import delivery
from hedgetree.portfolio.ledger.trading import Marks, book_trading, opening_cash_eur
from hedgetree.portfolio.linear import Linear
from hedgetree.portfolio.plant import Plant
from hedgetree.portfolio.statement import Decisions
from hedgetree.portfolio.supply import CONTRACT
from hedgetree.tree.problem import Plan, Values, require_within_limits
from hedgetree.tree.utility.case import PortfolioCase
from hedgetree.tree.utility.finance import TradingNodes

# The columns of `utility_dispatch` that add up all assets of a kind.
KIND_TOTALS = {
    "chp_power_mw": ("chp", "power_mw"),
    "chp_heat_mw": ("chp", "heat_mw"),
    "boiler_heat_mw": ("boiler", "heat_mw"),
}


def plan_of(case: PortfolioCase, trading: TradingNodes, values: Values) -> Plan:
    tree, timeline, params = case.tree, case.timeline, case.params
    by_node = _decisions_by_node(case, values)
    shape = trading.price_eur_mwh.shape
    position_mw = values("futures_long", *shape) - values("futures_short", *shape)
    for index, instrument in enumerate(case.instruments):
        unexpired = tree.step[trading.nodes] < instrument.expiry_step
        position_mw[unexpired, index] += instrument.forwards.held_mw
    held_mw = position_mw[trading.latest[:, timeline.trading_steps]]

    market = case.scenario_market
    decisions = {name: column[tree.scenario_nodes[:, 1:]] for name, column in by_node.items()}
    assets, supply = (
        case.site.state(market, is_relaxed=True),
        case.contracts.state(case.site.contracts_market(market)),
    )
    require_within_limits(_violations(case, assets, supply, decisions, held_mw))
    cash_eur = _delivery_cash_eur(case, assets, decisions) + _trading_cash_eur(case, held_mw)
    summary = _summary(case, by_node)
    by_asset = {name: by_node[name][1:] for name in case.assets.step.variables if params.assets}
    likeliest = int(np.argmax(tree.scenario_probability))
    tables = {
        "asset_results": accounts.asset_results(assets, decisions, tree.scenario_probability),
        "dispatch_weeks": accounts.dispatch_weeks(assets, decisions, timeline.hours, likeliest),
    }
    return Plan(
        cash_eur=cash_eur,
        decisions=pd.DataFrame({"node": case.hours, **summary, **by_asset}),
        tables={
            "utility_dispatch": _expected_dispatch(case, summary),
            "futures_positions": _positions_table(case, trading, position_mw),
            **{name: table.assign(basis="tree") for name, table in tables.items()},
        },
    )


def _delivery_cash_eur(case: PortfolioCase, assets: Plant, decisions: Decisions) -> Floats:
    """Scenarios by risk dates, as the ledger books it."""
    params, market = case.params, case.scenario_market
    bookings = [
        delivery.book_sales(params.customers, params.gas, market),
        delivery.book_plant(assets, decisions),
        delivery.book_supply(case.contracts, case.site.contracts_market(market), decisions),
    ]
    flows_eur = delivery.total_eur(bookings, -decisions["spot_mw"], params.spot, market)
    flows_eur += case.portfolio.snapshot.holdings.shape_eur(market)
    return np.cumsum(flows_eur, axis=1)[:, case.timeline.risk_steps - 1]


def _trading_cash_eur(case: PortfolioCase, held_mw: Floats) -> Floats:
    """Scenarios by risk dates, as the ledger books it. A price is the expected final one, as of the
    last trading step."""
    timeline, steps, marks = case.timeline, case.timeline.futures_steps, []
    final = final_prices(case.instruments, case.scenario_market)
    expected = np.stack([case.tree.conditional_mean(final, k) for k in timeline.trading_steps], 1)
    last_trade = np.searchsorted(timeline.trading_steps, steps, "right") - 1
    for index, instrument in enumerate(case.instruments):
        alive = steps < instrument.expiry_step
        prices = np.column_stack([expected[:, last_trade[alive], index], final[:, index]])
        margin = np.broadcast_to(float(instrument.terms.initial_margin_eur_mwh), prices.shape)
        trades = np.flatnonzero(alive & np.isin(steps, timeline.trading_steps))
        marks.append(Marks(steps[: prices.shape[1]], prices, margin, trades))
    cash_eur = book_trading(case.instruments, marks, held_mw).cash_eur
    last_mark = np.searchsorted(steps, timeline.risk_steps, "right") - 1
    return opening_cash_eur(case.instruments, marks) + cash_eur[:, last_mark]


def _decisions_by_node(case: PortfolioCase, values: Values) -> dict[str, Floats]:
    count, variables = len(case.tree), case.assets.step.variables | case.supply.step.variables
    bought_mw = values("spot_bought", count) - values("spot_sold", count)
    return {
        name: values(name, count)[case.owners(variable)] for name, variable in variables.items()
    } | {
        "spot_mw": bought_mw[case.layout.day_ahead],
        "imbalance_mw": values("shortfall", count) - values("surplus", count),
    }


def _violations(
    case: PortfolioCase, assets: Plant, supply: Plant, decisions: Decisions, held_mw: Floats
) -> Iterator[tuple[str, Floats]]:
    """Scenario by scenario, without the layout that the model's rows rest on."""
    for step in (assets.step, supply.step):
        yield from step.violations(decisions)
        yield from step.total_violations(decisions)
    for name, variable in assets.step.variables.items():
        if variable.anchor is not None:
            yield (
                name,
                np.abs(decisions[name][:, case.timeline.month_end_steps - 1] - variable.anchor),
            )
    supplied_mw = sum(plant.value(plant.total.power_mw, decisions) for plant in (assets, supply))
    bought_mw = decisions["spot_mw"] + decisions["imbalance_mw"]
    yield "power balance", np.abs(supplied_mw + bought_mw - assets.step.market.get("load_mw", 0))
    if case.params.spot.imbalance_penalty_eur_mwh is None:
        yield "no shortfall", decisions["imbalance_mw"]
    yield (
        "futures limit",
        np.abs(held_mw) - [instrument.terms.limit_mw for instrument in case.instruments],
    )


def _summary(case: PortfolioCase, by_node: Decisions) -> dict[str, Floats]:
    """Over the nodes but the root, with the same columns for every portfolio and contract."""
    decisions = {name: column[1:] for name, column in by_node.items()}
    kinds, summary = {name: asset.kind for name, asset in case.params.portfolio.items()}, {}
    for column, (kind, quantity) in KIND_TOTALS.items():
        parts = [terms for name, terms in case.assets.parts.items() if kinds[name] == kind]
        total = sum((getattr(terms, quantity) for terms in parts), Linear())
        summary[column] = case.assets.value(total, decisions)
    of_assets = sum((terms.power_mw for terms in case.assets.parts.values()), Linear())
    contract_mw = case.supply.value(case.supply.total.power_mw, decisions)
    if case.site.connections:
        contract_mw = contract_mw + case.assets.value(
            case.assets.total.power_mw - of_assets, decisions
        )
    return summary | {
        "spot_mw": decisions["spot_mw"],
        "contract_mw": contract_mw,
        "declared_mw": decisions.get(f"{CONTRACT}.declared_mw", contract_mw),
        "imbalance_mw": decisions["imbalance_mw"],
    }


def _expected_dispatch(case: PortfolioCase, summary: Decisions) -> pd.DataFrame:
    nothing = np.zeros(len(case.hours))
    columns = {"spot_eur_mwh": nothing, "load_mw": nothing, "heat_mw": nothing}
    columns |= {name: case.market[name] for name in case.tree.values} | dict(summary)
    expected = {
        name: case.tree.mean_by_step(np.r_[0, column])[1:] for name, column in columns.items()
    }
    # The store packs rounded numbers several times tighter, and this is a run's largest table.
    return pd.DataFrame({"time_utc": case.timeline.hours.utc, **expected}).round(
        dict.fromkeys(expected, 3)
    )


def _positions_table(
    case: PortfolioCase, trading: TradingNodes, position_mw: Floats
) -> pd.DataFrame:
    tree, futures = case.tree, case.instruments
    expiry = np.array([future.expiry_step for future in futures])
    trade, index = np.nonzero(tree.step[trading.nodes][:, None] < expiry)
    nodes = trading.nodes[trade]
    names = {column: labels[index] for column, labels in describe(futures).items()}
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
