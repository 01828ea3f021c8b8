"""How a kind of asset or contract states one hour: its variables, its rows and what it gives.

The tree model, the operation on paths, the settlement and the checks all read this statement.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.portfolio.linear import Key, Linear, Numbers, linear

Market = Mapping[str, np.ndarray]
"""The value columns, and the timeline's `peak`, `day` and `forward_eur_mwh`."""
Decisions = Mapping[str, Floats]
"""By variable name, with the hours on the last axis."""
Moment = Literal["hour", "auction", "month"]


@dataclass(frozen=True)
class Variable:
    low: Numbers
    high: Numbers
    decided: Moment = "hour"
    whole: bool = False
    """0 or 1 on paths; a tree relaxes it."""
    anchor: float | None = None
    """Its value before the first hour and, on a tree, after each month. Without one, rows that
    look back leave out the first hour."""


@dataclass(frozen=True)
class Row:
    """low <= body <= high. The factors of its variables must be plain numbers."""

    name: str
    low: float
    body: Linear
    high: float


@dataclass(frozen=True)
class Terms:
    """What an asset or contract gives and costs in an hour."""

    power_mw: Linear = field(default_factory=Linear)
    heat_mw: Linear = field(default_factory=Linear)
    gas_mw: Linear = field(default_factory=Linear)
    """Burnt. The portfolio pays for it and for its CO2."""
    cost_eur: Linear = field(default_factory=Linear)
    demand_charge_eur_mw: float = 0
    """Of a contract: for the whole horizon, on its highest hourly power."""
    bought: Mapping[str, Linear] = field(default_factory=dict)
    """By commodity, what else it pays the market's price for. Futures can hedge that."""


@dataclass(frozen=True)
class Hour:
    """Collects the variables and rows of any number of owners."""

    market: Market
    owner: str = ""
    variables: dict[str, Variable] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)

    def of(self, owner: str) -> "Hour":
        return Hour(self.market, owner, self.variables, self.rows)

    def variable(
        self,
        name: str,
        low: Numbers,
        high: Numbers,
        decided: Moment = "hour",
        whole: bool = False,
        anchor: float | None = None,
    ) -> Linear:
        """Both bounds must be finite."""
        self.variables[f"{self.owner}.{name}"] = Variable(low, high, decided, whole, anchor)
        return Linear({Key(f"{self.owner}.{name}"): 1.0})

    def previous(self, amount: Linear) -> Linear:
        """The same in the hour before. Only rows may use it."""
        factors = {Key(key.name, previous=True): f for key, f in amount.factors.items()}
        return Linear(factors, amount.constant)

    def at_most(self, name: str, left: Linear | Numbers, right: Linear | Numbers) -> None:
        self.within(name, -np.inf, linear(left) - right, 0)

    def equal(self, name: str, left: Linear, right: Linear | Numbers) -> None:
        self.within(name, 0, left - right, 0)

    def within(self, name: str, low: float, body: Linear, high: float) -> None:
        self.rows.append(Row(f"{self.owner}: {name}", low, body, high))

    def extremes(self, amount: Linear) -> tuple[Numbers, Numbers]:
        """The least and the most that the variables' bounds allow."""
        least = most = amount.constant
        for key, factor in amount.factors.items():
            variable = self.variables[key.name]
            ends = factor * variable.low, factor * variable.high
            least, most = least + np.minimum(*ends), most + np.maximum(*ends)
        return least, most

    def is_free_at_first(self, row: Row) -> bool:
        return any(k.previous and self.variables[k.name].anchor is None for k in row.body.factors)

    def value(self, amount: Linear, decisions: Decisions) -> Numbers:
        def of(key: Key) -> Floats:
            values = decisions[key.name]
            if not key.previous:
                return values
            first = np.full_like(values[..., :1], self.variables[key.name].anchor or 0)
            return np.concatenate([first, values[..., :-1]], axis=-1)

        return amount.value(of)

    def violations(self, decisions: Decisions) -> Iterator[tuple[str, Floats]]:
        """Each bound's and row's name, and by how much it is exceeded."""
        for name, own in self.variables.items():
            yield name, np.maximum(own.low - decisions[name], decisions[name] - own.high)
        for row in self.rows:
            body = np.asarray(self.value(row.body, decisions))
            excess = np.maximum(row.low - body, body - row.high)
            yield row.name, excess[..., 1:] if self.is_free_at_first(row) else excess
