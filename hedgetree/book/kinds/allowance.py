"""Allowances, or national CO2 certificates: tonnes that are handed over on one day, and kept."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from hedgetree.book.curves import Curves
from hedgetree.book.deal import Deal
from hedgetree.book.flows import Flows
from hedgetree.market.listing import december_allowances, last_trading_day


@dataclass(frozen=True)
class Allowance(Deal):
    is_stock = True

    covers_its_month: bool = False
    """It hedges the emissions of its own month, and not those of its whole year."""

    @property
    def delivery_day(self) -> date:
        """The period's last day, or the expiry of the December contract if that lies in it."""
        last_day = self.product.end - timedelta(days=1)
        expiry = last_trading_day(december_allowances(last_day.year))
        return expiry if self.product.begin <= expiry <= last_day else last_day

    def flows(self, curves: Curves) -> Flows:
        hour, tonnes = curves.hour_of(self.delivery_day), np.array([self.amount])
        return Flows(slice(hour, hour + 1), tonnes, np.zeros(1), tonnes * self.price_eur)
