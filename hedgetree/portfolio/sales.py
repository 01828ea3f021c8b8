"""Customers: the demand that they make, and what they pay for it."""

from collections import ChainMap
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from hedgetree.params.base import Share, Whole
from hedgetree.params.hourly import column_of
from hedgetree.params.settings import METER_NAME
from hedgetree.portfolio.formulas import Market, Price
from hedgetree.portfolio.kind import Term, within
from hedgetree.portfolio.linear import Numbers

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
        whole = market.get(f"whole {column}", market.get(column, 0.0))
        return self.share * within(self.begin, self.end, market) * whole


class Customers(Term):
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

    @model_validator(mode="after")
    def _one_demand(self) -> Self:
        if self.share is not None and self.series is not None:
            raise ValueError("give share or series, not both")
        return self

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
    columns = {}
    for commodity in ("power", "heat"):
        series, sold = DEMAND_SERIES[commodity], [d for d in demands if d.commodity == commodity]
        if any(d.series != series or d.begin or d.end or not d.share for d in sold):
            column, nothing = column_of(series), np.zeros(market["spot_eur_mwh"].shape)
            columns[f"whole {column}"] = market.get(column, nothing)
            columns[column] = nothing + sum(demand.mw(market) for demand in sold)
    return ChainMap(columns, market) if columns else market  # type: ignore[arg-type]
