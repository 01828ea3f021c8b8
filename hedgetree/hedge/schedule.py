"""When futures are marked to market and traded, from the day of planning to the horizon's end."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hedgetree.arrays import Floats, Ints
from hedgetree.market.calendar import days_between, is_trading_day, next_trading_day
from hedgetree.portfolio.instruments import Instrument
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.timeline import Timeline

# Late enough to know much about the next month, and before any product cascades.
ADJUSTING_DAY = 15
MIN_DAYS_BETWEEN_TRADES = 10
DAY = timedelta(days=1)


class Moment(NamedTuple):
    """One for each trading day, for the start, and for each month's end."""

    step: int
    """Delivered so far."""
    day: date
    """The last whose news is known."""


class Trade(NamedTuple):
    moment: int
    """At whose prices it is filled."""
    day: date
    known: int
    """The moment whose prices decide it. Today's orders know only the last settlement."""


@dataclass(frozen=True)
class Schedule:
    """Moments are known by their number. The first is that of planning."""

    today: date
    start: date
    moments: list[Moment]
    trades: list[Trade]
    """On the next day on which the exchange is open, and then once a month."""
    risk_moments: list[int]
    """At which cash counts towards risk."""

    @classmethod
    def of(cls, params: PortfolioParams, timeline: Timeline) -> "Schedule":
        start, today, hours = params.open_from, params.planning_day, timeline.hours
        waiting = [day for day in days_between(today, start) if is_trading_day(day)]
        lead = [Moment(0, day) for day in (today - DAY, *waiting)] if today < start else []
        delivered = timeline.futures_steps[1:].tolist()
        delivery = [Moment(step, hours.days[hours.day[step - 1]]) for step in delivered]
        moments = [*lead, Moment(0, start - DAY), *delivery]
        # Weeks and months end before the start too.
        ends = days_between(today + DAY, start + DAY)
        ends = ends[6::7] if params.risk_dates == "weekly" else [d for d in ends if d.day == 1]
        risk_moments = [
            *(_last_before(moments, day) for day in ends),
            *(bisect_right(moments, s, key=lambda m: m.step) - 1 for s in timeline.risk_steps),
        ]
        return cls(today, start, moments, _trades(moments, today), risk_moments)

    @cached_property
    def steps(self) -> Ints:
        """By moment."""
        return np.array([moment.step for moment in self.moments])

    @cached_property
    def days_from_start(self) -> Ints:
        """By moment."""
        return np.array([(moment.day - self.start).days for moment in self.moments])

    @cached_property
    def trade_moments(self) -> Ints:
        return np.array([trade.moment for trade in self.trades])

    @cached_property
    def known_moments(self) -> Ints:
        """By trade."""
        return np.array([trade.known for trade in self.trades])

    @property
    def known_days(self) -> list[date]:
        """By trade, the last day whose prices it knows."""
        return [self.moments[trade.known].day for trade in self.trades]

    @cached_property
    def settlements(self) -> Ints:
        """The moment of the last settlement before today, and then one for each trading day. The
        moments between them are the start and the ends of months."""
        first_of_day: dict[date, int] = {}
        for number, (_, day) in enumerate(self.moments):
            if day >= self.today and is_trading_day(day):
                first_of_day.setdefault(day, number)
        return np.array([0, *first_of_day.values()])

    def after_trading_days(self, days: int) -> int:
        """The moment of that many settlements from now, or else the last one."""
        is_inside = days < len(self.settlements)
        return int(self.settlements[days]) if is_inside else len(self.moments) - 1

    @property
    def start_moment(self) -> int:
        return self.last_before(self.start)

    def filled_later(self, trading_days: int) -> "Schedule":
        """Today's orders, but still before the next trade."""
        first, *later = self.trades
        last = later[0].moment - 1 if later else len(self.moments) - 1
        fill = min(self.after_trading_days(1 + trading_days), last)
        return replace(self, trades=[first._replace(moment=fill), *later])

    def paid_so_far_eur(self, due_eur: Mapping[date, float]) -> Floats:
        """By moment, from amounts by the day on which they are due. All that is still unpaid at the
        horizon's end is paid then."""
        flows_eur = np.zeros(len(self.moments))
        for day, eur in due_eur.items():
            flows_eur[min(self.last_before(day) + 1, len(flows_eur) - 1)] += eur
        return np.cumsum(flows_eur)

    def at_step(self, step: int) -> int:
        """The first moment at which it has been delivered."""
        return int(np.searchsorted(self.steps, step))

    def expiry_of(self, instrument: Instrument) -> int:
        if instrument.expiry_step:
            return self.at_step(instrument.expiry_step)
        return bisect_left(self.moments, instrument.product.end - DAY, key=lambda m: m.day)

    def last_before(self, day: date) -> int:
        """The last moment that knows nothing of that day."""
        return _last_before(self.moments, day)


def from_today(in_delivery: Floats, count: int) -> Floats:
    """Paths by `count` moments or risk dates. Nothing is delivered before the start."""
    return np.pad(in_delivery, ((0, 0), (count - in_delivery.shape[1], 0)))


def _last_before(moments: list[Moment], day: date) -> int:
    return max(bisect_left(moments, day, key=lambda moment: moment.day) - 1, 0)


def _trades(moments: list[Moment], today: date) -> list[Trade]:
    open_days = [(n, day) for n, (_, day) in enumerate(moments) if is_trading_day(day)]
    fill = next((number for number, day in open_days if day >= today), 0)
    by_month: dict[tuple[int, int], Trade] = {}
    for number, day in open_days:
        if day.day >= ADJUSTING_DAY and (day - today).days >= MIN_DAYS_BETWEEN_TRADES:
            by_month.setdefault((day.year, day.month), Trade(number, day, number))
    return [Trade(fill, next_trading_day(today), 0), *by_month.values()]
