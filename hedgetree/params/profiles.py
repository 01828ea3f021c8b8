"""Numbers that change with the calendar: by month, or from given dates on."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, ConfigDict, Discriminator, Field, Tag

from hedgetree.arrays import Floats
from hedgetree.market.calendar import month_number
from hedgetree.params.base import Day, NonNegative, Number, Positive, Section

Calendar = Mapping[str, np.ndarray]
"""It has the numbers of the `day` and of the `month`."""


class ByMonth(Section):
    by_month: Annotated[list[Number], Field(min_length=12, max_length=12)]

    @property
    def numbers(self) -> list[float]:
        return self.by_month

    def at(self, market: Calendar) -> Floats:
        return np.array(self.by_month)[market["month"].astype(np.int64) % 12]


class FromDates(Section):
    model_config = ConfigDict(serialize_by_alias=True)

    dated: Annotated[dict[Day, Number], Field(alias="from", min_length=1)]

    @property
    def numbers(self) -> list[float]:
        return list(self.dated.values())

    @property
    def first_day(self) -> date:
        return min(self.dated)

    def at(self, market: Calendar) -> Floats:
        """The parameters' checks make sure that the first date has begun wherever it counts."""
        days = sorted(self.dated)
        later = [day.toordinal() for day in days[1:]]
        values = np.array([self.dated[day] for day in days])
        return values[np.searchsorted(later, market["day"], "right")]


def form_of(given: Any) -> str:
    if isinstance(given, Section):
        return type(given).__name__
    if not isinstance(given, dict):
        return "number"
    return "ByMonth" if "by_month" in given else "FromDates" if "from" in given else "Formula"


Profiles = Annotated[ByMonth, Tag("ByMonth")] | Annotated[FromDates, Tag("FromDates")]
NO_FORMULA = Discriminator(
    form_of,
    custom_error_type="profile",
    custom_error_message="give a number, {by_month: [12 numbers]} or {from: {date: number}}",
)
Profile = Annotated[Annotated[Number, Tag("number")] | Profiles, NO_FORMULA]


def not_below_zero(amount: Any) -> Any:
    if isinstance(amount, ByMonth | FromDates) and min(amount.numbers) < 0:
        raise ValueError("none of its values may be below 0")
    return amount


def _above_zero(amount: Any) -> Any:
    if isinstance(amount, ByMonth | FromDates) and min(amount.numbers) <= 0:
        raise ValueError("all of its values must be above 0")
    return amount


Capacity = Annotated[
    Annotated[NonNegative, Tag("number")] | Profiles, NO_FORMULA, AfterValidator(not_below_zero)
]
Ratio = Annotated[
    Annotated[Positive, Tag("number")] | Profiles, NO_FORMULA, AfterValidator(_above_zero)
]


def by_day(profile: float | ByMonth | FromDates, days: Sequence[date], before: float) -> Floats:
    """`before` holds until the profile's first date."""
    if not isinstance(profile, Section):
        return np.full(len(days), profile)
    numbers = np.array([(day.toordinal(), month_number(day)) for day in days]).T
    values = profile.at({"day": numbers[0], "month": numbers[1]})
    first = profile.first_day if isinstance(profile, FromDates) else date.min
    return np.where(numbers[0] < first.toordinal(), before, values)
