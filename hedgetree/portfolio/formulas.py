"""Values that change: profiles by the calendar, and formulas of market prices."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Annotated, Literal, NamedTuple, Self, TypeVar

import numpy as np
from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from hedgetree.market.products import PRICE_COLUMNS
from hedgetree.params.base import Count, NonNegative, Number, Section
from hedgetree.params.profiles import ByMonth, FromDates, Profile, Profiles, form_of, not_below_zero
from hedgetree.portfolio.linear import Numbers

Market = Mapping[str, np.ndarray]
"""The value columns, and the timeline's `step_h`, `peak`, `day`, `opens_day`, `opens_block`,
`month` and `forward_eur_mwh`."""
Found = TypeVar("Found")
Months = Annotated[Count, Field(le=36)]


class TrancheTerms(NamedTuple):
    begin: date | None
    end: date | None
    peak_share: float
    step: float
    fixed: tuple[tuple[int, float, float], ...]
    """Each with its year, its share and its price."""


class ResetTerms(NamedTuple):
    day: date
    begin: date
    series: str


class Index(NamedTuple):
    """A market price as a formula reads it: the step's own, or else a mean."""

    commodity: str
    months: tuple[int, int, int] | None = None
    on: str = "spot"
    shape: str = "base"
    terms: TrancheTerms | ResetTerms | None = None
    """Of a yearly price that you have yet to set. They replace its window."""

    @classmethod
    def set_by(cls, commodity: str, terms: TrancheTerms | ResetTerms) -> "Index":
        return cls(commodity, (1, 0, 12), "forward", terms=terms)

    @property
    def column(self) -> str:
        price = PRICE_COLUMNS[self.commodity]
        return price if self.months is None else " ".join(map(str, (price, *self[1:])))


class ReadsIndexes(Section):
    @property
    def weights(self) -> dict[Index, float]:
        raise NotImplementedError


class Formula(ReadsIndexes):
    base: Profile = 0
    spot: Number = 0
    peak: Number = 0
    gas: Number = 0
    co2: Number = 0
    floor: Number | None = None
    cap: Number | None = None
    months: tuple[Months, Annotated[int, Field(ge=-12, le=36)], Months] | None = None
    """The window's length, the lag from its end to the period, and the period's length."""
    on: Literal["spot", "forward"] = "spot"

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.floor is not None and self.cap is not None and self.floor > self.cap:
            raise ValueError("floor lies above cap; swap them")
        if self.peak and self.months is None:
            raise ValueError("peak is a mean over a window, so it needs months, such as [1, -1, 1]")
        if self.months and 12 % self.months[2]:
            raise ValueError("periods begin in January, so the last of months must divide 12")
        if self.on == "forward" and (self.months is None or self.months[1] < 0):
            raise ValueError("on: forward needs months, with a lag of 0 or more, such as [6, 0, 3]")
        return self

    @property
    def weights(self) -> dict[Index, float]:
        given = {"power": self.spot, "gas": self.gas, "co2": self.co2}
        weights = {Index(name, self.months, self.on): w for name, w in given.items()}
        weights[Index("power", self.months, self.on, "peak")] = self.peak
        return {index: weight for index, weight in weights.items() if weight}

    def at(self, market: Market) -> Numbers:
        return self.with_slopes(market)[0]

    def with_slopes(self, market: Market) -> tuple[Numbers, dict[Index, Numbers]]:
        """base + the sum of weight * index, held within floor and cap. Where these hold it, it
        follows no index."""
        terms = (weight * market[index.column] for index, weight in self.weights.items())
        free = sum(terms, value_of(self.base, market))
        if self.floor is None and self.cap is None:
            return free, dict(self.weights)
        held = np.clip(free, self.floor, self.cap)
        return held, {index: weight * (held == free) for index, weight in self.weights.items()}


Value = float | ByMonth | FromDates | Formula


def value_of(amount: Value, market: Market) -> Numbers:
    return amount.at(market) if isinstance(amount, Section) else amount


def scaled(amount: Value, factor: float) -> Value:
    """Of a formula, only its base."""
    if isinstance(amount, ByMonth):
        return ByMonth(by_month=[factor * value for value in amount.by_month])
    if isinstance(amount, FromDates):
        return amount.model_copy(update={"dated": {d: factor * v for d, v in amount.dated.items()}})
    if isinstance(amount, Formula):
        return amount.model_copy(update={"base": scaled(amount.base, factor)})
    return factor * amount


_Formulas = Profiles | Annotated[Formula, Tag("Formula")]
Price = Annotated[Annotated[Number, Tag("number")] | _Formulas, Discriminator(form_of)]
Cost = Annotated[
    Annotated[NonNegative, Tag("number")] | _Formulas,
    Discriminator(form_of),
    AfterValidator(not_below_zero),
]


def found_in(given: object, kind: type[Found], key: str = "") -> Iterator[tuple[str, Found]]:
    """All of a type within some parameters, with their keys."""
    if isinstance(given, kind):
        yield key, given
    if isinstance(given, Section | Mapping):
        for name, part in dict(given).items():
            yield from found_in(part, kind, f"{key}.{name}" if key else str(name))
    elif isinstance(given, list | tuple):
        for part in given:
            yield from found_in(part, kind, key)


def indexes_in(given: object) -> dict[Index, str]:
    """With a key that reads each."""
    return {index: key for key, part in found_in(given, ReadsIndexes) for index in part.weights}
