"""European options on power and gas products, valued by Black-76 without discounting."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from hedgetree.arrays import Floats
from hedgetree.market.products import Product

Right = Literal["call", "put"]
MAX_VOLATILITY = 5.0
LEAST_PRICE_EUR_MWH, LEAST_DEVIATION = 0.01, 1e-9


@dataclass(frozen=True)
class OptionTerms:
    """If it is in the money at its expiry, it becomes a forward at the strike."""

    product: Product
    right: Right
    strike_eur_mwh: float
    expiry: date

    @property
    def sign(self) -> int:
        return 1 if self.right == "call" else -1

    def years_left(self, known_day: date) -> float:
        """From the last day whose prices are known."""
        return max((self.expiry - known_day).days, 0) / 365

    def black76(self, forward_eur_mwh: Floats | float, deviation: float) -> tuple[Floats, Floats]:
        """The value of a MWh and its delta. `deviation` is volatility * sqrt(years left).

        d = ln(forward / strike) / deviation + deviation / 2,  s = 1 for a call and -1 for a put
        value = s * (forward * N(s * d) - strike * N(s * (d - deviation))),  delta = s * N(s * d)
        """
        forward, s = np.maximum(forward_eur_mwh, LEAST_PRICE_EUR_MWH), self.sign
        deviation = max(deviation, LEAST_DEVIATION)
        d = np.log(forward / self.strike_eur_mwh) / deviation + deviation / 2
        delta = s * ndtr(s * d)
        return forward * delta - s * self.strike_eur_mwh * ndtr(s * (d - deviation)), delta

    def implied_volatility(self, at_expiry_eur_mwh: Floats, years: float) -> float:
        """The one at which its value is its mean payoff over these equally likely prices."""
        payoff = np.maximum(self.sign * (at_expiry_eur_mwh - self.strike_eur_mwh), 0).mean()

        def excess(volatility: float) -> float:
            return float(
                self.black76(at_expiry_eur_mwh.mean(), volatility * years**0.5)[0] - payoff
            )

        if (
            excess(0) > -LEAST_DEVIATION or excess(MAX_VOLATILITY) < 0
        ):  # The strike is out of reach.
            return float(np.log(at_expiry_eur_mwh).std() / years**0.5)
        return float(brentq(excess, 0, MAX_VOLATILITY))


@dataclass(frozen=True)
class PricedOption:
    """An option on the morning of the day of planning, at the last settlement."""

    terms: OptionTerms
    mw: float
    """Bought if positive."""
    premium_eur_mwh: float
    forward_eur_mwh: float
    volatility: float
    today: date

    def on(self, day: date, forward_eur_mwh: Floats | float) -> tuple[Floats, Floats]:
        """Its value per MWh and its delta, once that day's prices are known."""
        return self.terms.black76(
            forward_eur_mwh, self.volatility * self.terms.years_left(day) ** 0.5
        )

    @property
    def value_eur_mwh(self) -> float:
        return float(self.on(self.today - timedelta(days=1), self.forward_eur_mwh)[0])

    @property
    def delta(self) -> float:
        return float(self.on(self.today - timedelta(days=1), self.forward_eur_mwh)[1])

    @property
    def intrinsic_eur_mwh(self) -> float:
        return max(self.terms.sign * (self.forward_eur_mwh - self.terms.strike_eur_mwh), 0)
