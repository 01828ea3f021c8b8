"""How a kind of asset or contract states one step: its variables, its rows and what it gives.

The tree model, the operation on paths, the ledger and the checks all read this statement.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from hedgetree.arrays import Bools, Floats, Ints
from hedgetree.errors import HedgetreeError
from hedgetree.portfolio.formulas import Formula, Index, Market, Value, value_of
from hedgetree.portfolio.linear import Key, Linear, Numbers, linear

Decisions = Mapping[str, Floats]
"""By variable name, with the steps on the last axis."""
Opening = Mapping[str, float]
"""What the past left to one asset, under the keys that its kind reads."""
Openings = Mapping[str, Opening]
"""By the name of the asset or contract."""
Decided = Literal["step", "auction", "day", "month"]
"""`auction` and `day` are both decided at the day's auction; `day` has one value all day."""
Co2 = Literal["ets", "national", "none"]


def step_length_h(market: Market) -> float:
    return float(market["step_h"].flat[0])


@dataclass(frozen=True)
class Variable:
    low: Numbers
    high: Numbers
    decided: Decided = "step"
    whole: bool = False
    """On paths; a tree relaxes it."""
    opening: tuple[float, ...] = ()
    """Its values before the first step, the latest last. The earliest stands for all before it.
    Without any, a row that looks back at it holds only once it has steps to look back at."""
    anchor: float | None = None
    """Where it returns to: on a tree after each month, and on paths after each look ahead."""
    is_implied: bool = False
    """It follows from others, so the operation need not keep it on its plan."""
    is_record: bool = False
    """The highest value of something so far. Only what really happened counts towards it."""
    is_committed: bool = False
    """Reserve. On paths it is sold before the day's auction, and must then be held."""

    def past(self, steps: int) -> Floats:
        """The last `steps` opening values; 0 if it has none."""
        known = np.array(self.opening or [0.0], dtype=float)
        return np.pad(known, (steps, 0), "edge")[len(known) :]


@dataclass(frozen=True)
class Row:
    """low <= body <= high. The factors of its variables must be plain numbers."""

    name: str
    low: float
    body: Linear
    high: float


@dataclass(frozen=True)
class Total:
    """low <= the sum over the steps of their length * body <= high"""

    name: str
    low: float
    body: Linear
    high: float | Callable[[int], float]
    """That of a yearly one may be given by the year."""
    is_yearly: bool = False
    """It holds in each calendar year, and not over the horizon."""
    used: float = 0
    """Before the start."""

    def spans(self, month: Ints) -> Iterator[tuple[Bools, float, float]]:
        """The steps of each sum, and its bounds."""
        year = month // 12 if self.is_yearly else np.zeros_like(month)
        for each in np.unique(year):
            used = self.used if each == year.min() else 0
            if callable(self.high):
                yield year == each, self.low - used, max(self.high(int(each)) - used, 0)
            else:
                yield year == each, self.low - used, self.high - used


@dataclass(frozen=True)
class Terms:
    """What an asset or contract gives and costs during a step. All are rates, whatever the step's
    length, and none may look back."""

    power_mw: Linear = field(default_factory=Linear)
    heat_mw: Linear = field(default_factory=Linear)
    gas_mw: Linear = field(default_factory=Linear)
    """Burnt. The portfolio pays for it and for its CO2."""
    cost_eur_h: Linear = field(default_factory=Linear)
    bought: Mapping[str, Linear] = field(default_factory=dict)
    """By commodity, what else it pays the market's price for, or earns that for if negative."""
    priced_mw: Linear | None = None
    """Of a contract: what its price is paid on, if that is not its power."""
    demand_charge_eur_mw: float = 0
    """Of a contract: for the whole horizon, on its highest power."""
    co2: Co2 = "ets"
    """The price that the CO2 of its gas has."""
    useful_heat_mw: Linear = field(default_factory=Linear)
    """The part of its heat that must not be dumped, since a bonus is claimed on it."""
    stores_heat: bool = False
    """Its heat was made by others."""
    stored_mwh: Linear = field(default_factory=Linear)
    """Of a battery: the power that it holds after the step."""
    reserve_mw: Mapping[str, Linear] = field(default_factory=dict)
    """By product, the capacity that it holds. Its cost is net of what that earns."""

    @property
    def volume_mw(self) -> Linear:
        return self.power_mw if self.priced_mw is None else self.priced_mw


