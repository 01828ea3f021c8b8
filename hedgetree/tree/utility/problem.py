"""The utility's problem for one contract: its Pyomo parts, and whether it can have a plan."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from hedgetree.errors import InfeasibleError
from hedgetree.lp.program import compile_parts
from hedgetree.portfolio.formulas import Market
from hedgetree.portfolio.snapshot import Portfolio
from hedgetree.portfolio.supply import Supply
from hedgetree.portfolio.timeline import build_timeline
from hedgetree.tree.problem import Problem
from hedgetree.tree.solvers.decomposition import DecomposingSolver
from hedgetree.tree.solvers.sharing import Dispatch
from hedgetree.tree.tree import Tree
from hedgetree.tree.utility.case import PortfolioCase
from hedgetree.tree.utility.finance import finance_part, trading_nodes
from hedgetree.tree.utility.layout import build_layout
from hedgetree.tree.utility.operations import assets_part, operations_part
from hedgetree.tree.utility.plan import plan_of

TOLERANCE_MW = 1e-7


def _case(tree: Tree, portfolio: Portfolio, contract: str | None = None) -> PortfolioCase:
    """Without a contract, that of the assets alone."""
    site, contracts = portfolio.site, Supply({}, {}, portfolio.params.gas)
    if contract is not None:
        site, contracts = portfolio.site_under(contract), portfolio.supply(contract)
    params, forward = portfolio.params, tree.mean_by_step(tree.values["spot_eur_mwh"])
    timeline = build_timeline(
        params.open_hours, params.spot.auction_days, params.risk_dates, forward[1:]
    )
    case = PortfolioCase(tree, portfolio, site, contracts, timeline, build_layout(tree, timeline))
    _require_enough_heat(case)
    return case


def shared_dispatch(tree: Tree, portfolio: Portfolio) -> Dispatch | None:
    case = _case(tree, portfolio)
    # Behind a meter, the assets' best operation depends on the contract.
    if not case.assets.step.rows or portfolio.params.spends_a_budget:
        return None
    probability = tree.probability[case.layout.ledger_nodes[1:]]
    return Dispatch.of(compile_parts([assets_part(case)]), probability)


def utility_problem(tree: Tree, portfolio: Portfolio, contract: str) -> Problem:
    case = _case(tree, portfolio, contract)
    timeline = case.timeline
    trading = trading_nodes(case)
    # The price of a draw is part of the connection's statement, where it cannot be varied.
    is_drawn = case.site.connections is not None and case.site.connections.legs
    return Problem(
        parts=lambda: [operations_part(case), finance_part(case, trading)],
        risk_steps=timeline.risk_steps,
        step_ends=timeline.hours.step_ends,
        plan=lambda values: plan_of(case, trading, values),
        fast_solver=DecomposingSolver,
        offer=None if is_drawn else case.contracts.offer(case.market, tree.probability[case.hours]),
    )


def coldest_scenario(tree: Tree, portfolio: Portfolio) -> Market:
    """As one path: that with the most heat in 24 hours. Empty without heat."""
    market = _case(tree, portfolio).scenario_market
    if "heat_mw" not in market:
        return {}
    coldest = uniform_filter1d(market["heat_mw"], 24).max(axis=1).argmax()
    return {name: rows[[min(coldest, len(rows) - 1)]] for name, rows in market.items()}


def _require_enough_heat(case: PortfolioCase) -> None:
    """Name the first hour whose heat exceeds all assets together."""
    if "heat_mw" not in case.market:
        return
    demand_mw, step = case.market["heat_mw"], case.tree.step[case.hours]
    lacking_mw = demand_mw - case.assets.step.extremes(case.assets.total.heat_mw)[1]
    too_high = np.flatnonzero(lacking_mw > TOLERANCE_MW)
    if len(too_high):
        at = too_high[np.argmin(step[too_high])]
        sources = [name for name, terms in case.assets.parts.items() if terms.heat_mw]
        key = "boiler.mw" if case.params.assets is None else "assets' heat capacity"
        raise InfeasibleError(
            f"Heat demand of {demand_mw[at]:.1f} MW exceeds the "
            f"{demand_mw[at] - lacking_mw[at]:g} MW of {', '.join(sources)}, first at "
            f"{case.timeline.hours.local[step[at] - 1]:%Y-%m-%d %H:%M %Z} (step {step[at]}, node "
            f"{case.hours[at]}). Raise {case.params.section}.{key} by "
            f"{np.ceil(lacking_mw.max()):g} MW, or check the heat data."
        )
