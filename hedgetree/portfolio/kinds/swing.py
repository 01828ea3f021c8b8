"""One flat volume a day, chosen within a band, whose total must lie within another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from typing import Literal, NamedTuple, Self

import numpy as np
from dateutil.relativedelta import relativedelta
from pydantic import model_validator

from hedgetree.arrays import Floats
from hedgetree.market.calendar import Hours
from hedgetree.market.products import PRICE_COLUMNS
from hedgetree.params.base import NonNegative
from hedgetree.params.profiles import Capacity
from hedgetree.portfolio.formulas import Market, Price, value_of
from hedgetree.portfolio.kind import Contract, Nomination, Past, Sight, within
from hedgetree.portfolio.kinds.fixed import delivery
from hedgetree.portfolio.statement import Decisions, Opening, Step, Terms
from hedgetree.portfolio.timeline import by_day, calendar_columns, calendar_of
from hedgetree.regression import Regression, interpolated, recent_mean

TOTALS_TRIED, DEGREE = 129, 2
DAY, YEAR = timedelta(days=1), relativedelta(years=1)


class Swing(Contract):
    price_key = "price_eur_mwh"
    total_keys = ("taken_mwh",)

    kind: Literal["swing"]
    commodity: Literal["power", "gas"] = "power"
    """What it delivers."""
    mw: tuple[Capacity, Capacity]
    """Capacity. For a swing, the least and the most of a day's flat volume."""
    total_mwh: tuple[NonNegative, NonNegative]
    """The least and the most to take from its first day until it or the horizon ends. Take-or-pay
    is the least."""
    total_per: Literal["horizon", "contract_year"] = "horizon"
    """With `contract_year`, `total_mwh` holds in each year from `begin` on."""
    taken_mwh: NonNegative | None = None
    """If it began before `start`: what had been taken towards the total by then."""
    price_eur_mwh: Price
    """Energy price."""

    @model_validator(mode="after")
    def _least_first(self) -> Self:
        if self.total_mwh[0] > self.total_mwh[1]:
            raise ValueError("give the lowest total_mwh first")
        if self.begin is None and (self.total_per != "horizon" or self.taken_mwh):
            raise ValueError("total_per and taken_mwh count from its first day; give that as begin")
        return self

    def state(self, step: Step) -> Terms:
        low, high = (step.at(mw) * self.runs(step) for mw in self.mw)
        volume = step.variable("volume_mw", low, high, decided="day")
        for number, total in enumerate(self._totals(step.market, step.opening)):
            is_yearly = self.total_per == "contract_year"
            counted = volume * within(total.begin, total.end, step.market) if is_yearly else volume
            step.total(f"total {number + 1}", total.least_mwh, counted, total.most_mwh)
        return delivery(self.commodity, volume, step.cost(self.price_eur_mwh, volume))

    @property
    def repeats_yearly(self) -> bool:
        return self.total_per == "contract_year"

    def on_every_day(self) -> Self:
        """The year that is simulated is one contract year."""
        changes = {"begin": None, "end": None, "total_per": "horizon", "taken_mwh": None}
        return self.model_copy(update=changes)

    def closing(self, past: Past) -> Opening:
        begin = self._total_begins(past.hours.end_day)
        before_mwh = (self.taken_mwh or 0) if begin < past.hours.first_day else 0
        counts = past.hours.day >= (begin - past.hours.first_day).days
        return {"taken_mwh": before_mwh + float(past.decisions["volume_mw"][counts].sum())}

    def assumed_opening(self, start: date) -> Opening:
        """As if the least total were taken evenly."""
        if self.begin is None or self.taken_mwh is not None or (self.end or date.max) <= start:
            return {}
        if (begin := self._total_begins(start)) >= start:
            return {}
        end = begin + YEAR if self.total_per == "contract_year" else self.end or start + YEAR
        return {"taken_mwh": self.total_mwh[0] * ((start - begin) / (end - begin))}

    def usual_share(self, start: date, end_day: date) -> float:
        """The one that meets the middle of its total."""
        begin = self.begin or start
        end = begin + YEAR if self.total_per == "contract_year" else max(end_day, begin + DAY)
        least_mwh, most_mwh = self._range_mwh(begin, end)
        return float(np.interp(np.mean(self.total_mwh), [least_mwh, most_mwh], [0, 1]))

    def require_possible(self, hours: Hours, opening: Opening) -> None:
        market = _calendar(hours)
        if np.greater(*self._daily_mwh(market)).any():
            raise ValueError("give the lowest mw first")
        for begin, end, least_mwh, most_mwh in self._totals(market, opening):
            low_mwh, high_mwh = self._range_mwh(begin, end)
            if low_mwh > most_mwh + 1e-4 or high_mwh < least_mwh - 1e-4:
                raise ValueError(
                    f"its mw allow {low_mwh:,.0f} to {high_mwh:,.0f} MWh from {begin} to {end}, "
                    f"which misses the {least_mwh:,.0f} to {most_mwh:,.0f} that are left of "
                    "total_mwh; give the total for that horizon, or correct what has been taken"
                )

    def nomination(self, market: Market, sight: Sight, opening: Opening) -> Nomination:
        """Each total has its own rule, since none carries over into the next."""
        first, (low, high) = date.fromordinal(market["day"][0, 0]), self._daily_mwh(market)
        signals, gain_eur_mwh = self.signals(sight), self._gain_eur_mwh(market)
        rules = []
        for total in self._totals(market, opening):
            days = slice((total.begin - first).days, (total.end - first).days)
            given = low[days], high[days], signals[:, days], gain_eur_mwh[:, days]
            rules.append(_Rule.learnt(days, total, *given))
        return partial(_nominate, self, rules)

    def _total_begins(self, day: date) -> date:
        """The first day of the total that this day counts towards."""
        if self.begin is None or self.total_per == "horizon":
            return self.begin or date.min
        return self.begin + relativedelta(years=max(relativedelta(day, self.begin).years, 0))

    def _totals(self, market: Market, opening: Opening) -> Iterator["_Total"]:
        """Over the market's days. A contract year that goes on after them, or that the contract's
        end cuts short, keeps its share of what is left, by the most that could be taken."""
        first, last = (date.fromordinal(int(f(market["day"]))) for f in (np.min, np.max))
        taken_mwh = opening.get("taken_mwh", self.taken_mwh or 0)
        least_mwh, most_mwh = (max(mwh - taken_mwh, 0) for mwh in self.total_mwh)
        if self.total_per == "horizon":
            yield _Total(first, last + DAY, least_mwh, most_mwh)
            return
        begin, end = self.days_within(first, last + DAY)
        while begin < end:
            year_end = self._total_begins(begin) + YEAR
            if year_end > end:
                low_mwh, high_mwh = self._range_mwh(begin, end)
                whole_mwh = self._range_mwh(begin, year_end, is_within_term=False)[1]
                share = high_mwh / whole_mwh if whole_mwh else 0
                least_mwh, most_mwh = share * least_mwh, max(share * most_mwh, low_mwh)
            yield _Total(begin, min(year_end, end), least_mwh, most_mwh)
            begin, (least_mwh, most_mwh) = year_end, self.total_mwh

    def _range_mwh(
        self, begin: date, end: date, is_within_term: bool = True
    ) -> tuple[float, float]:
        """The least and the most that its `mw` allow on these days."""
        market = _calendar(Hours(begin, end))
        runs = within(self.begin, self.end, market) if is_within_term else 1.0
        low, high = (np.sum(value_of(mw, market) * runs * market["step_h"]) for mw in self.mw)
        return float(low), float(high)

    def signals(self, sight: Sight) -> Floats:
        """Paths by days by two: the day's expected gain on a MWh, and its recent mean."""
        gain_eur_mwh = self._gain_eur_mwh(sight.day_ahead)
        return np.stack([gain_eur_mwh, recent_mean(gain_eur_mwh)], axis=-1)

    def _gain_eur_mwh(self, market: Market) -> Floats:
        worth = market[PRICE_COLUMNS[self.commodity]]
        return by_day(market, worth - value_of(self.price_eur_mwh, market))

    def _daily_mwh(self, market: Market) -> tuple[Floats, Floats]:
        day, runs = calendar_of(market, "day"), within(self.begin, self.end, market)
        low, high = ((value_of(mw, market) * runs * market["step_h"])[0] for mw in self.mw)
        firsts = np.unique(day, return_index=True)[1]
        return np.add.reduceat(low, firsts), np.add.reduceat(high, firsts)


