"""Where a plan's result, and its bad case, come from."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.hedge.desk import today
from hedgetree.hedge.needs import unpriced_tranches_mw
from hedgetree.hedge.policy import Policy
from hedgetree.hedge.simulation import Simulation
from hedgetree.portfolio.exposure import as_positions


def sources_table(policy: Policy, fresh: Simulation, risk: str, tail: float) -> pd.DataFrame:
    rows = []
    for rule in ("no_hedge", "plan"):
        parts = by_source(policy, fresh, fresh.positions_mw(policy.rules(risk)[rule]))
        rows += [(rule, *part) for part in _in_the_bad_case(parts, tail).items()]
    return pd.DataFrame(rows, columns=["rule", "source", "bad_case_eur"])


def by_source(policy: Policy, paths: Simulation, position_mw: Floats) -> dict[str, Floats]:
    """The result by path, in parts whose means do not matter:

    fill        = - today's orders * the move of their prices until they are filled
    a commodity = its futures' gains since the last settlement - today's delta * its final prices
    shape       = what power's hours earn beyond volume * mean price, and beyond that delta
    volume      = the rest
    """
    exchange, position, exposure = paths.exchange, paths.open_position, paths.scenarios.exposure
    parts = defaultdict[str, Floats](lambda: np.zeros(len(exchange)))
    parts["power"] += exchange.fixings_eur(policy.supply)[:, -1]
    fill_eur, shape_eur = np.zeros((2, len(exchange)))
    # What tranches cost is in `fixings_eur`, so their delta must not count a second time.
    tranches_mw = as_positions(
        policy.desk.products, unpriced_tranches_mw(policy.desk, policy.supply)
    )[0]
    in_percent_mw = as_positions(policy.desk.products, exposure.tranches_mw)
    for index, instrument in enumerate(policy.desk.instruments):
        prices, trades = exchange.prices[index], exchange.marks[index].trades
        moves = np.diff(prices[:, [0, *trades[1:], -1]], axis=1)
        gains = np.sum(position_mw[:, : moves.shape[1], index] * moves, axis=1)
        # A tranche in percent is open through the moves before the first trade that knows its day.
        still_open_mw = np.r_[in_percent_mw[1:, index], 0][: moves.shape[1]]
        gains += moves @ still_open_mw
        ordered_mw = today(position_mw)[index] - instrument.held_mw
        fill_eur -= instrument.hours * ordered_mw * (prices[:, trades[:1]] - prices[:, :1]).sum(1)
        delta_mw, volume_mw = today(position.delta_mw)[index], today(position.volume_mw)[index]
        final_eur = (delta_mw - tranches_mw[index]) * prices[:, -1]
        parts[instrument.product.commodity] += instrument.hours * (gains - final_eur)
        if instrument.product.commodity == "power":
            flat_eur_h = exposure.mw[:, index] * paths.scenarios.prices.block_eur_mwh[:, index]
            shape_eur += instrument.block.sum() * (exposure.worth_eur_h[:, index] - flat_eur_h)
            shape_eur += instrument.hours * (delta_mw - volume_mw) * prices[:, -1]
    named = {"fill": fill_eur, **parts, "shape": shape_eur}
    final_eur = paths.cash(position_mw, is_fair_bet=False).at_dates_eur[:, -1]
    return {**named, "volume": final_eur - sum(named.values())}


def bad_case_weights(result_eur: Floats, tail: float) -> Floats:
    """By path: 1 on the worst, and 0 on the others."""
    return np.clip(tail * len(result_eur) - np.argsort(np.argsort(result_eur)), 0, 1)


def _in_the_bad_case(parts: Mapping[str, Floats], tail: float) -> dict[str, float]:
    """Each part's mean on the worst paths, less its mean on all."""
    total = np.sum(list(parts.values()), axis=0)
    weights = bad_case_weights(total, tail)
    return {
        name: float(np.average(eur, weights=weights) - eur.mean()) for name, eur in parts.items()
    }
