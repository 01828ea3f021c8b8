"""The hedged share, and the user's corridors for it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.hedge.desk import Desk
from hedgetree.params.base import Limits

HEAT = "unserved heat"
# Where base and peak cancel to less than this of their size, a share has no meaning.
MIN_NET_SHARE = 0.05
# A share counts as met if it is so in whole per cent.
LOT_SLACK = 0.005
# Orders aim this share of a corridor's width inside it, or each morning's noise would leave it.
CLEARANCE = 0.15


@dataclass(frozen=True)
class ShareLimit:
    """low <= share_per_mw @ position <= high"""

    commodity: str
    year: int
    share_per_mw: Floats
    low: float
    high: float

    @property
    def name(self) -> str:
        return f"hedged_share.{self.year} of {self.commodity}"

    def miss(self, position_mw: Floats) -> float:
        share = float(self.share_per_mw @ position_mw)
        return max(self.low - share, share - self.high, 0)

    def with_clearance(self) -> "ShareLimit":
        """Nothing drifts below a share of 0 that is not traded there."""
        room = CLEARANCE * min(self.high - self.low, 0.2)
        return replace(self, low=self.low and self.low + room, high=self.high - room)


def share_per_mw(desk: Desk, volume_mw: Floats, commodity: str, year: int) -> Floats | None:
    """By instrument. The one definition, for the limit, the tables and the first page:

    hedged share = sum over the months of MWh held * the sign of its open MWh / sum of |open MWh|

    So a month that is to be sold does not cancel one that is to be bought. A year's allowances
    count as one month.
    """
    hours = np.where(desk.of_year(commodity, year), desk.hours, 0)
    months = [
        (p.commodity, 0 if p.commodity == "co2" else p.begin.toordinal()) for p in desk.products
    ]
    sign = np.sign(pd.Series(hours * volume_mw).groupby(pd.Series(months)).transform("sum"))
    signed_hours = hours * np.asarray(sign)
    open_mwh = signed_hours @ volume_mw
    return signed_hours / open_mwh if open_mwh > MIN_NET_SHARE * hours @ np.abs(volume_mw) else None


def share_limits(limits: Limits, desk: Desk, volume_mw: Floats) -> Iterator[ShareLimit]:
    """Of the years in which something is open, and can be traded."""
    is_listed = desk.listed_today.strip_mw.sum(axis=0) > 0
    for commodity, year in desk.years:
        band, per_mw = (
            limits.corridors(commodity).get(year),
            share_per_mw(desk, volume_mw, commodity, year),
        )
        if band and per_mw is not None and is_listed[desk.of_year(commodity, year)].any():
            yield ShareLimit(commodity, year, per_mw, *band)