def _calendar(hours: Hours) -> Market:
    return {name: column[None] for name, column in calendar_columns(hours).items()}


class _Total(NamedTuple):
    begin: date
    end: date
    least_mwh: float
    most_mwh: float


@dataclass(frozen=True)
class _Rule:
    """For the days of one total. Arrays are by those days."""

    days: slice
    """Of the horizon."""
    low_mwh: Floats
    high_mwh: Floats
    totals_mwh: Floats
    """Evenly spread over those after the day from which the contract can still be kept."""
    slopes: dict[int, Regression]

    @classmethod
    def learnt(
        cls,
        days: slice,
        total: _Total,
        low: Floats,
        high: Floats,
        signals: Floats,
        gain_eur_mwh: Floats,
    ) -> "_Rule":
        """Longstaff and Schwartz's method. Backwards through the days, regress what one more MWh
        taken by the day's end does to the later days' gains, for each total so far."""
        least = np.maximum(low.cumsum(), total.least_mwh - (high.sum() - high.cumsum()))
        most = np.minimum(high.cumsum(), total.most_mwh - (low.sum() - low.cumsum()))
        rule = cls(days, low, high, np.linspace(least, np.maximum(most, least), TOTALS_TRIED).T, {})
        later_eur = np.zeros((len(signals), TOTALS_TRIED))
        for day in reversed(range(len(low))):
            totals = rule.totals_mwh[day]
            slope = np.diff(later_eur, axis=1) / max(totals[1] - totals[0], 1e-9)
            rule.slopes[day] = Regression.fit(signals[:, day], slope, DEGREE)
            before = rule.totals_mwh[day - 1] if day else np.zeros(1)
            taken = rule.taken_mwh(day, signals[:, day], before)
            later_eur = interpolated(later_eur, totals, before + taken)
            later_eur += gain_eur_mwh[:, day, None] * taken
        return rule

    def taken_mwh(self, day: int, signals: Floats, before_mwh: Floats) -> Floats:
        """As near as the day allows to the total at which one more MWh no longer pays."""
        pays = signals[:, :1] + self.slopes[day].at(signals) > 0
        wanted_mwh = self.totals_mwh[day, pays.sum(axis=1, keepdims=True)]
        return np.clip(wanted_mwh - before_mwh, self.low_mwh[day], self.high_mwh[day])


def _nominate(swing: Swing, rules: Sequence[_Rule], sight: Sight) -> Decisions:
    signals, day_number = swing.signals(sight), calendar_of(sight.day_ahead, "day")
    taken_mwh = np.zeros(signals.shape[:2])
    for rule in rules:
        for number, day in enumerate(range(rule.days.start, rule.days.stop)):
            before_mwh = taken_mwh[:, rule.days.start : day].sum(axis=1, keepdims=True)
            taken_mwh[:, [day]] = rule.taken_mwh(number, signals[:, day], before_mwh)
    of_hour = day_number - day_number[0]
    return {"volume_mw": (taken_mwh / np.bincount(of_hour))[:, of_hour]}
