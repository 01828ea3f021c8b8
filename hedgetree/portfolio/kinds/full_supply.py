"""The whole load at a fixed price, perhaps only within a band of yearly volume."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from hedgetree.market.calendar import HOURS_PER_YEAR, last_steps
from hedgetree.market.products import PRICE_COLUMNS
from hedgetree.params.base import NonNegative, Positive, Share
from hedgetree.portfolio.formulas import Market, Price, value_of
from hedgetree.portfolio.kind import TrueUp, WholeLoad, within
from hedgetree.portfolio.kinds.fixed import delivery
from hedgetree.portfolio.statement import Step, Terms, step_length_h
from hedgetree.portfolio.timeline import calendar_of


class FullSupply(WholeLoad):
    price_key = "price_eur_mwh"

    kind: Literal["full_supply"]
    commodity: Literal["power", "gas"] = "power"
    """What it delivers."""
    price_eur_mwh: Price
    """Energy price."""
    annual_mwh: Positive | None = None
    """With `band`: the volume that the price was agreed for."""
    band: Share | None = None
    """The share by which a calendar year's volume may miss `annual_mwh`. Beyond it, energy is
    bought or sold back at that year's mean spot price."""
    penalty_eur_mwh: NonNegative = 0
    """Paid besides on each MWh beyond the band."""

    @model_validator(mode="after")
    def _band_has_a_volume(self) -> Self:
        if (self.band is None) != (self.annual_mwh is None):
            raise ValueError("give annual_mwh and band together, or neither")
        if self.penalty_eur_mwh and self.band is None:
            raise ValueError("penalty_eur_mwh needs annual_mwh and band; add them, or remove it")
        if self.commodity == "gas" and self.site:
            raise ValueError("gas is supplied to all sites together; remove site")
        return self

    @property
    def supplies(self) -> str:
        return self.commodity

    def state(self, step: Step) -> Terms:
        volume = self.load_mw(step)
        return delivery(self.commodity, volume, step.cost(self.price_eur_mwh, volume))

    def true_ups(self, market: Market) -> dict[int, TrueUp]:
        """beyond * (mean spot - price) + penalty * |beyond|,  with beyond = volume - the nearest
        volume in the band. Part of a year has its share of the band by hours."""
        drawn_mw = np.asarray(self.drawn_mw(market))
        if self.band is None or self.annual_mwh is None or not drawn_mw.ndim:
            return {}
        years, step_h, bills = calendar_of(market, "month") // 12, step_length_h(market), {}
        ones = np.ones(drawn_mw.shape)
        runs = (ones * within(self.begin, self.end, market))[0] > 0
        dearer = market[PRICE_COLUMNS[self.commodity]] - value_of(self.price_eur_mwh, market)
        for last in last_steps(years).tolist():
            if not (in_year := runs & (years == years[last - 1])).any():
                continue
            agreed_mwh = self.annual_mwh * min(step_h * in_year.sum() / HOURS_PER_YEAR, 1)
            volume_mwh = step_h * drawn_mw[:, in_year].sum(axis=1)
            within_mwh = volume_mwh.clip((1 - self.band) * agreed_mwh, (1 + self.band) * agreed_mwh)
            beyond_mwh = volume_mwh - within_mwh
            dearer_eur_mwh = dearer[:, in_year].mean(axis=1)
            bill_eur = beyond_mwh * dearer_eur_mwh + self.penalty_eur_mwh * np.abs(beyond_mwh)
            bills[last] = TrueUp(bill_eur, beyond_mwh)
        return bills
