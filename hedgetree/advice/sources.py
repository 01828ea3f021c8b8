"""Where a plan's bad case comes from."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.hedge.desk import today
from hedgetree.hedge.policy import Policy
from hedgetree.hedge.simulation import Simulation


def sources_table(policy: Policy, fresh: Simulation, risk: str, tail: float) -> pd.DataFrame:
    rows = []
    for rule in ("no_hedge", "plan"):
        parts = _by_source(policy, fresh, fresh.positions_mw(policy.rules(risk)[rule]))
        rows += [(rule, *part) for part in _in_the_bad_case(parts, tail).items()]
    return pd.DataFrame(rows, columns=["rule", "source", "bad_case_eur"])


def _by_source(policy: Policy, fresh: Simulation, position_mw: Floats) -> dict[str, Floats]:
    """The result by path, in parts whose means do not matter:

    a commodity = its futures' gains - today's delta * its months' final prices
    shape       = what power's hours earn beyond volume * mean price, and beyond that delta
    volume      = the rest
    """
    exchange, position, exposure = fresh.exchange, fresh.open_position, fresh.scenarios.exposure
    parts = defaultdict[str, Floats](lambda: np.zeros(len(exchange)))
    parts["power"] += exchange.fixings_eur(policy.supply)[:, -1]
    shape_eur = np.zeros(len(exchange))
    for index, instrument in enumerate(policy.desk.instruments):
        prices, trades = exchange.prices[index], exchange.marks[index].trades
        moves = np.diff(prices[:, [*trades, -1]], axis=1)
        gains = np.sum(position_mw[:, : len(trades), index] * moves, axis=1)
        delta_mw, volume_mw = today(position.delta_mw)[index], today(position.volume_mw)[index]
        parts[instrument.product.commodity] += instrument.hours * (gains - delta_mw * prices[:, -1])
        if instrument.product.commodity == "power":
            flat_eur_h = exposure.mw[:, index] * fresh.scenarios.prices.block_eur_mwh[:, index]
            shape_eur += instrument.block.sum() * (exposure.worth_eur_h[:, index] - flat_eur_h)
            shape_eur += instrument.hours * (delta_mw - volume_mw) * prices[:, -1]
    final_eur = fresh.cash(position_mw).at_dates_eur[:, -1]
    return {**parts, "shape": shape_eur, "volume": final_eur - shape_eur - sum(parts.values())}


def _in_the_bad_case(parts: Mapping[str, Floats], tail: float) -> dict[str, float]:
    """Each part's mean on the worst paths, less its mean on all."""
    total = np.sum(list(parts.values()), axis=0)
    weights = np.clip(tail * len(total) - np.argsort(np.argsort(total)), 0, 1)
    return {
        name: float(np.average(eur, weights=weights) - eur.mean()) for name, eur in parts.items()
    }
