"""A plan against the limits of a risk handbook, on the fresh paths."""

from collections.abc import Callable, Iterator

import pandas as pd

from hedgetree.advice.counterparties import counterparty_table
from hedgetree.hedge import limits
from hedgetree.hedge.limits import Check, Limit
from hedgetree.hedge.policy import Policy
from hedgetree.hedge.rules import NO_HEDGE, Rule
from hedgetree.hedge.search import Hedge
from hedgetree.hedge.simulation import Trial
from hedgetree.operate.dispatch import AssetSummary
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.snapshot import Portfolio

CHECK_COLUMNS = dict.fromkeys(Check._fields, float) | {
    "met": bool,
    **dict.fromkeys(["limit", "state", "description"], str),
}


def handbook_tables(
    portfolio: Portfolio,
    policy: Policy,
    risk: str,
    trial_of: Callable[[Rule], Trial],
    assets: AssetSummary,
) -> dict[str, pd.DataFrame]:
    params, hedge = portfolio.params, policy.hedges[risk]
    setting, plan = params.risk[risk], trial_of(hedge.plan.rule)
    without_orders = plan.paths.trial_without_todays_orders(hedge.plan.rule) if hedge.lots else plan
    exchange = plan.paths.exchange
    owed = counterparty_table(portfolio.snapshot.credit, exchange, setting.tail)
    all_limits = [*hedge.limits, limits.UnservedHeat(share=assets.unserved_heat_share)]
    all_limits += _counterparty_limits(params, owed)
    checks = pd.DataFrame(_checks(all_limits, hedge, plan, without_orders), columns=Check._fields)
    at_risk = limits.AtRisk(setting=setting)
    figures = {
        "as_of": pd.Timestamp(params.planning_day).as_unit("us"),
        "start": pd.Timestamp(params.start).as_unit("us"),
        "at_risk_eur": at_risk.figure(plan),
        "var_10d_eur": limits.TenDayVar(setting=setting).figure(plan),
        "liquidity_need_eur": limits.Liquidity(setting=setting).figure(plan)
        - exchange.posted_margin_eur,
        "margin_paid_eur": 0 - exchange.opening_cash_eur,
        "at_risk_as_held_eur": at_risk.figure(trial_of(NO_HEDGE)),
    }
    return {
        "limit_checks": checks.astype(CHECK_COLUMNS),
        "risk_figures": pd.DataFrame([figures]),
        "counterparties": owed,
    }


def _checks(
    all_limits: list[Limit], hedge: Hedge, plan: Trial, without_orders: Trial
) -> Iterator[Check]:
    """The limits that hold for every portfolio are listed only where they are breached."""
    in_the_way = [limit.subject for limit in all_limits if limit.name in hedge.plan.conflicts]
    for limit in all_limits:
        cost_eur = hedge.plan.costs_eur.get(limit.name, 0.0)
        check = limit.check(limit.figure(plan), limit.figure(without_orders), cost_eur)
        if not check.met and in_the_way and limit.name in hedge.plan.costs_eur:
            cause = f" It would come nearer without the limit on {' or on '.join(in_the_way)}."
            check = check._replace(description=check.description + cause)
        is_standing = isinstance(limit, limits.PositionLimit | limits.UnservedHeat)
        if not (is_standing and check.state == "within"):
            yield check


def _counterparty_limits(params: PortfolioParams, owed: pd.DataFrame) -> Iterator[Limit]:
    may_owe_eur = dict(zip(owed["counterparty"].str.casefold(), owed["may_owe_eur"], strict=True))
    for name, limit_eur in params.limits.counterparty_eur.items():
        if (eur := may_owe_eur.get(name.casefold())) is not None:
            yield limits.CounterpartyLimit(counterparty=name, may_owe_eur=eur, high=limit_eur)
