"""A statement as matrices, which are the same in every hour, and numbers, which are not."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hedgetree.arrays import Bools, Floats, Ints
from hedgetree.errors import HedgetreeError
from hedgetree.portfolio.linear import Key, Linear, Numbers
from hedgetree.portfolio.plant import Plant


@dataclass(frozen=True)
class Form:
    """Each row is now @ x + before @ previous x, and the net power is power @ x + a constant."""

    names: list[str]
    now: Floats
    before: Floats
    power: Floats
    whole: Ints
    anchor: Floats
    """NaN where a variable has none."""
    free_at_first: Bools
    is_equation: Bools

    @classmethod
    def of(cls, plant: Plant) -> "Form":
        hour, names = plant.hour, list(plant.hour.variables)

        def factors(amount: Linear, what: str, previous: bool = False) -> list[Numbers]:
            own = [amount.factors.get(Key(name, previous), 0.0) for name in names]
            if any(map(np.ndim, own)):
                raise HedgetreeError(f"{what}: its factors vary by hour. Only costs may.")
            return own

        now, before = (
            np.reshape(
                [factors(row.body, row.name, back) for row in hour.rows],
                (len(hour.rows), len(names)),
            )
            for back in (False, True)
        )
        variables = hour.variables.values()
        return cls(
            names,
            now,
            before,
            power=np.array(factors(plant.total.power_mw, "net power")),
            whole=np.flatnonzero([own.whole for own in variables]),
            anchor=np.array([own.anchor for own in variables], dtype=float),
            free_at_first=np.array([hour.is_free_at_first(row) for row in hour.rows], dtype=bool),
            is_equation=np.array([row.low == row.high for row in hour.rows], dtype=bool),
        )

    @cached_property
    def states(self) -> Ints:
        """The variables that the next hour looks back at."""
        return np.flatnonzero(self.before.any(axis=0))


@dataclass(frozen=True)
class Window:
    """The numbers of some hours. Arrays are variables or rows, by hours, by paths."""

    cost: Floats
    """With the net power sold at the spot price."""
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    fixed_power_mw: Floats

    @classmethod
    def of(cls, plant: Plant, form: Form, is_first: bool) -> "Window":
        """`plant` is stated on hours by paths. Every bound is made finite."""
        hour, spot = plant.hour, plant.hour.market["spot_eur_mwh"]

        def stacked(parts: list[Numbers]) -> Floats:
            table = np.empty((len(parts), *spot.shape))
            for own, part in zip(table, parts, strict=True):
                own[...] = part
            return table

        net_cost = plant.total.cost_eur - spot * plant.total.power_mw
        reach = [hour.extremes(row.body - row.body.constant) for row in hour.rows]
        row_lower, row_upper = (stacked([own[side] for own in reach]) for side in (0, 1))
        for row, low, high, free in zip(
            hour.rows, row_lower, row_upper, form.free_at_first, strict=True
        ):
            bound = slice(1 if is_first and free else 0, None)
            low[bound] = np.maximum(low, row.low - row.body.constant)[bound]
            high[bound] = np.minimum(high, row.high - row.body.constant)[bound]
        return cls(
            stacked([net_cost.factors.get(Key(name), 0.0) for name in form.names]),
            stacked([own.low for own in hour.variables.values()]),
            stacked([own.high for own in hour.variables.values()]),
            row_lower,
            row_upper,
            np.broadcast_to(plant.total.power_mw.constant, spot.shape),
        )

    def power_mw(self, form: Form, x: Floats) -> Floats:
        hours = x.shape[1]
        return self.fixed_power_mw[:hours] + np.einsum("j,jhp->hp", form.power, x)
