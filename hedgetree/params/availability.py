"""When a plant cannot run, and how long it must stay on or off."""

from datetime import date
from math import ceil
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from hedgetree.params.base import Day, NonNegative, Number, Section

MinimumHours = Annotated[NonNegative, Field(le=168)]


def _in_order(days: tuple[date, date]) -> tuple[date, date]:
    if days[0] >= days[1]:
        raise ValueError("give the first day, and then the day after the last")
    return days


class Outages(Section):
    share: Annotated[Number, Field(gt=0, le=0.5)]
    """Of the time that it is out."""
    mean_h: Annotated[Number, Field(ge=1, le=8760)]
    """Mean length of an outage."""


class Availability(Section):
    maintenance: list[Annotated[tuple[Day, Day], AfterValidator(_in_order)]] = Field(default=[])
    """Pairs of first day and day after the last, in which it is off."""
    outages: Outages | None = None
    """With it, it fails at random on paths."""

    @property
    def shortest_outage_h(self) -> int:
        return 1


class MinimumTimes(Availability):
    min_up_h: MinimumHours = 0
    """After a start it stays on this long."""
    min_down_h: MinimumHours = 0
    """After a stop it stays off this long."""

    @property
    def shortest_outage_h(self) -> int:
        """It outlasts the run that it cuts short, also as the daily auctions see it."""
        return max(ceil(self.min_up_h), 1) if self.min_up_h <= 24 else 25 * ceil(self.min_up_h / 24)

    @model_validator(mode="after")
    def _maintenance_outlasts_a_run(self) -> Self:
        for begin, end in self.maintenance:
            if 24 * (end - begin).days < self.min_up_h:
                raise ValueError(
                    f"the maintenance from {begin} is shorter than min_up_h; lengthen it, or lower "
                    "min_up_h"
                )
        return self
