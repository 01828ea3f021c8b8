"""A schedule at a fixed price."""

from typing import Literal

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.params.base import NonNegative, Number
from hedgetree.portfolio.kind import Contract
from hedgetree.portfolio.linear import linear
from hedgetree.portfolio.statement import Market, Step, Terms


class Scheduled(Contract):
    base_mw: NonNegative
    """Scheduled in every hour."""
    peak_mw: NonNegative = 0
    """Scheduled on top in peak hours."""

    def schedule_mw(self, market: Market) -> Floats:
        return np.where(market["peak"], self.base_mw + self.peak_mw, self.base_mw)


class FixedContract(Scheduled):
    price_key = "price_eur_mwh"

    kind: Literal["fixed"]
    price_eur_mwh: Number
    """Energy price."""

    def state(self, step: Step) -> Terms:
        volume = linear(self.schedule_mw(step.market))
        return Terms(power_mw=volume, cost_eur_h=self.price_eur_mwh * volume)
