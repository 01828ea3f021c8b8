"""A unit that makes power and heat together."""

from datetime import date
from functools import cache
from itertools import combinations
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hedgetree.arrays import Floats
from hedgetree.market.calendar import HOURS_PER_WEEK
from hedgetree.params.availability import MinimumTimes
from hedgetree.params.base import NonNegative, Positive
from hedgetree.params.profiles import ByMonth, Capacity, FromDates
from hedgetree.portfolio.formulas import Cost, Price, value_of
from hedgetree.portfolio.kind import Burner, Past, metered_or
from hedgetree.portfolio.linear import Linear, linear
from hedgetree.portfolio.reserve import DOWNWARD, NOTHING_HELD, UPWARD, Held, Reserve
from hedgetree.portfolio.statement import Decisions, Opening, Step, Terms

# A meter that shows less than this share of a unit's highest power shows it standing still.
IDLE_SHARE = 0.01
TOLERANCE_MW = 1e-7
Corners = Annotated[list[tuple[NonNegative, NonNegative]], Field(min_length=1)]


class Chp(Burner, MinimumTimes):
    opening_keys = ("mw", "for_h")
    total_keys = ("bonus_hours",)

    kind: Literal["chp"]
    corners_mw: Corners
    """Corners [power, heat] of the region in which it runs."""
    ramp_mw_h: NonNegative
    """Largest change of power from one hour to the next."""
    power_cost_eur_mwh: Price
    """Cost per MWh of power, besides gas."""
    heat_cost_eur_mwh: Price
    """Cost per MWh of heat, besides gas."""
    gas_per_power: NonNegative = 0
    """MWh of gas per MWh of power."""
    gas_per_heat: NonNegative = 0
    """MWh of gas per MWh of heat."""
    bonus_eur_mwh: Price = 0
    """Earned per MWh of power, in hours whose spot price is above 0."""
    bonus_on: Literal["useful_heat", "all_power"] = "useful_heat"
    """Whether the bonus is paid only on the power that goes with heat that is used."""
    power_per_heat: Positive | None = None
    """The MWh of power that go with a MWh of useful heat. By default, as in the corner with the
    most heat."""
    bonus_hours: Capacity | None = None
    """In each calendar year, the bonus is paid on at most this many hours at its highest power. A
    profile counts with its value at the year's end."""
    bonus_hours_used: NonNegative = 0
    """Of those of the first year, before `start`."""
    can_stop: bool = False
    """Whether it may be off."""
    start_cost_eur: Cost = 0
    """Cost of each start."""
    start_gas_mwh: NonNegative = 0
    """Burnt in each start."""
    reserve: Reserve | None = None
    """With it, it also sells reserve capacity."""

    @model_validator(mode="after")
    def _bonus_can_be_earned(self) -> Self:
        if self.bonus_eur_mwh and self.bonus_on == "useful_heat" and not self._power_per_heat:
            raise ValueError(
                "its bonus needs useful heat, but no corner has both power and heat; correct "
                "corners_mw, or set bonus_on: all_power"
            )
        caps = self.bonus_hours
        most_h = max(caps.numbers) if isinstance(caps, ByMonth | FromDates) else caps or 0
        if self.bonus_hours_used > most_h:
            raise ValueError("bonus_hours_used exceeds bonus_hours; give the yearly cap there")
        return self

    @property
    def _power_per_heat(self) -> float:
        heat_mw, power_mw = max((heat, power) for power, heat in self.corners_mw)
        return heat_mw and (self.power_per_heat or power_mw / heat_mw)

    def state(self, step: Step) -> Terms:
        """(power, heat) lies in on * the corners' hull"""
        corners, available = np.array(self.corners_mw), self.available(step)
        switches = self.can_stop or bool(np.ndim(available))
        least, most = np.zeros(2) if switches else corners.min(axis=0), corners.max(axis=0)
        opening_mw = step.opening.get("mw")
        power = step.variable("power_mw", least[0], most[0] * available, opening=opening_mw)
        heat = step.variable("heat_mw", least[1], most[1] * available if most[1] else 0)
        on = up = linear(1.0)
        if switches:
            was_on = None if opening_mw is None else float(opening_mw > 0)
            lowest = 0 if self.can_stop else available
            on = step.variable("on", lowest, available, whole=True, opening=was_on)
        if np.ndim(available):
            up = step.variable("available", available, available, opening=1, is_implied=True)
        for a, b, limit in hull_edges(tuple(self.corners_mw)):
            # The bounds already hold the axes, and the whole box of a unit that is always on.
            is_a_bound = (a == 0 or b == 0) and (limit == 0 or not switches)
            if not is_a_bound:
                step.at_most("operating region", a * power + b * heat, limit * on)
        if self.ramp_mw_h * step.length_h < most[0] - least[0]:
            self._ramp(step, power, on, up)
        starts_per_h = self._starts(step, on, up) / step.length_h if switches else Linear()
        bonus_mw = self._with_bonus_mw(step, power, heat, most[0])
        needs_heat = bonus_mw and self.bonus_on == "useful_heat"
        useful_mw = bonus_mw / self._power_per_heat if needs_heat else Linear()
        held = self._reserve(step, power, heat, on)
        cost_eur_h = (
            step.cost(self.power_cost_eur_mwh, power)
            + step.cost(self.heat_cost_eur_mwh, heat)
            + step.cost(self.start_cost_eur, starts_per_h)
            + step.cost(self.bonus_eur_mwh, -bonus_mw)
            - held.revenue_eur_h
        )
        gas_mw = self.gas_per_power * power + self.gas_per_heat * heat
        gas_mw += self.start_gas_mwh * starts_per_h
        return Terms(
            power,
            heat,
            gas_mw,
            cost_eur_h,
            co2=self.co2,
            useful_heat_mw=useful_mw,
            reserve_mw=held.mw,
        )

    def _reserve(self, step: Step, power: Linear, heat: Linear, on: Linear) -> Held:
        """(power + up, heat) and (power - down, heat) lie in on * the corners' hull"""
        if self.reserve is None:
            return NOTHING_HELD
        held = self.reserve.state(step, self.available(step))
        up, down = held.total_mw(UPWARD), held.total_mw(DOWNWARD)
        for a, b, limit in hull_edges(tuple(self.corners_mw)):
            if moved := a * (up if a > 0 else -down):
                step.at_most("room for reserve", a * power + b * heat + moved, limit * on)
        for mw in filter(None, (up, down)) if on.factors else ():
            # Without this, a plan in which the unit runs in part could sell all of its reserve.
            step.at_most("reserve while on", mw, self.reserve.most_mw * on)
        return held

    def closing(self, past: Past) -> Opening:
        powers, power_mw = [mw for mw, _ in self.corners_mw], past.decisions["power_mw"]
        on = past.decisions.get("on", np.ones_like(power_mw)) > 0.5
        year = past.hours.end_day.year
        claimed_mw = past.decisions.get("bonus_mw", 0 * power_mw)[past.hours.local.year == year]
        before_h = self.bonus_hours_used if past.hours.first_day.year == year else 0
        return {
            "mw": float(np.clip(power_mw[-1], min(powers), max(powers))) if on[-1] else 0.0,
            "for_h": len(on) - int(np.flatnonzero(np.r_[True, on[1:] != on[:-1]])[-1]),
            "bonus_hours": before_h + float(claimed_mw.sum()) / (max(powers) or 1),
        }

    def as_metered(self, step: Step, decisions: Decisions, meter_mw: Floats) -> Decisions:
        """Its meter measures its power. It starts when that rises from next to nothing, and claims
        the bonus in each hour that has one, until the year's hours are used up."""
        most_mw = max(power_mw for power_mw, _ in self.corners_mw)
        power_mw = metered_or(meter_mw.clip(0), decisions["power_mw"])
        on = (power_mw > IDLE_SHARE * most_mw).astype(float)
        switch = np.diff(on, axis=-1, prepend=on[..., :1])
        metered = {
            "power_mw": power_mw,
            "on": on,
            "start": switch.clip(0),
            "stop": (-switch).clip(0),
        }
        if "bonus_mw" in decisions:
            wanted_mw = metered_or(meter_mw.clip(0), decisions["bonus_mw"])
            if self.bonus_on == "useful_heat":
                useful_mw = self._power_per_heat * step.market.get("heat_mw", 0.0)
                wanted_mw = np.minimum(wanted_mw, np.maximum(useful_mw, decisions["bonus_mw"]))
            metered["bonus_mw"] = claimed_mw = wanted_mw * (step.market["spot_eur_mwh"] > 0)
            caps = (total for total in step.totals if total.name.startswith(f"{step.owner}:"))
            years = (span for cap in caps for span in cap.spans(step.market["month"][0]))
            for year, _, left_mwh in years:
                so_far_mwh = np.minimum(claimed_mw[:, year].cumsum(axis=1), left_mwh)
                claimed_mw[:, year] = np.diff(so_far_mwh, axis=1, prepend=0)
        return {name: values for name, values in metered.items() if name in decisions}

    def heat_range_mw(
        self, step: Step, decisions: Decisions, meter_mw: Floats
    ) -> tuple[Floats, Floats]:
        """That of its region at its power. Below its least power, it ran for part of the hour."""
        powers, power_mw = [mw for mw, _ in self.corners_mw], decisions["power_mw"]
        share = np.clip(power_mw / min(powers), 0, 1) if min(powers) else decisions.get("on", 1.0)
        running_mw, edges = (
            power_mw.clip(min(powers), max(powers)),
            hull_edges(tuple(self.corners_mw)),
        )
        least_mw = np.max([(limit - a * running_mw) / b for a, b, limit in edges if b < 0], axis=0)
        most_mw = np.min([(limit - a * running_mw) / b for a, b, limit in edges if b > 0], axis=0)
        return share * least_mw, share * np.maximum(most_mw, least_mw)

    def _ramp(self, step: Step, power: Linear, on: Linear, up: Linear) -> None:
        """power - previous power <= ramp * d, and alike downwards. Beside a step in which it is
        off, that rises to its least power, and beside one in which it is unavailable, to any."""
        powers = [power_mw for power_mw, _ in self.corners_mw]
        ramp_mw, change = self.ramp_mw_h * step.length_h, power - step.previous(power)
        leap_mw = max(ramp_mw, min(powers))
        more = (leap_mw - ramp_mw) * (1 - on) + (max(powers) - leap_mw) * (1 - up)
        if not more:
            step.within("ramp", -ramp_mw, change, ramp_mw)
            return
        step.at_most("ramp up", change, ramp_mw + step.previous(more))
        step.at_most("ramp down", -change, ramp_mw + more)

    def _starts(self, step: Step, on: Linear, up: Linear) -> Linear:
        """start - stop = on - previous on
        the starts of the last min_up_h <= on, unless it is unavailable
        the stops of the last min_down_h <= 1 - on
        """
        up_steps, down_steps = (
            max(int(hours / step.length_h + 0.5), 1) for hours in (self.min_up_h, self.min_down_h)
        )
        if step.is_relaxed or not self.can_stop or up_steps == down_steps == 1:
            if not (self.start_cost_eur or self.start_gas_mwh):
                return Linear()
            start = step.variable("start", 0, 1)
            step.at_most("start", on - step.previous(on), start)
            return start
        start, stop = (
            step.variable(name, 0, 1, opening=_switched(step, name), is_implied=True)
            for name in ("start", "stop")
        )
        step.equal("start", start - stop, on - step.previous(on))
        step.at_most("minimum up time", _of_last(step, start, up_steps), on + 1 - up)
        step.at_most("minimum down time", _of_last(step, stop, down_steps), 1 - on)
        return start

    def _with_bonus_mw(self, step: Step, power: Linear, heat: Linear, most_mw: float) -> Linear:
        """claimed <= power,  claimed <= power_per_heat * heat

        The site makes sure that this heat is used."""
        if not self.bonus_eur_mwh:
            return Linear()
        is_paid = (step.market["spot_eur_mwh"] > 0).astype(float)
        if self.bonus_hours is None and self.bonus_on == "all_power":
            return is_paid * power
        claimed = step.variable("bonus_mw", 0, most_mw * is_paid)
        step.at_most("bonus", claimed, power)
        if self.bonus_on == "useful_heat":
            step.at_most("bonus on its heat", claimed, self._power_per_heat * heat)
        if self.bonus_hours is not None:
            used_mwh = most_mw * step.opening.get("bonus_hours", self.bonus_hours_used)
            step.total("bonus hours", 0, claimed, self._cap_mwh, is_yearly=True, used=used_mwh)
        return claimed

    def _cap_mwh(self, year: int) -> float:
        last_day = {"day": np.array(date(year, 12, 31).toordinal()), "month": np.array(11)}
        most_mw = max(power_mw for power_mw, _ in self.corners_mw)
        return most_mw * float(value_of(self.bonus_hours or 0, last_day))


