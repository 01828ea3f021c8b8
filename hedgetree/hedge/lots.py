"""Today's orders: the whole lots that come nearest to a wanted position, at the least cost."""

from collections.abc import Mapping, Sequence

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.hedge.desk import Desk
from hedgetree.hedge.limits import ShareLimit
from hedgetree.lp import pyo
from hedgetree.lp.direct import run_whole
from hedgetree.lp.program import compile_parts, new_part
from hedgetree.market.products import Product
from hedgetree.portfolio.instruments import half_spread

# As shares of the price: a MWh away from the wanted position, and one outside a limit.
MISS, BREACH = 0.1, 100.0
Lots = dict[Product, int]


def whole_lots(
    desk: Desk,
    wanted_mw: Floats,
    corridors: Sequence[ShareLimit],
    sides: Mapping[Product, float] | None = None,
    at_most: Lots | None = None,
) -> Lots:
    """With `sides`, other products, or the other side of these, are traded only for a corridor.
    With `at_most`, each order is a part of one of those."""
    products, today = desk.listed_today.products, desk.schedule.today
    is_inside = not any(limit.miss(desk.held_mw) for limit in corridors)
    if not products or (is_inside and np.allclose(wanted_mw, desk.held_mw)):
        return {}
    lot_mw = np.array(list(products.values()))
    worth = desk.hours * np.maximum(np.abs(desk.price_eur_mwh), 1)
    worth /= worth.mean()
    part, numbers, months = new_part(), range(len(products)), range(len(desk.instruments))
    part.bought = pyo.Var(numbers, within=pyo.NonNegativeIntegers)
    part.sold = pyo.Var(numbers, within=pyo.NonNegativeIntegers)
    part.miss = pyo.Var(months, bounds=(0, None))
    part.breach = pyo.Var(range(len(corridors)), bounds=(0, None))
    part.rows, position = pyo.ConstraintList(), []
    for index in months:
        holding = np.flatnonzero(lot_mw[:, index]).tolist()
        held = float(desk.held_mw[index])
        most = float(max(desk.limit_mw[index], abs(desk.held_mw[index])))
        position.append(
            held + sum(float(lot_mw[n, index]) * (part.bought[n] - part.sold[n]) for n in holding)
        )
        part.rows.add(part.miss[index] >= position[index] - float(wanted_mw[index]))
        part.rows.add(part.miss[index] >= float(wanted_mw[index]) - position[index])
        if holding:
            part.rows.add((-most, position[index], most))
    cost = MISS * sum(float(worth[index]) * part.miss[index] for index in months)
    for number, limit in enumerate(corridors):
        share = sum(float(limit.share_per_mw[index]) * position[index] for index in months)
        part.rows.add(share + part.breach[number] >= limit.low)
        part.rows.add(share - part.breach[number] <= limit.high)
        cost += BREACH * worth.max() * part.breach[number] / np.abs(limit.share_per_mw).max()
    for number, product in enumerate(products):
        # Even without a spread, one order is better than two that cancel.
        per_lot = (
            float(lot_mw[number] @ worth) * (half_spread(desk.bid_ask, product, today) + 1e-4)
            + 1e-5
        )
        for sign, lots in ((1, part.bought), (-1, part.sold)):
            is_foreign = sides is not None and sign * sides.get(product, 0) <= 0
            cost += (per_lot + is_foreign * 2 * MISS * float(lot_mw[number] @ worth)) * lots[number]
            if at_most is not None:
                lots[number].setub(max(sign * at_most.get(product, 0), 0))
    part.objective = pyo.Objective(expr=cost)
    program = compile_parts([part])
    x = run_whole(program, 1e-10, None).x
    counts = program.values(x, "bought", len(products)) - program.values(x, "sold", len(products))
    return {
        product: round(count)
        for product, count in zip(products, counts.tolist(), strict=True)
        if round(count)
    }


def position_after(desk: Desk, lots: Mapping[Product, float]) -> Floats:
    return desk.held_mw + sum(count * desk.listed_today.products[p] for p, count in lots.items())
