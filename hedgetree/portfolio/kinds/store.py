"""A heat store or a battery."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hedgetree.arrays import Floats, Ints
from hedgetree.params.base import NonNegative, Number, Positive, Share
from hedgetree.params.profiles import ByMonth, Capacity, FromDates
from hedgetree.portfolio.formulas import Cost, Market, value_of
from hedgetree.portfolio.kind import Asset, Past, metered_or
from hedgetree.portfolio.linear import Linear
from hedgetree.portfolio.reserve import DOWNWARD, NOTHING_HELD, UPWARD, Held, Reserve
from hedgetree.portfolio.statement import Decisions, Opening, Step, Terms

# A look ahead of 36 hours can fill and empty a store of up to this many hours at full rate.
SHORT_STORE_H = 18
MAX_LEVELS = 64
# What a MWh that is lacking or left over at the horizon's end counts against.
OFF_HALF_EUR_MWH = 500.0


class Store(Asset):
    opening_keys = ("mwh",)

    kind: Literal["heat_store", "battery"]
    mwh: NonNegative
    """Capacity."""
    mw: Capacity
    """The most that goes in and out, together."""
    efficiency: Annotated[Number, Field(gt=0, le=1)] = 1
    """The share of what goes in that is stored."""
    loss_per_h: Share = 0
    """The share of the level that is lost each hour."""
    cost_eur_mwh: Cost = 0
    """Cost per MWh taken out."""
    cycles_per_day: Positive | None = None
    """In a calendar day, it gives at most this many times its capacity."""
    reserve: Reserve | None = None
    """With it, it also sells reserve capacity."""

    @property
    def _least_mw(self) -> float:
        """While it is in service."""
        if isinstance(self.mw, ByMonth | FromDates):
            return min(filter(None, self.mw.numbers), default=0)
        return self.mw

    @model_validator(mode="after")
    def _can_stay_half_full(self) -> Self:
        if self.reserve and self.kind != "battery":
            raise ValueError("a heat store has no power to sell as reserve; remove reserve")
        needed_mw = self.loss_per_h * self.mwh / 2 / self.efficiency
        if needed_mw > self._least_mw:
            raise ValueError(
                f"half full it loses more than it can take in; raise mw to {needed_mw:.3g}, or "
                "lower loss_per_h, which is a share and not a percentage"
            )
        return self

    def state(self, step: Step) -> Terms:
        """level = (1 - loss)^d * previous level + d * (efficiency * in - out),  in + out <= mw"""
        mw = step.at(self.mw) * self.available(step)
        put, taken = step.variable("in_mw", 0, mw), step.variable("out_mw", 0, mw)
        half_mwh = self.mwh / 2
        opening_mwh = step.opening.get("mwh", half_mwh)
        level = step.variable("level_mwh", 0, self.mwh, opening=opening_mwh, anchor=half_mwh)
        kept = (1 - self.loss_per_h) ** step.length_h * step.previous(level)
        if step.is_relaxed and np.ndim(mw) and self.loss_per_h:
            # A tree wants it half full after each month, also one in which it cannot be filled.
            kept += step.variable("spared_mwh", 0, self.loss_per_h * half_mwh * np.equal(mw, 0))
        step.equal("level", level, kept + step.length_h * (self.efficiency * put - taken))
        step.at_most("rate", put + taken, mw)
        if self.cycles_per_day:
            most_mwh = self.cycles_per_day * self.mwh
            given = step.variable("given_today_mwh", 0, most_mwh, opening=0, is_implied=True)
            before = step.previous(given) - most_mwh * step.market["opens_day"]
            step.at_most("cycles", before + step.length_h * taken, given)
            step.at_most("cycles of the step", step.length_h * taken, given)
        cost_eur_h = step.cost(self.cost_eur_mwh, taken)
        if self.kind == "heat_store":
            return Terms(heat_mw=taken - put, cost_eur_h=cost_eur_h, stores_heat=True)
        held = self._reserve(step, taken - put, level)
        cost_eur_h -= held.revenue_eur_h
        return Terms(taken - put, cost_eur_h=cost_eur_h, stored_mwh=level, reserve_mw=held.mw)

    def _reserve(self, step: Step, power: Linear, level: Linear) -> Held:
        """power + up <= mw,  down - power <= mw, and at both ends of the step

        the energy for up <= level <= mwh - the energy for down
        """
        if self.reserve is None:
            return NOTHING_HELD
        held = self.reserve.state(step, self.available(step))
        mw = step.at(self.mw) * self.available(step)
        for name, products, sign in (("upward", UPWARD, 1), ("downward", DOWNWARD, -1)):
            if reserve_mw := held.total_mw(products):
                step.at_most(f"power for {name} reserve", sign * power + reserve_mw, mw)
                for end in (level, step.previous(level)):
                    room_mwh = end if sign > 0 else self.mwh - end
                    step.at_most(f"energy for {name} reserve", held.energy_mwh(products), room_mwh)
        return held

    def closing(self, past: Past) -> Opening:
        return {"mwh": float(np.clip(past.decisions["level_mwh"][-1], 0, self.mwh))}

    def as_metered(self, step: Step, decisions: Decisions, meter_mw: Floats) -> Decisions:
        """Its meter is positive when it gives, and negative when it is filled."""
        taken_mw = metered_or(meter_mw.clip(0), decisions["out_mw"])
        put_mw = metered_or((-meter_mw).clip(0), decisions["in_mw"])
        level_mwh, levels_mwh = np.full(len(put_mw), step.opening.get("mwh", self.mwh / 2)), []
        for change_mwh in (self.efficiency * put_mw - taken_mw).T:
            level_mwh = np.clip((1 - self.loss_per_h) * level_mwh + change_mwh, 0, self.mwh)
            levels_mwh.append(level_mwh)
        return {"in_mw": put_mw, "out_mw": taken_mw, "level_mwh": np.column_stack(levels_mwh)}

    @property
    def long_store(self) -> str | None:
        return "level_mwh" if self.mwh > SHORT_STORE_H * self._least_mw else None

    def stored_worth(self, market: Market, steps: Ints, pieces: int) -> Floats:
        """Backwards through the hours, the worth of a level is the best of three moves:

        worth before(level) = max over filling, emptying and resting of its cash + worth(next level)
        """
        price = market["spot_eur_mwh" if self.kind == "battery" else "heat_eur_mwh"]
        sold = price - value_of(self.cost_eur_mwh, market)
        mw = np.broadcast_to(value_of(self.mw, market), price.shape)[0]
        levels = np.linspace(0, self.mwh, MAX_LEVELS + 1)
        worth = np.tile(-OFF_HALF_EUR_MWH * np.abs(levels - self.mwh / 2), (len(price), 1))
        kept, edges, slopes = (1 - self.loss_per_h) * levels, MAX_LEVELS // pieces, {}
        moves = {rate: self._moves(levels, kept, rate) for rate in np.unique(mw).tolist()}
        for hour in reversed(range(len(mw))):
            slopes[hour] = np.diff(worth[:, ::edges], axis=1) * pieces / self.mwh
            options = [
                worth @ onto - np.outer(price[:, hour], put) + np.outer(sold[:, hour], taken)
                for onto, put, taken in moves[mw[hour]]
            ]
            worth = np.maximum.reduce(options)
        return np.stack([slopes[hour] for hour in steps.tolist()], axis=1)

    def _moves(self, levels: Floats, kept: Floats, mw: float) -> list[tuple[Floats, ...]]:
        """Each has a matrix that interpolates at the next levels, and the MWh put in and taken."""
        moves = []
        for change in (self.efficiency * mw, -mw, 0):
            after = np.clip(kept + change, 0, self.mwh)
            onto = np.maximum(1 - np.abs(after - levels[:, None]) / levels[1], 0)
            moves.append((onto, (after - kept).clip(0) / self.efficiency, (kept - after).clip(0)))
        return moves  # type: ignore[return-value]
