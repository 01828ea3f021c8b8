"""A schedule that may be varied by month and by day, with a demand charge."""

from functools import partial
from typing import Literal

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.market.calendar import month_number
from hedgetree.params.base import NonNegative, Share
from hedgetree.portfolio.formulas import Market, Price, value_of
from hedgetree.portfolio.kind import Nomination, Past, Sight
from hedgetree.portfolio.kinds.fixed import Scheduled
from hedgetree.portfolio.statement import Decisions, Opening, Step, Terms

CAPS_TRIED = 5


class FlexibleContract(Scheduled):
    kind: Literal["flexible"]
    peak_price_eur_mwh: Price
    """Energy price in peak hours."""
    offpeak_price_eur_mwh: Price
    """Energy price in all other hours."""
    demand_charge_eur_mw: NonNegative
    """Charge for the whole horizon on the highest hourly volume."""
    monthly_band: Share
    """The month's declaration may differ from the schedule by this share."""
    daily_band: Share
    """The day's volume may differ from the declaration by this share."""

    def state(self, step: Step) -> Terms:
        """declared within schedule * (1 +- monthly band),  volume within declared * (1 +- daily)"""
        low, high = self._declarable_mw(step.market)
        less, more = 1 - self.daily_band, 1 + self.daily_band
        declared = step.variable("declared_mw", low, high, decided="month")
        volume = step.variable("volume_mw", less * low, more * high, decided="auction")
        step.at_most("lower daily band", less * declared, volume)
        step.at_most("upper daily band", volume, more * declared)
        peak = step.market["peak"].astype(float)
        in_peak = step.cost(self.peak_price_eur_mwh, peak * volume)
        return Terms(
            power_mw=volume,
            cost_eur_h=in_peak + step.cost(self.offpeak_price_eur_mwh, (1 - peak) * volume),
            demand_charge_eur_mw=self._charge_left_eur_mw(step.opening),
        )

    def closing(self, past: Past) -> Opening:
        """The months that have ended have paid their share of the demand charge."""
        first, now, end = map(
            month_number, (past.hours.first_day, past.hours.end_day, past.end_day)
        )
        return {"charged_share": (now - first) / (end - first)}

    def _charge_left_eur_mw(self, opening: Opening) -> float:
        return self.demand_charge_eur_mw * (1 - opening.get("charged_share", 0))

    def nomination(self, market: Market, sight: Sight, opening: Opening) -> Nomination:
        """Take more where the market looks dearer, below the cap that earns most on these paths."""
        saving, (low, high) = self._saving_eur_mwh(market), self._declarable_mw(market)
        caps_mw = np.linspace(
            low.max() * (1 - self.daily_band), high.max() * (1 + self.daily_band), CAPS_TRIED
        )

        def earnings_eur(rule: Nomination) -> float:
            volume = rule(sight)["volume_mw"]
            charge = self._charge_left_eur_mw(opening) * volume.max(axis=1)
            return float(np.mean((volume * saving).sum(axis=1) - charge))

        rules = (partial(self._nominate, low[0], high[0], cap) for cap in caps_mw)
        return max(rules, key=earnings_eur)

    def _nominate(self, low: Floats, high: Floats, cap_mw: float, sight: Sight) -> Decisions:
        month_pays, day_pays = (self._saving_eur_mwh(market) > 0 for market in sight)
        less, more = 1 - self.daily_band, 1 + self.daily_band
        declared = np.where(month_pays, np.clip(cap_mw / more, low, high), low)
        volume = np.minimum(declared * np.where(day_pays, more, less), cap_mw)
        return {"declared_mw": declared, "volume_mw": volume}

    def _declarable_mw(self, market: Market) -> tuple[Floats, Floats]:
        schedule = self.schedule_mw(market)
        return schedule * (1 - self.monthly_band), schedule * (1 + self.monthly_band)

    def _saving_eur_mwh(self, market: Market) -> Floats:
        prices = (
            value_of(p, market) for p in (self.peak_price_eur_mwh, self.offpeak_price_eur_mwh)
        )
        return market["spot_eur_mwh"] - np.where(market["peak"], *prices)
