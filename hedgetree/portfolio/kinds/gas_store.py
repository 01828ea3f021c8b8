"""A gas store. It takes one flat volume a day each way, at the market's gas price."""

from functools import partial
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from hedgetree.arrays import Floats
from hedgetree.market.calendar import Hours
from hedgetree.params.base import NonNegative, Positive
from hedgetree.params.profiles import Capacity
from hedgetree.portfolio.formulas import Cost, Market
from hedgetree.portfolio.kind import Asset, Nomination, Past, Sight
from hedgetree.portfolio.statement import Decisions, Opening, Step, Terms
from hedgetree.portfolio.storage_rule import StoreRule, StoreTerms
from hedgetree.portfolio.timeline import by_day, calendar_columns, calendar_of


class GasStore(Asset):
    opening_keys = ("mwh",)
    is_nominated = True

    kind: Literal["gas_store"]
    mwh: Positive
    """Capacity."""
    in_mw: Capacity
    """The most that goes in."""
    out_mw: Capacity
    """The most that comes out."""
    initial_mwh: NonNegative = 0
    """Its level at `start`. It ends as full as that."""
    in_cost_eur_mwh: Cost = 0
    """Cost per MWh put in."""
    cost_eur_mwh: Cost = 0
    """Cost per MWh taken out."""

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        if self.initial_mwh > self.mwh:
            raise ValueError("initial_mwh exceeds mwh; correct one of them")
        if self.outages:
            raise ValueError("a gas store has no outages here; remove them, or use maintenance")
        return self

    def state(self, step: Step) -> Terms:
        """level = previous level + d * (in - out),  and it ends at initial_mwh"""
        put, taken = (
            step.variable(name, 0, step.at(mw) * self.available(step), decided="day")
            for name, mw in (("in_mw", self.in_mw), ("out_mw", self.out_mw))
        )
        opening_mwh = step.opening.get("mwh", self.initial_mwh)
        level = step.variable("level_mwh", 0, self.mwh, opening=opening_mwh)
        step.equal("level", level, step.previous(level) + step.length_h * (put - taken))
        lacking_mwh = self.initial_mwh - opening_mwh
        step.total("last level", lacking_mwh, put - taken, lacking_mwh)
        cost_eur_h = step.cost(self.in_cost_eur_mwh, put) + step.cost(self.cost_eur_mwh, taken)
        return Terms(cost_eur_h=cost_eur_h, bought={"gas": put - taken})

    def closing(self, past: Past) -> Opening:
        return {"mwh": float(np.clip(past.decisions["level_mwh"][-1], 0, self.mwh))}

    def require_possible(self, hours: Hours, opening: Opening) -> None:
        calendar = {name: column[None] for name, column in calendar_columns(hours).items()}
        in_mwh, out_mwh = (daily.sum() for daily in self._most_mwh(calendar))
        if not -out_mwh <= self.initial_mwh - opening.get("mwh", self.initial_mwh) <= in_mwh:
            raise ValueError(
                f"it cannot get from its opening level back to initial_mwh by {hours.end_day}; "
                "correct one of them, or plan more months"
            )

    def nomination(self, market: Market, sight: Sight, opening: Opening) -> Nomination:
        price_eur_mwh, step = by_day(market, market["gas_eur_mwh"]), Step(market)
        in_eur_mwh, out_eur_mwh = (
            by_day(market, step.at(cost) + np.zeros(market["gas_eur_mwh"].shape)).mean(axis=0)
            for cost in (self.in_cost_eur_mwh, self.cost_eur_mwh)
        )
        terms = StoreTerms(
            self.mwh,
            opening.get("mwh", self.initial_mwh),
            self.initial_mwh,
            *self._most_mwh(market),
            in_eur_mwh,
            out_eur_mwh,
        )
        return partial(_nominate, StoreRule.learnt(terms, price_eur_mwh))

    def _most_mwh(self, market: Market) -> tuple[Floats, Floats]:
        """By day: what can go in, and what can come out."""
        step, day = Step(market), calendar_of(market, "day")
        in_mwh, out_mwh = (
            np.bincount(day - day[0], (step.at(mw) * self.available(step) * market["step_h"])[0])
            for mw in (self.in_mw, self.out_mw)
        )
        return in_mwh.astype(float), out_mwh.astype(float)


def _nominate(rule: StoreRule, sight: Sight) -> Decisions:
    market = sight.day_ahead
    day, step_h = calendar_of(market, "day"), market["step_h"][0, 0]
    changes_mwh = rule.changes_mwh(by_day(market, market["gas_eur_mwh"]))
    flow_mw = (changes_mwh / (step_h * np.bincount(day - day[0])))[:, day - day[0]]
    level_mwh = rule.terms.first_mwh + step_h * flow_mw.cumsum(axis=1)
    return {"in_mw": flow_mw.clip(0), "out_mw": (-flow_mw).clip(0), "level_mwh": level_mwh}
