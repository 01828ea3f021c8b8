"""Where a plan's bad case comes from."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from hedgetree.advice.course import Account, own_hours
from hedgetree.advice.planner import Planner, fixing_gains_eur
from hedgetree.arrays import Floats
from hedgetree.hedge.exchange import Exchange
from hedgetree.hedge.needs import Needs


def by_source(
    planner: Planner,
    account: Account,
    exchange: Exchange,
    needs: Needs,
    position_mw: Floats,
    final_eur: Floats,
) -> dict[str, Floats]:
    """The result by path, in parts whose means do not matter:

    a commodity = its futures' gains - today's delta * its months' final prices
    shape       = - what power's hours cost beyond volume * mean price, and beyond that delta
    volume      = the rest
    """
    desk, parts = exchange.desk, defaultdict[str, Floats](lambda: np.zeros(len(exchange)))
    parts["power"] += fixing_gains_eur(planner.params, planner.contract, exchange)[:, -1]
    shape_eur = np.zeros(len(exchange))
    for index, (future, prices) in enumerate(zip(desk.futures, exchange.prices, strict=True)):
        trades = desk.moments.trades[desk.moments.trades < prices.shape[1] - 1]
        moves = np.diff(prices[:, [*trades, -1]], axis=1)
        gains = np.sum(position_mw[:, : len(trades), index] * moves, axis=1)
        delta_mw, volume_mw = needs.delta_mw[0, 0, index], needs.volume_mw[0, 0, index]
        parts[future.product.commodity] += future.hours * (gains - delta_mw * prices[:, -1])
        if future.product.commodity == "power":
            flat_eur_h = account.open_mw[:, index] * account.price_eur_mwh[:, index]
            hours = own_hours(planner.dispatcher.timeline, future).sum()
            shape_eur -= hours * (account.open_eur_h[:, index] - flat_eur_h)
            shape_eur += future.hours * (delta_mw - volume_mw) * prices[:, -1]
    return {**parts, "shape": shape_eur, "volume": final_eur - shape_eur - sum(parts.values())}


def in_the_bad_case(parts: Mapping[str, Floats], tail: float) -> dict[str, float]:
    """Each part's mean on the worst paths, less its mean on all."""
    total = np.sum(list(parts.values()), axis=0)
    weights = np.clip(tail * len(total) - np.argsort(np.argsort(total)), 0, 1)
    return {
        name: float(np.average(own, weights=weights) - own.mean()) for name, own in parts.items()
    }
