"""Customers: the demand that they make, and what they pay for it."""

from collections import ChainMap
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import partial
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from hedgetree.arrays import Floats
from hedgetree.params.base import Day, Number, Section, Share, Whole
from hedgetree.params.hourly import column_of
from hedgetree.params.settings import METER_NAME
from hedgetree.portfolio.formulas import Index, Market, Price, ReadsIndexes, ResetTerms
from hedgetree.portfolio.kind import Term, within
from hedgetree.portfolio.linear import Linear, Numbers
from hedgetree.portfolio.statement import Step

DEMAND_SERIES = {"power": "load", "heat": "heat", "gas": "gas_load"}
SHARE_TOLERANCE = 1e-6


class Demand(NamedTuple):
    """Of one group of customers."""

    commodity: str
    series: str
    share: float
    begin: date | None
    end: date | None

    def mw(self, market: Market) -> Numbers:
        column = column_of(self.series)
        whole = market.get(f"whole {column}" if f"whole {column}" in market else column, 0.0)
        if self.share == 1 and not (self.begin or self.end):
            return whole  # With hundreds of groups, copying each series takes much of a run.
        return self.share * within(self.begin, self.end, market) * whole


class Reset(Section):
    day: Day
    """On which the new price is set. Later years are set on the same day of their year."""
    begin: Day
    """The first day of the month from which the new price holds, for twelve months."""
    margin_eur_mwh: Number
    """What the new price adds to the group's cost on that day."""

    @model_validator(mode="after")
    def _set_before_it_holds(self) -> Self:
        if self.begin.day != 1 or self.day > self.begin:
            raise ValueError("begin must be the first of a month, and not before day; correct it")
        return self


class Customers(Term, ReadsIndexes):
    commodity: Literal["power", "heat", "gas"]
    """Their demand is the series `load`, `heat` or `gas_load`."""
    share: Share | None = None
    """Their part of that series, by default all. A commodity's shares add up to 1 each day."""
    series: Annotated[str, Field(pattern=f"^{METER_NAME}$")] | None = None
    """Instead of `share`: a folder with their own demand, inside the folder of that series."""
    price_eur_mwh: Price
    """What they pay, net of grid fees, taxes and CO2 that is passed on."""
    payment_days: Annotated[Whole, Field(le=365)] = 0
    """They pay this long after delivery."""
    reset: Reset | None = None
    """For a tariff of power or gas that is not yet set."""

    @model_validator(mode="after")
    def _one_demand(self) -> Self:
        if self.share is not None and self.series is not None:
            raise ValueError("give share or series, not both")
        if self.reset and self.commodity == "heat":
            raise ValueError("heat has no forward price to reset to; give its price as a formula")
        return self

    @property
    def weights(self) -> dict[Index, float]:
        if self.reset is None:
            return {}
        terms = ResetTerms(self.reset.day, self.reset.begin, self.demand.series)
        return {Index.set_by(self.commodity, terms): 1.0}

    def paid_eur_h(self, step: Step, mw: Linear) -> Linear:
        """As a cost, so it is negative."""
        if self.reset is None:
            return step.cost(self.price_eur_mwh, -mw)
        later_mw, (index,) = mw * within(self.reset.begin, None, step.market), self.weights
        before_eur_h = step.cost(self.price_eur_mwh, later_mw - mw)
        return before_eur_h + step.cost_at(index, -later_mw) - self.reset.margin_eur_mwh * later_mw

    @property
    def demand(self) -> Demand:
        series = DEMAND_SERIES[self.commodity] + (f"/{self.series}" if self.series else "")
        share = 1.0 if self.share is None else self.share
        return Demand(self.commodity, series, share, self.begin, self.end)


def require_whole_shares(sales: Mapping[str, Customers], first: date, end: date) -> None:
    """On each day of the horizon. A group that ends without a successor takes its demand with it,
    and one that begins brings its own, so shares of all days that add up to 1 pass too."""
    for commodity, series in DEMAND_SERIES.items():
        groups = {name: group for name, group in sales.items() if group.demand.series == series}
        if abs(sum(group.demand.share for group in groups.values()) - 1) <= SHARE_TOLERANCE:
            continue
        spans = {name: group.days_within(first, end) for name, group in groups.items()}
        for day in sorted({first, *(day for span in spans.values() for day in span if day < end)}):
            present = [name for name, (begin, after) in spans.items() if begin <= day < after]
            total = sum(groups[name].demand.share for name in present)
            if present and abs(total - 1) > SHARE_TOLERANCE:
                raise ValueError(
                    f"sales: the shares of {commodity} ({', '.join(present)}) add up to "
                    f"{total:g} on {day}; make them add up to 1"
                )


def served(demands: Sequence[Demand], market: Market) -> Market:
    """With `load_mw` and `heat_mw` as customers take them. The series stay as `whole ...`."""
    columns = {name: column() for name, column in served_columns(demands, market).items()}
    return ChainMap(columns, market) if columns else market  # type: ignore[arg-type]


def served_columns(demands: Sequence[Demand], market: Market) -> dict[str, Callable[[], Floats]]:
    """How to compute each column that `served` adds or replaces."""

    def whole_mw(column: str) -> Floats:
        return market[column] if column in market else total_mw([])

    def total_mw(sold: Sequence[Demand]) -> Floats:
        total = np.zeros(market["spot_eur_mwh"].shape)
        for demand in sold:
            total += demand.mw(market)
        return total

    columns: dict[str, Callable[[], Floats]] = {}
    for commodity in ("power", "heat"):
        series, sold = DEMAND_SERIES[commodity], [d for d in demands if d.commodity == commodity]
        if any(d.series != series or d.begin or d.end or not d.share for d in sold):
            columns[f"whole {column_of(series)}"] = partial(whole_mw, column_of(series))
            columns[column_of(series)] = partial(total_mw, sold)
    return columns
