"""A fixed schedule."""

from typing import Literal

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.params.profiles import Capacity
from hedgetree.portfolio.formulas import Market, Price, value_of
from hedgetree.portfolio.kind import Contract, TwoSided, within
from hedgetree.portfolio.linear import Linear, linear
from hedgetree.portfolio.statement import Step, Terms


class Scheduled(Contract):
    base_mw: Capacity
    """Scheduled in every hour."""
    peak_mw: Capacity = 0
    """Scheduled on top in peak hours."""

    def schedule_mw(self, market: Market) -> Floats:
        base, peak = (value_of(mw, market) for mw in (self.base_mw, self.peak_mw))
        return np.where(market["peak"], base + peak, base) * within(self.begin, self.end, market)


class FixedContract(Scheduled, TwoSided):
    price_key = "price_eur_mwh"

    kind: Literal["fixed"]
    commodity: Literal["power", "gas"] = "power"
    """What it delivers."""
    price_eur_mwh: Price
    """Energy price."""

    def state(self, step: Step) -> Terms:
        volume = linear(self.sign * self.schedule_mw(step.market))
        return delivery(self.commodity, volume, step.cost(self.price_eur_mwh, volume))


def delivery(commodity: str, volume_mw: Linear, cost_eur_h: Linear) -> Terms:
    """Gas is worth the market price, which it saves."""
    if commodity == "power":
        return Terms(power_mw=volume_mw, cost_eur_h=cost_eur_h)
    return Terms(cost_eur_h=cost_eur_h, bought={commodity: -volume_mw}, priced_mw=volume_mw)
