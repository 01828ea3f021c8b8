"""An option in the deal list. Its price is its premium, which has been paid."""

from dataclasses import dataclass

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.book.curves import Curves
from hedgetree.book.deal import Deal
from hedgetree.book.flows import Flows, Values
from hedgetree.market.options import OptionTerms, PricedOption


@dataclass(frozen=True, kw_only=True)
class OptionDeal(Deal):
    """Once it has expired only its premium counts, since an exercise is a deal of its own."""

    is_prepaid = True

    terms: OptionTerms
    volatility: float = 0
    """0 until it has been given the model's."""

    def flows(self, curves: Curves) -> Flows:
        """Only the premium, spread over the hours of delivery. What it pays off depends on the
        path, and is in `hedge/options.py`."""
        span, mw = self._delivery(curves)
        return Flows(span, 0 * mw, 0 * mw, mw * self.price_eur)

    def owed_flows(self, curves: Curves) -> Flows:
        """A forward with the option's delta and its value."""
        (span, mw), option = self._delivery(curves), self.priced(curves)
        if option is None:
            return Flows(span, 0 * mw, 0 * mw, 0 * mw)
        cost_eur_mwh = option.delta * option.forward_eur_mwh - option.value_eur_mwh
        return Flows(span, mw * option.delta, 0 * mw, mw * cost_eur_mwh)

    def values(self, curves: Curves) -> Values:
        mwh = float(self._delivery(curves)[1].sum())
        if self.terms.expiry < curves.today:
            return Values(0.0, 0.0, -mwh * self.price_eur, 0.0, 0.0)
        value_eur_mwh = option.value_eur_mwh if (option := self.priced(curves)) else np.nan
        return Values(0.0, mwh, 0.0, mwh * (value_eur_mwh - self.price_eur), 0.0)

    def forward_eur_mwh(self, curves: Curves) -> float:
        span, mw = self._delivery(curves)
        return float(curves.prices(self.product.commodity)[span][mw != 0].mean())

    def priced(self, curves: Curves) -> PricedOption | None:
        """None if it has expired, or if its commodity has no prices."""
        if self.terms.expiry < curves.today or self.product.commodity not in curves.price_eur:
            return None
        given = self.amount, self.price_eur, self.forward_eur_mwh(curves), self.volatility
        return PricedOption(self.terms, *given, curves.today)

    def _delivery(self, curves: Curves) -> tuple[slice, Floats]:
        span = curves.span(self.product.begin, self.product.end)
        return span, np.where(self.product.in_shape(curves.hours.peak[span]), self.amount, 0.0)
