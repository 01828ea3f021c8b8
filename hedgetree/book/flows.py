"""What a deal, or a sum of deals, delivers and costs hour by hour."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.book.curves import Curves
from hedgetree.market.calendar import first_unpaid_day


class Values(NamedTuple):
    """With m the MW in an hour and p its price, the sums of

    delivered = m,  realised = m * (spot - p)     over the hours before the day of planning
    open      = m,  mtm      = m * (curve - p)    over the later hours
    unpaid    = - m * p                           over the past hours whose bill is not yet paid
    """

    delivered_mwh: float
    open_mwh: float
    realised_eur: float
    mtm_eur: float
    unpaid_eur: float


@dataclass(frozen=True)
class Flows:
    """Of one commodity. The arrays are by the hours of `span`. Tonnes count like MWh."""

    span: slice
    """Which hours of the curves."""
    fixed_mw: Floats
    """Bought at a fixed price. This part is a hedge."""
    indexed_mw: Floats
    """Bought at each hour's market price. This part brings energy, but hedges nothing."""
    cost_eur_h: Floats
    """The fixed prices, and the premiums on the market's."""

    @classmethod
    def total(cls, parts: Iterable["Flows"], curves: Curves) -> "Flows":
        """Over all hours of the curves."""
        total = cls(slice(0, len(curves.hours)), *np.zeros((3, len(curves.hours))))
        for part in parts:
            total.fixed_mw[part.span] += part.fixed_mw
            total.indexed_mw[part.span] += part.indexed_mw
            total.cost_eur_h[part.span] += part.cost_eur_h
        return total

    def gain_eur_h(self, price_eur: Floats) -> Floats:
        """What it delivers is worth this much more than it costs. Prices are by all hours."""
        return _worth(self.fixed_mw, price_eur[self.span]) - self.cost_eur_h

    def bill_eur_h(self, price_eur: Floats) -> Floats:
        return _worth(self.indexed_mw, price_eur[self.span]) + self.cost_eur_h

    def values(self, curves: Curves, commodity: str) -> Values:
        price_eur, mw = curves.prices(commodity), self.fixed_mw + self.indexed_mw
        now, first_unpaid = (
            self._place(curves, day) for day in (curves.today, first_unpaid_day(curves.today))
        )
        gain_eur_h, bill_eur_h = self.gain_eur_h(price_eur), self.bill_eur_h(price_eur)
        return Values(
            delivered_mwh=float(mw[:now].sum()),
            open_mwh=float(mw[now:].sum()),
            realised_eur=float(gain_eur_h[:now].sum()),
            mtm_eur=float(gain_eur_h[now:].sum()),
            unpaid_eur=0 - float(bill_eur_h[first_unpaid:now].sum()),
        )

    def _place(self, curves: Curves, day: date) -> int:
        """Where that day begins in its own arrays."""
        return max(curves.hour_of(day) - self.span.start, 0)


def _worth(mw: Floats, price_eur: Floats) -> Floats:
    """An hour without a delivery needs no price."""
    return np.where(mw == 0, 0, mw * price_eur)
