"""The utility's problem for one contract: its Pyomo parts, and whether it can have a plan."""

from dataclasses import replace

import numpy as np

from hedgetree.errors import InfeasibleError
from hedgetree.lp.program import compile_parts
from hedgetree.portfolio.kind import Contract
from hedgetree.portfolio.kinds.none import NoContract
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.plant import mean_offer
from hedgetree.portfolio.timeline import build_timeline
from hedgetree.tree.problem import Offer, Problem, Reference
from hedgetree.tree.solvers.decomposition import DecomposingSolver
from hedgetree.tree.solvers.sharing import Dispatch
from hedgetree.tree.tree import Tree
from hedgetree.tree.utility.case import Case
from hedgetree.tree.utility.finance import finance_part, trading_nodes
from hedgetree.tree.utility.layout import build_layout
from hedgetree.tree.utility.operations import assets_part, operations_part
from hedgetree.tree.utility.plan import plan_of

TOLERANCE_MW = 1e-7
# Purchases and sales that nearly cancel have no sensible market price.
LARGEST_SHIFT_EUR_MWH = 1_000


def _case(tree: Tree, params: PortfolioParams, contract: Contract) -> Case:
    timeline = build_timeline(params, tree.mean_by_step(tree.values["spot_eur_mwh"])[1:])
    case = Case(tree, params, contract, timeline, build_layout(tree, timeline))
    _require_enough_heat(case)
    return case


def shared_dispatch(tree: Tree, params: PortfolioParams) -> Dispatch | None:
    case = _case(tree, params, NoContract(kind="none"))
    if not case.assets.hour.rows:
        return None
    probability = tree.probability[case.layout.ledger_nodes[1:]]
    return Dispatch.of(compile_parts([assets_part(case)]), probability)


def utility_problem(tree: Tree, params: PortfolioParams, contract: str) -> Problem:
    case = _case(tree, params, params.contracts[contract])
    timeline = case.timeline
    trading, offer = trading_nodes(case), _offer(case)
    stated, reference = _at_market_price(case, offer)
    return Problem(
        parts=lambda: [operations_part(stated), finance_part(stated, trading)],
        risk_steps=timeline.risk_steps,
        step_ends=timeline.hours.step_ends,
        plan=lambda values: plan_of(case, trading, values),
        fast_solver=DecomposingSolver,
        offer=offer,
        reference=reference,
    )


def _offer(case: Case) -> Offer | None:
    offer = mean_offer(case.contract, case.market, case.tree.probability[case.hours])
    return offer and Offer(*offer, fixed_volume=not case.supply.total.power_mw.factors)


def _at_market_price(case: Case, offer: Offer | None) -> tuple[Case, Reference | None]:
    """At the whole number of EUR/MWh at which a fixed volume costs what it is worth at spot."""
    if not (offer and offer.fixed_volume and (key := case.contract.price_key)):
        return case, None
    terms = case.supply.total
    worth_eur = case.supply.value(terms.power_mw * case.market["spot_eur_mwh"] - terms.cost_eur, {})
    gain_eur_mwh = float(case.tree.probability[case.hours] @ worth_eur) / offer.bought_mwh
    if abs(gain_eur_mwh) > LARGEST_SHIFT_EUR_MWH:
        return case, None
    price = float(round(offer.price_eur_mwh + gain_eur_mwh))
    contract = case.contract.model_copy(update={key: price})
    return replace(case, contract=contract), Reference(contract, offer.price_eur_mwh - price)


def _require_enough_heat(case: Case) -> None:
    """Name the first hour whose heat exceeds all assets together."""
    if "heat_mw" not in case.market:
        return
    demand_mw, step = case.market["heat_mw"], case.tree.step[case.hours]
    lacking_mw = demand_mw - case.assets.hour.extremes(case.assets.total.heat_mw)[1]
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
