"""Orders that are worth sending. The program's position moves a little with every run's noise.

To stay e away from it for a month raises the risk to k * sqrt(deviation^2 + Var[e's gains]). So

1. each lot must lower that by more than its spread and a doubt;
2. together they must lower it by more than the risk's own sampling error.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from hedgetree.arrays import Floats
from hedgetree.hedge.desk import Desk
from hedgetree.hedge.limits import LOT_SLACK, ShareLimit
from hedgetree.hedge.lots import Lots, position_after, whole_lots
from hedgetree.hedge.simulation import Simulation
from hedgetree.lp import pyo
from hedgetree.lp.direct import run_whole
from hedgetree.lp.program import compile_parts, new_part
from hedgetree.market.products import Product
from hedgetree.params.base import RiskSetting
from hedgetree.portfolio.instruments import half_spread

# An order must gain this share of the deviation that it moves, or it follows mere noise.
DOUBT = 0.02
ROUND_TRIP = 2
MONTH_MOMENTS, MONTH_DAYS = 21, 30
# In deviations: where tangents stand in for a square.
TANGENTS = np.outer([-1, 1], 0.01 * 2 ** np.arange(0, 8.5, 0.5)).ravel()
# Of the deviation, for leaving a corridor by its whole volume.
BREACH = 1e3


@dataclass(frozen=True)
class Straying:
    """What it costs to hold another position than the wanted one."""

    wanted_mw: Floats
    loadings: Floats
    """Independent moves by instruments, in deviations of the hedged result per MW."""
    deviation_eur: float
    risk_per_deviation: float
    """k"""
    sampling_error_eur: float

    @classmethod
    def of(cls, training: Simulation, setting: RiskSetting, position_mw: Floats) -> "Straying":
        """`position_mw` is the program's, paths by trades by instruments. The fill is no part of
        the deviation, or tomorrow would be stricter than today."""
        exchange, desk, wanted_mw = training.exchange, training.exchange.desk, position_mw[0, 0]
        fill_eur = exchange.moves_eur_mw(desk.schedule.trades[0].moment) @ (
            wanted_mw - desk.held_mw
        )
        final_eur = training.cash(position_mw).at_dates_eur[:, -1] + fill_eur
        # What will soon be in delivery cannot be mended later.
        is_near = [(p.begin - desk.schedule.today).days < MONTH_DAYS for p in desk.products]
        moves_eur = exchange.moves_eur_mw(
            np.where(is_near, len(desk.schedule.moments), MONTH_MOMENTS)
        )
        _, sizes, directions = np.linalg.svd(
            moves_eur - moves_eur.mean(axis=0), full_matrices=False
        )
        deviation_eur, paths, tail = max(float(final_eur.std()), 1), len(final_eur), setting.tail
        weight = setting.weight or float(setting.is_averse)
        # The mean of a normal distribution's tail, and each path's influence on the CVaR.
        normal_tail = (
            np.exp(-(ndtri(min(tail, 0.5)) ** 2) / 2) / (2 * np.pi) ** 0.5 / min(tail, 0.5)
        )
        influence_eur = np.maximum(np.quantile(final_eur, tail) - final_eur, 0) / tail
        return cls(
            wanted_mw,
            sizes[:, None] * directions / paths**0.5 / deviation_eur,
            deviation_eur,
            weight * normal_tail,
            weight * float(influence_eur.std()) / paths**0.5,
        )

    def risk_eur(self, position_mw: Floats) -> float:
        strayed = np.sum((self.loadings @ (position_mw - self.wanted_mw)) ** 2)
        return self.risk_per_deviation * self.deviation_eur * float(1 + strayed) ** 0.5


def steady_lots(
    desk: Desk, straying: Straying, corridors: Sequence[ShareLimit], min_gain_eur: float
) -> Lots:
    """A book that is outside a corridor is at least brought back into it."""
    inner = [limit.with_clearance() for limit in corridors]
    # The doubt picks the orders, but would also shrink them.
    sides = _lots_worth_their_cost(desk, straying, inner, sides={})
    wanted = _lots_worth_their_cost(desk, straying, inner, sides)
    lots = whole_lots(desk, position_after(desk, wanted), inner, wanted)
    cost_eur = sum(abs(count) * _cost_eur(desk)[product] for product, count in lots.items())
    gain_eur = straying.risk_eur(desk.held_mw) - straying.risk_eur(position_after(desk, lots))
    if gain_eur - cost_eur > max(straying.sampling_error_eur, min_gain_eur):
        return lots
    left = {c.commodity for c in corridors if c.miss(desk.held_mw) > LOT_SLACK}
    if not left:
        return {}
    # The least part of them that does so. Without a bound, the cheapest month would take it all.
    return whole_lots(desk, desk.held_mw, [c for c in inner if c.commodity in left], at_most=lots)


def _cost_eur(desk: Desk) -> dict[Product, float]:
    """Of a lot, by product."""
    fees = np.array([instrument.terms.fee_eur_mwh for instrument in desk.instruments])
    spreads = {
        p: half_spread(desk.bid_ask, p, desk.schedule.today) for p in desk.listed_today.products
    }
    return {
        product: float(lot_mw * desk.hours @ (fees + spreads[product] * np.abs(desk.price_eur_mwh)))
        for product, lot_mw in desk.listed_today.products.items()
    }


def _lots_worth_their_cost(
    desk: Desk, straying: Straying, corridors: Sequence[ShareLimit], sides: Mapping[Product, float]
) -> dict[Product, float]:
    """In fractions of lots, and in deviations of the result:

    minimise  k / 2 * sum of (loadings @ e)^2 + sum of |lots| * (cost + DOUBT * a lot's deviation)

    A month's position past the wanted one must be undone later, so it pays ROUND_TRIP times the
    doubt. Otherwise one month would be stacked for a whole quarter. With `sides`, only those are
    traded, and the lots carry no doubt.
    """
    if not (products := desk.listed_today.products):
        return {}
    lot_mw, part, numbers = np.array(list(products.values())), new_part(), range(len(products))
    moved = straying.loadings @ lot_mw.T
    part.bought, part.sold = (pyo.Var(numbers, bounds=(0, None)) for _ in range(2))
    part.strayed, part.square = (
        pyo.Var(range(len(moved))),
        pyo.Var(range(len(moved)), bounds=(0, None)),
    )
    part.breach, part.rows = pyo.Var(bounds=(0, None)), pyo.ConstraintList()
    part.beyond = pyo.Var(range(lot_mw.shape[1]), bounds=(0, None))
    undoing = ROUND_TRIP * DOUBT * np.linalg.norm(straying.loadings, axis=0)

    def plus_lots(constant: Floats | float, per_lot: Floats) -> Any:
        terms = (float(per_lot[n]) * part.net[n] for n in np.flatnonzero(per_lot).tolist())
        return float(constant) + pyo.quicksum(terms)

    part.net = pyo.Var(numbers)
    for number in numbers:
        part.rows.add(part.net[number] == part.bought[number] - part.sold[number])

    for move, now in enumerate(straying.loadings @ (desk.held_mw - straying.wanted_mw)):
        part.rows.add(part.strayed[move] == plus_lots(now, moved[move]))
        for point in TANGENTS.tolist():
            part.rows.add(part.square[move] >= 2 * point * part.strayed[move] - point**2)
    for index in np.flatnonzero(lot_mw.any(axis=0)).tolist():
        most = float(max(desk.limit_mw[index], abs(desk.held_mw[index])))
        position = plus_lots(desk.held_mw[index], lot_mw[:, index])
        low, high = sorted(float(mw[index]) for mw in (desk.held_mw, straying.wanted_mw))
        part.rows.add((-most, position, most))
        part.rows.add(position - part.beyond[index] <= high)
        part.rows.add(position + part.beyond[index] >= low)
    for limit in corridors:
        share = plus_lots(limit.share_per_mw @ desk.held_mw, lot_mw @ limit.share_per_mw)
        part.rows.add(share + part.breach >= limit.low)
        part.rows.add(share - part.breach <= limit.high)
    hurdle = np.array(list(_cost_eur(desk).values())) / straying.deviation_eur
    # Noise makes a position waver, but not arise: the doubt grows with the share that is held.
    held, wanted = (lot_mw @ np.abs(mw) for mw in (desk.held_mw, straying.wanted_mw))
    held_share = np.minimum(held / np.maximum(wanted, 1e-9), 1)
    hurdle += 0 if sides else DOUBT * held_share * np.linalg.norm(moved, axis=0)
    for number, product in enumerate(products if sides else ()):
        part.bought[number].setub(None if sides.get(product, 0) > 0 else 0)
        part.sold[number].setub(None if sides.get(product, 0) < 0 else 0)
    part.objective = pyo.Objective(
        expr=straying.risk_per_deviation / 2 * sum(part.square.values())
        + sum(float(hurdle[n]) * (part.bought[n] + part.sold[n]) for n in numbers)
        + sum(float(undoing[index]) * mw for index, mw in part.beyond.items())
        + BREACH * part.breach
    )
    program = compile_parts([part])
    x = run_whole(program, 0, None).x
    lots = program.values(x, "net", len(products))
    return {
        product: count
        for product, count in zip(products, lots.tolist(), strict=True)
        if abs(count) > 1e-6
    }
