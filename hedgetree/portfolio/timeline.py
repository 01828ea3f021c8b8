"""When a portfolio decides what. Step k is the k-th hour, and step 0 the start."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hedgetree.arrays import Floats, Ints
from hedgetree.market.calendar import Hours, is_trading_day, last_steps
from hedgetree.portfolio.statement import Market


@dataclass(frozen=True)
class Timeline:
    hours: Hours
    auction_step: Ints
    """Per step: when its spot and contract volumes are decided."""
    declaration_step: Ints
    """Per step: when the volumes of its month are declared."""
    trading_steps: Ints
    month_end_steps: Ints
    risk_steps: Ints
    forward_eur_mwh: Floats
    """By hour, the spot price that is expected today."""

    @cached_property
    def futures_steps(self) -> Ints:
        """When futures move cash: at trading steps and at expiries."""
        return np.union1d(self.trading_steps, self.month_end_steps)

    @cached_property
    def columns(self) -> Market:
        """By hour, what is the same on all paths."""
        return {
            "step_h": np.ones(len(self.hours)),
            "peak": self.hours.peak,
            "day": self.hours.first_day.toordinal() + self.hours.day,
            "forward_eur_mwh": self.forward_eur_mwh,
        }

    def market(self, values: Market) -> Market:
        """From value columns that are paths by hours."""
        shape = values["spot_eur_mwh"].shape
        return {**values, **{k: np.broadcast_to(row, shape) for k, row in self.columns.items()}}


def build_timeline(
    hours: Hours, auction_days: str, risk_dates: str, forward_eur_mwh: Floats
) -> Timeline:
    noon_steps = np.flatnonzero(hours.clock_hour == 11) + 1
    trading = np.array([is_trading_day(day) for day in hours.days])
    auction = trading | (auction_days == "daily")
    last_auction = np.maximum.accumulate(np.where(auction, noon_steps, 0))
    auction_step = np.r_[0, last_auction[:-1]][hours.day]
    month_ends = last_steps(hours.month)
    first_hour_of_month = np.r_[0, month_ends[:-1]][hours.month]
    week_ends = np.r_[last_steps(hours.day)[6::7][:-1], len(hours)]
    return Timeline(
        hours,
        auction_step=np.r_[0, auction_step],
        declaration_step=np.r_[0, auction_step[first_hour_of_month]],
        trading_steps=np.r_[0, noon_steps[trading]],
        month_end_steps=month_ends,
        risk_steps=week_ends if risk_dates == "weekly" else month_ends,
        forward_eur_mwh=forward_eur_mwh,
    )
