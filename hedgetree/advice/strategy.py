"""A plan's strategy, and the trades that it expects to make later, as tables."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from hedgetree.advice.orders import reading_order
from hedgetree.hedge.desk import Desk
from hedgetree.hedge.policy import Policy
from hedgetree.hedge.rules import NO_HEDGE, Trades
from hedgetree.hedge.strategy import Strategy
from hedgetree.market.listing import name_of

STRATEGY_COLUMNS = {
    "commodity": str,
    "months_ahead": int,
    "ratio": float,
    "band": float,
    "year": "Int64",
}
TRADE_COLUMNS = {
    "day": "datetime64[us]",
    "commodity": str,
    "product": str,
    **dict.fromkeys(["chance", "mean_lots", "low_lots", "high_lots"], float),
}
BAND = (0.05, 0.95)


def strategy_tables(policy: Policy, risk: str, trades: Trades) -> dict[str, pd.DataFrame]:
    """`trades` are the plan's, on the fresh paths."""
    hedge, desk = policy.hedges[risk], policy.desk
    plan = _strategy_table(desk, hedge.plan.rule.strategy)
    names = plan["commodity"] + ", " + plan["months_ahead"].astype(str) + " months ahead"
    expected = pd.DataFrame(list(_expected_trades(desk, trades)), columns=list(TRADE_COLUMNS))
    return {
        "strategy": plan,
        "best_strategy": _strategy_table(desk, (hedge.best or NO_HEDGE).strategy),
        "hedge_weights": pd.DataFrame({"hedge": names, "weight": plan["ratio"]}),
        "expected_trades": expected.astype(TRADE_COLUMNS),
    }


def _strategy_table(desk: Desk, strategy: Strategy) -> pd.DataFrame:
    """`year` is given where a row belongs to a year with a corridor."""
    corridor_years = {
        (month.commodity, max(months_ahead, 0)): month.begin.year
        for month, months_ahead in zip(desk.products, desk.listed_today.months_ahead, strict=True)
        if (month.commodity, month.begin.year) in strategy.corridor_ratios
    }
    rows = [
        (commodity, months_ahead, ratio, ladder.band, corridor_years.get((commodity, months_ahead)))
        for commodity in desk.commodities
        if (ladder := strategy.ladders.get(commodity))
        for months_ahead, ratio in sorted(ladder.ratio.items())
    ]
    return pd.DataFrame(rows, columns=list(STRATEGY_COLUMNS)).astype(STRATEGY_COLUMNS)


def _expected_trades(desk: Desk, trades: Trades) -> Iterator[tuple[object, ...]]:
    """Each product that is traded on a later day on at least one path in twenty."""
    for listing, lots in zip(desk.listings[1:], trades.lots[1:], strict=True):
        chance = (lots != 0).mean(axis=0)
        figures = np.vstack([chance, lots.mean(axis=0), np.quantile(lots, BAND, axis=0)]).T
        likely = {listing.products[n]: figures[n] for n in np.flatnonzero(chance >= BAND[0])}
        for product in sorted(likely, key=partial(reading_order, desk)):
            yield listing.day, product.commodity, name_of(product), *likely[product]
