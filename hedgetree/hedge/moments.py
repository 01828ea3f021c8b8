"""The moments at which futures move cash, from the day of planning to the horizon's end."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from hedgetree.arrays import Floats, Ints
from hedgetree.market.calendar import days_between, is_trading_day
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.timeline import Timeline

# Late enough to know much about the next month, and before any product cascades.
ADJUSTING_DAY = 15
MIN_DAYS_BETWEEN_TRADES = 10


@dataclass(frozen=True)
class Moments:
    """The first is that of planning. Arrays are over the moments, or hold their numbers."""

    steps: Ints
    """Hours delivered so far."""
    days: Ints
    """The last day whose news is known, counted from the horizon's first."""
    trades: Ints
    """Today, and then once a month."""
    trade_days: list[date]
    risk_dates: Ints
    before_start: int

    @classmethod
    def of(cls, params: PortfolioParams, timeline: Timeline) -> "Moments":
        start, today, delivered = params.start, params.planning_day, timeline.futures_steps
        early = [
            day for day in days_between(today + timedelta(days=1), start) if is_trading_day(day)
        ]
        lead = (
            [-params.lead_days - 1, *((day - start).days for day in early)]
            if params.lead_days
            else []
        )
        days = np.array([*lead, -1, *timeline.hours.day[delivered[1:] - 1]])
        steps = np.r_[np.zeros(len(lead), dtype=int), delivered]
        dates = [start + timedelta(days=int(day)) for day in days]

        trades = {(today.year, today.month, "today"): 0}
        for moment, day in enumerate(dates):
            is_due = day.day >= ADJUSTING_DAY and (day - today).days >= MIN_DAYS_BETWEEN_TRADES
            if is_due and is_trading_day(day):
                trades.setdefault((day.year, day.month, ""), moment)
        numbers = np.array(list(trades.values()))

        ends = days_between(today + timedelta(days=1), start + timedelta(days=1))
        ends = (
            ends[6::7] if params.risk_dates == "weekly" else [day for day in ends if day.day == 1]
        )
        early_risk = (
            np.searchsorted(
                days[: len(lead) + 1], [(day - start).days - 1 for day in ends], "right"
            )
            - 1
        )
        later_risk = len(lead) + np.searchsorted(delivered, timeline.risk_steps, "right") - 1
        trade_days = [today, *(dates[moment] for moment in numbers[1:])]
        return cls(steps, days, numbers, trade_days, np.r_[early_risk, later_risk], len(lead))

    def __len__(self) -> int:
        return len(self.steps)

    def at(self, step: int) -> int:
        return int(np.searchsorted(self.steps, step))

    def padded(self, in_delivery: Floats, length: int) -> Floats:
        """Operation brings no cash before delivery begins."""
        return np.pad(in_delivery, ((0, 0), (length - in_delivery.shape[1], 0)))
