"""A plan against the limits of a risk handbook, on the fresh paths."""

from collections.abc import Iterator
from dataclasses import asdict

import pandas as pd

from hedgetree.advice.counterparties import counterparty_table
from hedgetree.hedge.ceilings import AT_RISK, LIQUIDITY, VAR, measured_eur
from hedgetree.hedge.limits import HEAT, share_limits
from hedgetree.hedge.lots import position_after
from hedgetree.hedge.policy import Policy
from hedgetree.hedge.search import LimitCheck
from hedgetree.hedge.simulation import Cash, Simulation
from hedgetree.operate.dispatch import AssetSummary
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.snapshot import Portfolio

# Of the heat demand. Less is lost to a ramp or an outage on a rare cold morning.
MAX_UNSERVED_SHARE = 0.001
COUNTERPARTY = "counterparty_eur"
LIMIT_COLUMNS = {
    "limit": str,
    "asked_low": float,
    "asked_high": float,
    "nearest": float,
    "met": bool,
    "cost_eur": float,
}


def handbook_tables(
    portfolio: Portfolio,
    policy: Policy,
    risk: str,
    fresh: Simulation,
    cash: Cash,
    assets: AssetSummary,
) -> dict[str, pd.DataFrame]:
    params = portfolio.params
    hedge, setting, exchange = policy.hedges[risk], params.risk[risk], fresh.exchange
    today_mw = position_after(policy.desk, hedge.lots)
    owed = counterparty_table(portfolio.snapshot.credit, exchange, setting.tail)
    used = measured_eur(setting, fresh, today_mw, cash)
    for limit in share_limits(params.limits, policy.desk, policy.open_mw):
        used[limit.name] = float(limit.share_per_mw @ today_mw)
    checks = list(hedge.checks)
    for check, value in _plain_checks(params, owed, assets):
        checks, used[check.limit] = [*checks, check], value
    table = pd.DataFrame(map(asdict, checks), columns=list(LIMIT_COLUMNS)).astype(LIMIT_COLUMNS)
    figures = {
        "as_of": pd.Timestamp(params.planning_day).as_unit("us"),
        "start": pd.Timestamp(params.start).as_unit("us"),
        AT_RISK: used[AT_RISK],
        VAR: used[VAR],
        "liquidity_need_eur": used[LIQUIDITY] - exchange.posted_margin_eur,
        "margin_paid_eur": 0 - exchange.opening_cash_eur,
    }
    return {
        "limit_checks": table.assign(
            used=table["limit"].map(used).astype(float).fillna(table["nearest"])
        ),
        "risk_figures": pd.DataFrame([figures]),
        "counterparties": owed,
    }


def _plain_checks(
    params: PortfolioParams, owed: pd.DataFrame, assets: AssetSummary
) -> Iterator[tuple[LimitCheck, float]]:
    """Those that no order can mend."""
    if (share := assets.unserved_heat_share) > MAX_UNSERVED_SHARE:
        yield LimitCheck(HEAT, None, MAX_UNSERVED_SHARE, share, False, 0), share
    may_owe_eur = dict(zip(owed["counterparty"].str.casefold(), owed["may_owe_eur"], strict=True))
    for name, limit_eur in params.limits.counterparty_eur.items():
        if (eur := may_owe_eur.get(name.casefold())) is not None:
            nearest = eur if eur > limit_eur else None
            yield (
                LimitCheck(f"{COUNTERPARTY}.{name}", None, limit_eur, nearest, eur <= limit_eur, 0),
                eur,
            )
