"""Allowances as positions by month.

The hedge counts everything by month, but allowances are one stock for their year. So the stock is
spread over the months in the same shares as a newly ordered lot is. If January has a tenth of the
year's emissions, it gets 100 t of each 1,000 t. Otherwise booking an order would give another
position than the one that was planned, and the next run would trade again.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.market.listing import ALLOWANCE_LOT_T
from hedgetree.portfolio.instruments import Holding, Instrument


def spread_like_lots(instruments: list[Instrument], lots_t_h: Iterable[Floats]) -> list[Instrument]:
    """`lots_t_h` has, for each year, the tonnes an hour that one lot puts into each instrument."""
    spread = list(instruments)
    for lot_t_h in lots_t_h:
        months = {index: instruments[index] for index in np.flatnonzero(lot_t_h).tolist()}
        # Futures and forwards stay apart, since only futures have margins.
        tonnes_and_cost = defaultdict[bool, Floats](lambda: np.zeros(2))
        for month in months.values():
            for held in month.held:
                tonnes_and_cost[held.is_forward] += month.hours * np.array(
                    [held.mw, held.cost_eur_h]
                )
        for index, month in months.items():
            share_per_hour = lot_t_h[index] / ALLOWANCE_LOT_T
            held_now = [
                Holding(share_per_hour * tonnes, share_per_hour * cost_eur, is_forward=is_forward)
                for is_forward, (tonnes, cost_eur) in tonnes_and_cost.items()
            ]
            spread[index] = replace(month, held=held_now)
    return spread
