"""When a portfolio decides what. Step k is the k-th hour, and step 0 the start."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hedgetree.arrays import Floats, Ints
from hedgetree.market.calendar import Hours, is_trading_day, last_steps, month_number
from hedgetree.market.reserve import BLOCK_H
from hedgetree.portfolio.formulas import Market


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
        return calendar_columns(self.hours) | {"forward_eur_mwh": self.forward_eur_mwh}

    def market(self, values: Market) -> Market:
        """From value columns that are paths by hours."""
        return on_paths(values, self.columns)


def calendar_columns(hours: Hours, steps_per_hour: int = 1) -> dict[str, np.ndarray]:
    hourly = {
        "step_h": np.full(len(hours), 1 / steps_per_hour),
        "peak": hours.peak,
        "day": hours.first_day.toordinal() + hours.day,
        "month": month_number(hours.first_day) + hours.month,
    }
    columns = {name: column.repeat(steps_per_hour) for name, column in hourly.items()}
    block = (hours.clock_hour // BLOCK_H).repeat(steps_per_hour)
    return columns | {
        "opens_day": np.diff(columns["day"], prepend=0) > 0,
        "opens_block": np.diff(block, prepend=-1) != 0,
    }


def on_paths(values: Market, shared: Market) -> Market:
    shape = values["spot_eur_mwh"].shape
    return {**values, **{name: np.broadcast_to(row, shape) for name, row in shared.items()}}


def calendar_of(market: Market, name: str) -> Ints:
    """By step, from a market that is paths by steps."""
    return market[name][0]


def by_day(market: Market, values: Floats) -> Floats:
    """Paths by days: each day's mean."""
    _, firsts, steps = np.unique(calendar_of(market, "day"), return_index=True, return_counts=True)
    return np.add.reduceat(values, firsts, axis=-1) / steps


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
