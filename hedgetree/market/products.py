"""What is traded ahead of delivery."""

from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise

import numpy as np

from hedgetree.arrays import Bools, Floats
from hedgetree.market.calendar import Hours, month_start

# The column of trees and paths on whose mean each commodity's products settle.
PRICE_COLUMNS = {
    "power": "spot_eur_mwh",
    "gas": "gas_eur_mwh",
    "co2": "co2_eur_t",
    "coal": "coal_eur_mwh",
    "oil": "oil_eur_mwh",
}
# The input series of each commodity's real prices, and of its futures.
SPOT_SERIES = {"power": "spot", "gas": "gas", "co2": "co2", "coal": "coal"}
QUOTE_SERIES = {"power": "futures", **{fuel: f"{fuel}_futures" for fuel in ("gas", "co2", "coal")}}
# Gas is traded by its gross calorific value, and burnt by its net one.
GAS_GROSS_PER_NET = 1.108
# The day-ahead auction clears within these.
AUCTION_LIMITS_EUR_MWH = (-600.0, 4_000.0)


@dataclass(frozen=True)
class Product:
    commodity: str
    begin: date
    end: date
    """Exclusive."""
    shape: str = "base"
    """`base`, `peak` or `off-peak`."""

    @property
    def months(self) -> int:
        return (self.end.year - self.begin.year) * 12 + self.end.month - self.begin.month

    @property
    def by_month(self) -> list["Product"]:
        """The months that it cascades into."""
        begins = [month_start(self.begin, later) for later in range(self.months + 1)]
        return [replace(self, begin=begin, end=end) for begin, end in pairwise(begins)]

    def covers(self, other: "Product") -> bool:
        alike = (self.commodity, self.shape) == (other.commodity, other.shape)
        return alike and self.begin <= other.begin and other.end <= self.end

    def delivers(self, hours: Hours) -> Bools:
        first, end = ((day - hours.first_day).days for day in (self.begin, self.end))
        in_period = (hours.day >= first) & (hours.day < end)
        return in_period & self.in_shape(hours.peak)

    def in_shape(self, is_peak: Bools) -> Bools:
        """Which of some hours its shape covers."""
        if self.shape == "base":
            return np.ones_like(is_peak)
        return is_peak if self.shape == "peak" else ~is_peak


def within_auction_limits(prices_eur_mwh: Floats) -> Floats:
    """Paths by steps, changed in place. What is cut from a step goes to its other paths, in
    proportion to their room, so that its mean stays."""
    low, high = AUCTION_LIMITS_EUR_MWH
    beyond = (prices_eur_mwh.min(axis=0) < low) | (prices_eur_mwh.max(axis=0) > high)
    cut = prices_eur_mwh[:, beyond].clip(low, high)
    lost = (prices_eur_mwh[:, beyond] - cut).sum(axis=0)
    room = np.where(lost > 0, high - cut, cut - low)
    shared = lost * room / np.maximum(room.sum(axis=0), 1e-9)
    prices_eur_mwh[:, beyond] = (cut + shared).clip(low, high)
    return prices_eur_mwh
