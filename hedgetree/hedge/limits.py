"""The user's limits on the hedged share, as bounds on positions."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.hedge.desk import Desk
from hedgetree.params.base import Limits

LIQUIDITY, RISK, HEAT = "liquidity_eur", "risk.limit_eur", "unserved heat"
# Where purchases and sales cancel to less than this of their size, a share has no meaning.
MIN_NET_SHARE = 0.05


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


def share_limits(limits: Limits, desk: Desk, volume_mw: Floats) -> Iterator[ShareLimit]:
    """A share is the MWh held over the MWh that are expected to be open, for each commodity.

    A month that is not listed yet counts in the year of the month that stands in for it.
    """
    held_as = desk.listed_today.lots_per_mw @ desk.listed_today.strip_mw > 0
    for commodity, year in desk.years:
        in_year = desk.of_year(commodity, year)
        counted = np.where(held_as.any(axis=1), held_as[:, in_year].any(axis=1), in_year)
        hours = np.where(counted, desk.hours, 0)
        open_mwh = hours @ volume_mw
        if year in limits.hedged_share and abs(open_mwh) > MIN_NET_SHARE * hours @ np.abs(
            volume_mw
        ):
            yield ShareLimit(commodity, year, hours / open_mwh, *limits.hedged_share[year])
