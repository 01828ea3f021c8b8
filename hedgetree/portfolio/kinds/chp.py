"""A unit that makes power and heat together."""

from functools import cache
from itertools import combinations
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hedgetree.params.base import NonNegative, Number
from hedgetree.portfolio.kind import Asset
from hedgetree.portfolio.linear import Linear, linear
from hedgetree.portfolio.statement import Step, Terms

TOLERANCE_MW = 1e-7
Corners = Annotated[list[tuple[NonNegative, NonNegative]], Field(min_length=1)]


class Chp(Asset):
    burns_fuel = True
    opening_keys = ("mw",)

    kind: Literal["chp"]
    corners_mw: Corners
    """Corners [power, heat] of the region in which it runs."""
    ramp_mw_h: NonNegative
    """Largest change of power from one hour to the next."""
    power_cost_eur_mwh: Number
    """Cost per MWh of power, besides gas."""
    heat_cost_eur_mwh: Number
    """Cost per MWh of heat, besides gas."""
    gas_per_power: NonNegative = 0
    """MWh of gas per MWh of power."""
    gas_per_heat: NonNegative = 0
    """MWh of gas per MWh of heat."""
    bonus_eur_mwh: Number = 0
    """Earned per MWh of power, in hours whose spot price is above 0."""
    can_stop: bool = False
    """Whether it may be off."""
    start_cost_eur: NonNegative = 0
    """Cost of each start."""

    @model_validator(mode="after")
    def _can_start(self) -> Self:
        least_mw = min(power for power, _ in self.corners_mw)
        if self.can_stop and self.ramp_mw_h < least_mw:
            raise ValueError(
                f"it can stop, but cannot ramp to its least power of {least_mw:g} MW; raise "
                f"ramp_mw_h to {least_mw:g}, or remove can_stop"
            )
        return self

    def state(self, step: Step) -> Terms:
        """(power, heat) lies in on * the corners' hull,  |power - previous power| <= ramp * d"""
        corners = np.array(self.corners_mw)
        least = np.zeros(2) if self.can_stop else corners.min(axis=0)
        most = corners.max(axis=0)
        opening_mw = step.opening.get("mw")
        power = step.variable("power_mw", least[0], most[0], opening=opening_mw)
        heat = step.variable("heat_mw", least[1], most[1])
        on = linear(1.0)
        if self.can_stop:
            was_on = None if opening_mw is None else float(opening_mw > 0)
            on = step.variable("on", 0, 1, whole=True, opening=was_on)
        for a, b, limit in hull_edges(tuple(self.corners_mw)):
            # The bounds already hold the axes, and the whole box of a unit that is always on.
            is_a_bound = (a == 0 or b == 0) and (limit == 0 or not self.can_stop)
            if not is_a_bound:
                step.at_most("operating region", a * power + b * heat, limit * on)
        if (ramp_mw := self.ramp_mw_h * step.length_h) < most[0] - least[0]:
            step.within("ramp", -ramp_mw, power - step.previous(power), ramp_mw)

        bonus = np.where(step.market["spot_eur_mwh"] > 0, self.bonus_eur_mwh, 0.0)
        running_eur_h = (self.power_cost_eur_mwh - bonus) * power + self.heat_cost_eur_mwh * heat
        return Terms(
            power_mw=power,
            heat_mw=heat,
            gas_mw=self.gas_per_power * power + self.gas_per_heat * heat,
            cost_eur_h=running_eur_h + self._start_cost_eur_h(step, on),
        )

    def _start_cost_eur_h(self, step: Step, on: Linear) -> Linear:
        """start >= on - previous on"""
        if not (self.can_stop and self.start_cost_eur):
            return Linear()
        start = step.variable("start", 0, 1)
        step.at_most("start", on - step.previous(on), start)
        return self.start_cost_eur / step.length_h * start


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
