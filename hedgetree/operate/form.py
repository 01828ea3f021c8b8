"""A statement as matrices, which are the same in every step, and numbers, which are not."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from hedgetree.arrays import Bools, Floats, Ints
from hedgetree.errors import HedgetreeError
from hedgetree.portfolio.linear import Key, Linear, Numbers
from hedgetree.portfolio.plant import Plant

# Over all paths. The numbers of so many steps fit into the processor's cache.
STEPS_AT_A_TIME = 18_000


@dataclass(frozen=True)
class Form:
    """Each row is the sum over k of by_lag[k] @ x(t - k).
    A past is variables by `lags` steps by paths, the latest step last."""

    names: list[str]
    by_lag: Floats
    whole: Ints
    is_implied: Bools
    is_record: Bools
    is_committed: Bools
    anchor: Floats
    """NaN where a variable has none."""
    free_steps: Ints
    """By row."""
    is_equation: Bools
    steps_per_hour: int

    @classmethod
    def of(cls, plant: Plant) -> "Form":
        step, names = plant.step, list(plant.step.variables)

        def factors(amount: Linear, what: str, lag: int = 0) -> list[Numbers]:
            by_name = [amount.factors.get(Key(name, lag), 0.0) for name in names]
            if any(map(np.ndim, by_name)):
                raise HedgetreeError(f"{what}: its factors vary by step. Only costs may.")
            return by_name

        lags = max([1, *(key.lag for row in step.rows for key in row.body.factors)])
        by_lag = [[factors(row.body, row.name, k) for row in step.rows] for k in range(lags + 1)]
        variables = step.variables.values()
        return cls(
            names,
            by_lag=np.array(by_lag).reshape(lags + 1, len(step.rows), len(names)),
            is_implied=np.array([variable.is_implied for variable in variables], dtype=bool),
            is_record=np.array([variable.is_record for variable in variables], dtype=bool),
            is_committed=np.array([variable.is_committed for variable in variables], dtype=bool),
            whole=np.flatnonzero([variable.whole for variable in variables]),
            anchor=np.array([variable.anchor for variable in variables], dtype=float),
            free_steps=np.array([step.free_steps(row) for row in step.rows], dtype=np.int64),
            is_equation=np.array([row.low == row.high for row in step.rows], dtype=bool),
            steps_per_hour=round(1 / step.length_h),
        )

    @property
    def lags(self) -> int:
        return len(self.by_lag) - 1

    @cached_property
    def states(self) -> Ints:
        """The variables that later steps look back at."""
        return np.flatnonzero(self.by_lag[1:].any(axis=(0, 1)))

    @cached_property
    def is_firm(self) -> Bools:
        """By variable, whether it keeps to its plan even at the price of imbalance: whether a unit
        is on, and the level of a store whose reserve needs that level."""
        in_row = np.abs(self.by_lag).sum(axis=0) > 0
        backs_reserve = in_row[in_row[:, self.is_committed].any(axis=1)].any(axis=0)
        is_whole = np.isin(np.arange(len(self.names)), self.whole)
        return is_whole | (backs_reserve & np.isfinite(self.anchor))

    @cached_property
    def extremes_by_bounds(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """They take the variables' lower and then upper bounds to the rows' least and then most
        values. The first is for the variables of the step itself, the second for earlier ones."""

        def matrix(by_lag: Floats) -> sparse.csr_array:
            rising, falling = by_lag.clip(min=0).sum(axis=0), by_lag.clip(max=0).sum(axis=0)
            return sparse.csr_array(np.block([[rising, falling], [falling, rising]]))

        return matrix(self.by_lag[:1]), matrix(self.by_lag[1:])

    def opening(self, plant: Plant) -> Floats:
        """The past of the first step. No row that holds reads the parts that are unknown."""
        paths = plant.step.market["spot_eur_mwh"].shape[1]
        past = [variable.past(self.lags) for variable in plant.step.variables.values()]
        return np.reshape(past, (-1, self.lags, 1)).repeat(paths, axis=2)

    def after(self, past: Floats, x: Floats) -> Floats:
        """The past of the step that follows x."""
        return np.concatenate([past, x], axis=1)[:, -self.lags :]


@dataclass(frozen=True)
class _StepNumbers:
    """Arrays are variables or rows, by steps, by paths."""

    cost: Floats
    """By the hour, with the net power sold at the spot price."""
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    fixed_power_mw: Floats


@dataclass(frozen=True)
class Window(_StepNumbers):
    """The numbers of some steps that follow a known past. All its bounds are finite."""

    past: Floats
    power: Floats
    """On the first step's day, the net power is power @ x + fixed_power_mw."""

    def power_mw(self, x: Floats) -> Floats:
        steps = x.shape[1]
        return self.fixed_power_mw[:steps] + np.einsum("j,jsp->sp", self.power, x)