def _of_last(step: Step, variable: Linear, steps: int) -> Linear:
    return sum((step.previous(variable, lag) for lag in range(1, steps)), variable)


def _switched(step: Step, name: str) -> list[float]:
    """The past of `start` or `stop`. The unit has been as it is for the opening's `for_h`."""
    if "for_h" not in step.opening or (name == "start") != (step.opening.get("mw", 0) > 0):
        return [0]
    steps = round(min(step.opening["for_h"], HOURS_PER_WEEK) / step.length_h)
    return [0, 1, *[0] * (steps - 1)]


@cache
def hull_edges(corners_mw: tuple[tuple[float, float], ...]) -> list[tuple[float, float, float]]:
    """The hull as (a, b, limit) with a * power + b * heat <= limit.

    Trying every pair of corners also covers a region that is a line or a point, unlike Qhull.
    """
    corners = np.array(corners_mw)
    is_flat = np.linalg.matrix_rank(corners - corners[0], tol=TOLERANCE_MW) < 2
    normals = [(1.0, 0.0), (-1.0, 0.0), (0.0, 1.0), (0.0, -1.0)] if is_flat else []
    for first, second in combinations(np.unique(corners, axis=0), 2):
        across = np.array([second[1] - first[1], first[0] - second[0]])
        for normal in (across / np.abs(across).max(), -across / np.abs(across).max()):
            is_new = not any(np.allclose(normal, known, 0, 1e-12) for known in normals)
            if is_new and (corners @ normal <= first @ normal + TOLERANCE_MW).all():
                normals.append((float(normal[0]), float(normal[1])))
    return [(a, b, float((corners @ [a, b]).max())) for a, b in normals]
