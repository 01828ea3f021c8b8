"""A forward or a future: energy in the hours of a period, at a fixed price or on an index."""

from dataclasses import dataclass

import numpy as np

from hedgetree.book.curves import Curves
from hedgetree.book.deal import Deal
from hedgetree.book.flows import Flows


@dataclass(frozen=True)
class Forward(Deal):
    def flows(self, curves: Curves) -> Flows:
        span = curves.span(self.product.begin, self.product.end)
        flat_mw = np.where(self.product.in_shape(curves.hours.peak[span]), self.amount, 0.0)
        mw = flat_mw if self.schedule_mw is None else self.schedule_mw
        nothing = np.zeros(len(mw))
        fixed_mw, indexed_mw = (nothing, mw) if self.index else (mw, nothing)
        return Flows(span, fixed_mw, indexed_mw, mw * self.price_eur)