@dataclass(frozen=True)
class Stated(_StepNumbers):
    """A plant's numbers as far as they do not depend on the past. The rows' bounds are as the rows
    state them, so they may be infinite."""

    power: Sequence[Numbers]
    """By variable, its factor in the net power."""
    day: Floats

    @classmethod
    def of(cls, plant: Plant, form: Form) -> "Stated":
        """`plant` is stated on steps by paths."""
        step, spot = plant.step, plant.step.market["spot_eur_mwh"]

        def stacked(parts: list[Numbers]) -> Floats:
            table = np.empty((len(parts), *spot.shape))
            for place, part in zip(table, parts, strict=True):
                place[...] = part
            return table

        power_mw = plant.total.power_mw
        net_cost = plant.total.cost_eur_h - spot * power_mw
        return cls(
            cost=stacked([net_cost.factors.get(Key(name), 0.0) for name in form.names]),
            lower=stacked([variable.low for variable in step.variables.values()]),
            upper=stacked([variable.high for variable in step.variables.values()]),
            row_lower=stacked([row.low - row.body.constant for row in step.rows]),
            row_upper=stacked([row.high - row.body.constant for row in step.rows]),
            fixed_power_mw=np.broadcast_to(power_mw.constant, spot.shape),
            power=[power_mw.factors.get(Key(name), 0.0) for name in form.names],
            day=step.market["day"],
        )

    def window(self, form: Form, steps: slice, past: Floats, steps_before: int) -> Window:
        """Of some of its `steps`, which follow `past`. Every row's bounds are made finite."""
        lower, upper = self.lower[:, steps], self.upper[:, steps]
        least, most = _reach(form, lower, upper, past)
        step = steps_before + np.arange(lower.shape[1])
        holds = (step >= form.free_steps[:, None])[..., None]
        return Window(
            self.cost[:, steps],
            lower,
            upper,
            np.maximum(least, self.row_lower[:, steps], out=least, where=holds),
            np.minimum(most, self.row_upper[:, steps], out=most, where=holds),
            self.fixed_power_mw[steps],
            past,
            np.array([self._on_the_first_day(factor, steps) for factor in self.power]),
        )

    def _on_the_first_day(self, factor: Numbers, steps: slice) -> float:
        if not isinstance(factor, np.ndarray) or not factor.ndim:
            return float(factor)
        today = factor[steps][self.day[steps] == self.day[steps][0, 0]]
        if np.ptp(today):
            raise HedgetreeError("net power: its factors vary within a day. Only costs may.")
        return float(today[0])


def _reach(form: Form, lower: Floats, upper: Floats, past: Floats) -> tuple[Floats, Floats]:
    """The least and the most that each row can be. An earlier value is one of the past, or lies
    within some step's bounds."""
    ever_lower = np.minimum(lower.min(axis=1), past.min(axis=1))
    ever_upper = np.maximum(upper.max(axis=1), past.max(axis=1))
    (_, rows, size), (_, steps, paths) = form.by_lag.shape, lower.shape
    bounds = np.concatenate([lower, upper]).reshape(2 * size, steps * paths)
    now, earlier = form.extremes_by_bounds
    ends = (now @ bounds).reshape(2 * rows, steps, paths)
    ends += (earlier @ np.concatenate([ever_lower, ever_upper]))[:, None]
    return ends[:rows], ends[rows:]
