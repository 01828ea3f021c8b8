"""One flat volume a day, chosen within a band, whose total must lie within another."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from hedgetree.arrays import Floats
from hedgetree.market.calendar import Hours
from hedgetree.market.products import PRICE_COLUMNS
from hedgetree.params.base import NonNegative
from hedgetree.portfolio.formulas import Capacity, Market, Price, value_of
from hedgetree.portfolio.kind import Contract, Nomination, Past, Sight, within
from hedgetree.portfolio.kinds.fixed import delivery
from hedgetree.portfolio.statement import Decisions, Opening, Step, Terms
from hedgetree.portfolio.timeline import by_day, calendar_columns, calendar_of
from hedgetree.regression import Regression, interpolated, recent_mean

TOTALS_TRIED, DEGREE = 129, 2


class Swing(Contract):
    price_key = "price_eur_mwh"
    total_keys = ("taken_mwh",)

    kind: Literal["swing"]
    commodity: Literal["power", "gas"] = "power"
    """What it delivers."""
    mw: tuple[Capacity, Capacity]
    """Capacity. For a swing, the least and the most of a day's flat volume."""
    total_mwh: tuple[NonNegative, NonNegative]
    """The least and the most to take over the horizon. Take-or-pay is the least."""
    price_eur_mwh: Price
    """Energy price."""

    @model_validator(mode="after")
    def _least_first(self) -> Self:
        if self.total_mwh[0] > self.total_mwh[1]:
            raise ValueError("give the lowest total_mwh first")
        return self

    def state(self, step: Step) -> Terms:
        low, high = (step.at(mw) * self.runs(step) for mw in self.mw)
        volume = step.variable("volume_mw", low, high, decided="day")
        step.total("total", self.total_mwh[0], volume, self.total_mwh[1])
        return delivery(self.commodity, volume, step.cost(self.price_eur_mwh, volume))

    def closing(self, past: Past) -> Opening:
        return {"taken_mwh": float(past.decisions["volume_mw"].sum())}

    def continued(self, opening: Opening, past: Past) -> Self:
        least, most = (max(mwh - opening["taken_mwh"], 0) for mwh in self.total_mwh)
        return self.model_copy(update={"total_mwh": (least, most)})

    def require_possible(self, hours: Hours) -> None:
        low, high = self._daily_mwh({k: v[None] for k, v in calendar_columns(hours).items()})
        if (low > high).any():
            raise ValueError("give the lowest mw first")
        if low.sum() > self.total_mwh[1] + 1e-4 or high.sum() < self.total_mwh[0] - 1e-4:
            raise ValueError(
                f"its mw allow {low.sum():,.0f} to {high.sum():,.0f} MWh from {hours.first_day} "
                f"to {hours.end_day}, which misses total_mwh; give the total for that horizon"
            )

    def nomination(self, market: Market, sight: Sight) -> Nomination:
        """Longstaff and Schwartz's method. Backwards through the days, regress what one more MWh
        taken by the day's end does to the later days' gains, for each total so far."""
        low, high = self._daily_mwh(market)
        least = np.maximum(low.cumsum(), self.total_mwh[0] - (high.sum() - high.cumsum()))
        most = np.minimum(high.cumsum(), self.total_mwh[1] - (low.sum() - low.cumsum()))
        rule = _Rule(
            self, low, high, np.linspace(least, np.maximum(most, least), TOTALS_TRIED).T, {}
        )
        signals, gain_eur_mwh = self.signals(sight), self._gain_eur_mwh(market)
        later_eur, slopes = np.zeros((len(signals), TOTALS_TRIED)), dict[int, Regression]()
        rule = replace(rule, slopes=slopes)
        for day in reversed(range(len(low))):
            totals = rule.totals_mwh[day]
            slope = np.diff(later_eur, axis=1) / max(totals[1] - totals[0], 1e-9)
            slopes[day] = Regression.fit(signals[:, day], slope, DEGREE)
            before = rule.totals_mwh[day - 1] if day else np.zeros(1)
            taken = rule.taken_mwh(day, signals[:, day], before)
            later_eur = interpolated(later_eur, totals, before + taken)
            later_eur += gain_eur_mwh[:, day, None] * taken
        return rule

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


@dataclass(frozen=True)
class _Rule:
    """Arrays are by day."""

    swing: Swing
    low_mwh: Floats
    high_mwh: Floats
    totals_mwh: Floats
    """Evenly spread over those after the day from which the contract can still be kept."""
    slopes: dict[int, Regression]

    def taken_mwh(self, day: int, signals: Floats, before_mwh: Floats) -> Floats:
        """As near as the day allows to the total at which one more MWh no longer pays."""
        pays = signals[:, :1] + self.slopes[day].at(signals) > 0
        wanted_mwh = self.totals_mwh[day, pays.sum(axis=1, keepdims=True)]
        return np.clip(wanted_mwh - before_mwh, self.low_mwh[day], self.high_mwh[day])

    def __call__(self, sight: Sight) -> Decisions:
        signals, day_number = self.swing.signals(sight), calendar_of(sight.day_ahead, "day")
        taken_mwh = np.zeros((len(signals), len(self.low_mwh)))
        for day in range(len(self.low_mwh)):
            before_mwh = taken_mwh[:, :day].sum(axis=1, keepdims=True)
            taken_mwh[:, [day]] = self.taken_mwh(day, signals[:, day], before_mwh)
        of_hour = day_number - day_number[0]
        return {"volume_mw": (taken_mwh / np.bincount(of_hour))[:, of_hour]}
