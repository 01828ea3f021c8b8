"""How fast a plan's futures can call for cash, and which price move would use up its limit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.hedge.desk import today
from hedgetree.hedge.exchange import Exchange
from hedgetree.hedge.policy import Policy
from hedgetree.hedge.simulation import Simulation
from hedgetree.lp.risk import cvar
from hedgetree.portfolio.ledger.trading import tied_eur

CALL_DAYS = (1, 5)
ALL = "all"
# Shares of today's prices.
MOVES = np.arange(-99, 901) / 100


def margin_tables(
    policy: Policy, fresh: Simulation, risk: str, tail: float, limit_eur: float | None
) -> dict[str, pd.DataFrame]:
    """Forwards call no margin, and have no part in them."""
    desk = fresh.exchange.desk
    if desk.instruments[0].is_forward:
        return {}
    forwards_mw = np.array([instrument.forwards.held_mw for instrument in desk.instruments])
    futures_mw = fresh.positions_mw(policy.hedges[risk].plan.rule) - forwards_mw
    futures = replace(desk, instruments=[instrument.traded for instrument in desk.instruments])
    by_moment_eur = replace(fresh.exchange, desk=futures).cash(futures_mw).cash_eur
    # The horizon's last hours are settled on the trading day after it.
    settlements = np.r_[desk.schedule.settlements[1:], -1]
    cash_eur = np.pad(by_moment_eur[:, settlements], ((0, 0), (max(CALL_DAYS), 0)))
    equal = np.full(len(cash_eur), 1 / len(cash_eur))
    calls = [
        (days, cvar((cash_eur[:, days:] - cash_eur[:, :-days]).min(axis=1), equal, tail))
        for days in CALL_DAYS
    ]
    tables = {"margin_calls": pd.DataFrame(calls, columns=["days", "call_eur"])}
    if limit_eur is not None:
        tables["breaking_moves"] = _breaking_moves(fresh.exchange, today(futures_mw), limit_eur)
    return tables


def _breaking_moves(exchange: Exchange, futures_mw: Floats, limit_eur: float) -> pd.DataFrame:
    """By commodity, the smallest sudden move at which margins and losses reach the limit."""
    desk, credit = exchange.desk, exchange.desk.margin_rule.credit
    mwh, commodities = desk.hours * futures_mw, [product.commodity for product in desk.products]
    margin_eur = mwh * [mark.margin_eur_mwh[0, 0] for mark in exchange.marks]
    follows_the_price = desk.instruments[0].margins == "volatility"
    names, rows = list(dict.fromkeys(commodities)), []
    for name in [*names, *([ALL] if names[1:] else [])]:
        moves = np.outer(MOVES, [name in (commodity, ALL) for commodity in commodities])
        each_eur = margin_eur * (1 + follows_the_price * moves)
        margins_eur = tied_eur(np.abs(each_eur).sum(axis=1), each_eur.sum(axis=1), credit)
        breaking = MOVES[margins_eur - moves @ (mwh * desk.price_eur_mwh) > limit_eur]
        rows.append((name, min(breaking, key=abs, default=np.nan)))
    return pd.DataFrame(rows, columns=["commodity", "move"])
