"""The hedged share of a year. The limit, the tables and the first page all use this definition:

    hedged share = sum over the months of s * MWh held / sum over the months of s * MWh needed

Where all months are to be bought, or all to be sold, s is the same for all, and the share is the
plain quotient. Otherwise s is +1 for a month to buy and -1 for one to sell, so that the two do not
cancel. For a month with a small need, s passes smoothly from one to the other:

    s = clip(net need / gross need + its need / (SMALL_NEED * mean monthly gross need), -1, 1)

A year's allowances count as one month, and its emissions so far are part of its need.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.hedge.desk import Desk

SMALL_NEED = 0.25
# Where base and peak cancel to less than this of their size, a share has no meaning.
MIN_NET_SHARE = 0.05


@dataclass(frozen=True)
class HedgedShare:
    """share = without_position + per_mw @ position"""

    per_mw: Floats
    """By instrument."""
    without_position: float = 0.0

    def at(self, position_mw: Floats) -> float:
        return self.without_position + float(self.per_mw @ position_mw)


def hedged_shares(
    desk: Desk, need_mw: Floats, emitted_t: Mapping[str, float]
) -> dict[tuple[str, int], HedgedShare]:
    """By commodity and year, for those with a need. `need_mw` is the expected purchase by
    instrument. `emitted_t` is by month so far, and is already taken off the position."""
    shares = {}
    for commodity, year in desk.years:
        hours = np.where(desk.of_year(commodity, year), desk.hours, 0)
        past_t, signed_hours = 0.0, hours * np.sign(hours @ need_mw or 1)
        if commodity == "co2":
            past_t = sum(tonnes for month, tonnes in emitted_t.items() if int(month[:4]) == year)
            signed_hours = hours if past_t else signed_hours
        else:
            signed_hours = hours * _smooth_signs(desk, hours, need_mw)
        needed = past_t + signed_hours @ need_mw
        if needed > MIN_NET_SHARE * hours @ np.abs(need_mw):
            shares[commodity, year] = HedgedShare(signed_hours / needed, past_t / needed)
    return shares


def _smooth_signs(desk: Desk, hours: Floats, need_mw: Floats) -> Floats:
    """By instrument. `hours` are 0 outside the year."""
    month = pd.factorize(np.array([product.begin for product in desk.products]))[0]
    need_mwh, months = np.bincount(month, hours * need_mw), len(np.unique(month[hours > 0]))
    gross_mwh = np.abs(need_mwh).sum() or 1.0
    return ((need_mwh.sum() + need_mwh * months / SMALL_NEED) / gross_mwh).clip(-1, 1)[month]