@dataclass(frozen=True)
class Step:
    """Collects the variables and rows of any number of owners."""

    market: Market
    owner: str = ""
    opening: Opening = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    totals: list[Total] = field(default_factory=list)
    indexed: dict[Index, Linear] = field(default_factory=dict)
    """What the owner's costs rise by, if an index of their formulas is a euro higher."""
    is_relaxed: bool = False
    """A tree's, in which units run in part. Rules that need whole ones may be left out."""
    is_behind_a_meter: bool = False
    """A row then holds the power, whose factors must therefore be plain numbers."""

    def of(self, owner: str, opening: Opening | None = None) -> "Step":
        return replace(self, owner=owner, opening=opening or {}, indexed={})

    @property
    def length_h(self) -> float:
        return step_length_h(self.market)

    def variable(
        self,
        name: str,
        low: Numbers,
        high: Numbers,
        decided: Decided = "step",
        whole: bool = False,
        opening: Sequence[float] | float | None = None,
        anchor: float | None = None,
        is_implied: bool = False,
        is_record: bool = False,
        is_committed: bool = False,
    ) -> Linear:
        """Both bounds must be finite."""
        past = () if opening is None else tuple(np.ravel(opening).tolist())
        is_implied = is_implied or is_record or is_committed
        self.variables[f"{self.owner}.{name}"] = Variable(
            low, high, decided, whole, past, anchor, is_implied, is_record, is_committed
        )
        return Linear({Key(f"{self.owner}.{name}"): 1.0})

    def at(self, amount: Value) -> Numbers:
        return value_of(amount, self.market)

    def cost(self, price: Value, volume: Linear) -> Linear:
        """price * volume. What a formula reads becomes the owner's exposure."""
        if not isinstance(price, Formula):
            return self.at(price) * volume
        value, slopes = price.with_slopes(self.market)
        for index, slope in slopes.items():
            self.indexed[index] = self.indexed.get(index, Linear()) + slope * volume
        return value * volume

    def cost_at(self, index: Index, volume: Linear) -> Linear:
        """The same for a price that is just this index."""
        self.indexed[index] = self.indexed.get(index, Linear()) + volume
        return self.market[index.column] * volume

    def previous(self, amount: Linear, steps: int = 1) -> Linear:
        """The same, this many steps before."""
        if any(map(np.ndim, [amount.constant, *amount.factors.values()])):
            raise HedgetreeError(f"{self.owner}: only variables can be looked back at, not data.")
        factors = {Key(key.name, key.lag + steps): f for key, f in amount.factors.items()}
        return Linear(factors, amount.constant)

    def at_most(self, name: str, left: Linear | Numbers, right: Linear | Numbers) -> None:
        self.within(name, -np.inf, linear(left) - right, 0)

    def equal(self, name: str, left: Linear, right: Linear | Numbers) -> None:
        self.within(name, 0, left - right, 0)

    def within(self, name: str, low: float, body: Linear, high: float) -> None:
        self.rows.append(Row(f"{self.owner}: {name}", low, body, high))

    def total(
        self,
        name: str,
        low: float,
        body: Linear,
        high: float | Callable[[int], float],
        is_yearly: bool = False,
        used: float = 0,
    ) -> None:
        self.totals.append(Total(f"{self.owner}: {name}", low, body, high, is_yearly, used))

    def extremes(self, amount: Linear) -> tuple[Numbers, Numbers]:
        """The least and the most that the variables' bounds allow."""
        least = most = amount.constant
        for key, factor in amount.factors.items():
            variable = self.variables[key.name]
            ends = factor * variable.low, factor * variable.high
            least, most = least + np.minimum(*ends), most + np.maximum(*ends)
        return least, most

    def free_steps(self, row: Row) -> int:
        """At first, in which the row would look back at an unknown past, and is left out."""
        unknown = (key.lag for key in row.body.factors if not self.variables[key.name].opening)
        return max(unknown, default=0)

    def value(self, amount: Linear, decisions: Decisions) -> Numbers:
        def of(key: Key) -> Floats:
            values = decisions[key.name]
            if not key.lag:
                return values
            past = self.variables[key.name].past(key.lag)
            past = np.broadcast_to(past, (*values.shape[:-1], key.lag))
            return np.concatenate([past, values], axis=-1)[..., : values.shape[-1]]

        return amount.value(of)

    def violations(self, decisions: Decisions) -> Iterator[tuple[str, Floats]]:
        """Each bound's and row's name, and by how much it is exceeded."""
        for name, variable in self.variables.items():
            yield name, np.maximum(variable.low - decisions[name], decisions[name] - variable.high)
        for row in self.rows:
            body = np.asarray(self.value(row.body, decisions))
            yield row.name, np.maximum(row.low - body, body - row.high)[..., self.free_steps(row) :]

    def total_violations(self, decisions: Decisions) -> Iterator[tuple[str, Floats]]:
        """By path, and in MW over the sum's steps. The market must be paths by steps."""
        for total in self.totals:
            body = np.asarray(self.value(total.body, decisions))
            for steps, low, high in total.spans(self.market["month"][0]):
                mwh, hours = self.length_h * body[:, steps].sum(axis=1), self.length_h * steps.sum()
                yield total.name, np.maximum(low - mwh, mwh - high) / hours
