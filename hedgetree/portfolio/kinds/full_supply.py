"""The whole load at a fixed price, perhaps only within a band of yearly volume."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from hedgetree.market.calendar import HOURS_PER_YEAR, Hours, last_steps
from hedgetree.params.base import NonNegative, Number, Positive, Share
from hedgetree.portfolio.kind import Contract, TrueUp
from hedgetree.portfolio.linear import linear
from hedgetree.portfolio.statement import Market, Step, Terms


class FullSupply(Contract):
    price_key = "price_eur_mwh"

    kind: Literal["full_supply"]
    price_eur_mwh: Number
    """Energy price."""
    annual_mwh: Positive | None = None
    """With `band`: the volume that the price was agreed for."""
    band: Share | None = None
    """The share by which a calendar year's volume may miss `annual_mwh`. Beyond it, power is bought
    or sold back at that year's mean spot price."""
    penalty_eur_mwh: NonNegative = 0
    """Paid besides on each MWh beyond the band."""

    @model_validator(mode="after")
    def _band_has_a_volume(self) -> Self:
        if (self.band is None) != (self.annual_mwh is None):
            raise ValueError("give annual_mwh and band together, or neither")
        if self.penalty_eur_mwh and self.band is None:
            raise ValueError("penalty_eur_mwh needs annual_mwh and band; add them, or remove it")
        return self

    def state(self, step: Step) -> Terms:
        volume = linear(step.market["load_mw"])
        return Terms(power_mw=volume, cost_eur_h=self.price_eur_mwh * volume)

    def true_ups(self, hours: Hours, market: Market) -> dict[int, TrueUp]:
        """beyond * (mean spot - price) + penalty * |beyond|,  with beyond = volume - the nearest
        volume in the band. Part of a year has its share of the band by hours."""
        if self.band is None or self.annual_mwh is None:
            return {}
        years, bills = np.asarray(hours.local.year), {}
        for last in last_steps(years).tolist():
            in_year = years == years[last - 1]
            agreed_mwh = self.annual_mwh * min(in_year.sum() / HOURS_PER_YEAR, 1)
            volume_mwh = market["load_mw"][:, in_year].sum(axis=1)
            within_mwh = volume_mwh.clip((1 - self.band) * agreed_mwh, (1 + self.band) * agreed_mwh)
            beyond_mwh = volume_mwh - within_mwh
            dearer_eur_mwh = market["spot_eur_mwh"][:, in_year].mean(axis=1) - self.price_eur_mwh
            bill_eur = beyond_mwh * dearer_eur_mwh + self.penalty_eur_mwh * np.abs(beyond_mwh)
            bills[last] = TrueUp(bill_eur, beyond_mwh)
        return bills
