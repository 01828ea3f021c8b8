"""Parameters of the large consumer study."""

from datetime import date, timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from hedgetree.params.base import (
    MAX_HISTORY_DAYS,
    Count,
    NonNegative,
    Number,
    Positive,
    Section,
    Share,
    StudyParams,
)

WEEKEND = "weekend"
Lags = list[Annotated[list[Annotated[Count, Field(le=400)]], Field(min_length=1)]]


class Piece(Section):
    mw: NonNegative
    """Capacity of this piece."""
    cost_eur_mwh: Number
    """Cost per MWh."""


class BilateralContract(Section):
    weeks: Annotated[list[Count], Field(min_length=1)]
    """The weeks of delivery, counted from 1."""
    pool_share: Share
    """Share of the price that follows the pool."""
    limit_mw: NonNegative
    """Most that can be taken in any period."""
    energy_mwh: dict[str, tuple[NonNegative, NonNegative]]
    """Per class, the [least, most] energy over all its weeks, if signed."""
    price_eur_mwh: dict[str, list[Number]]
    """Per class, one price for each of its weeks."""
    quoted_at_eur_mwh: dict[str, Positive] | None = None
    """Per class, the pool price that the offer was made at. If given, its prices are moved in
    proportion to the forecast's level."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.weeks != sorted(set(self.weeks)):
            raise ValueError("list its weeks in rising order, each once")
        for name, prices in self.price_eur_mwh.items():
            if len(prices) != len(self.weeks):
                raise ValueError(
                    f"price_eur_mwh.{name} needs one price per week, {len(self.weeks)} in all"
                )
        for name, (least, most) in self.energy_mwh.items():
            if least > most:
                raise ValueError(f"energy_mwh.{name} must be [least, most]")
        return self


class ConsumerFit(Section):
    prices: Literal["spot_es", "spot"]
    """The series of pool prices."""
    demand: Literal["demand_mw", "load"]
    """`load` takes the demand from that series' last four weeks, by weekday and block."""
    history_days: Annotated[Count, Field(ge=120, le=MAX_HISTORY_DAYS)]
    """Days before `start` that the price model is fitted to."""
    ar_lags: Lags
    """For `sarima`: the lags, in blocks, of each multiplied autoregressive polynomial."""
    differences: list[Annotated[Count, Field(le=400)]]
    """For `sarima`: the lags at which prices are differenced."""
    ma_lags: Lags
    """For `sarima`: the lags of each multiplied moving average polynomial."""


class BranchingTreeSettings(Section):
    branches: Annotated[Count, Field(le=1000)]
    """Branches per week, after the first."""
    first_branches: Count | None = None
    """Branches in the first week, which today's choice rests on; null is three times `branches`."""
    paths: Count
    """Most paths simulated. If the branches would give more, later weeks get fewer."""
    scenarios: Count
    """Scenarios kept; with a tolerance, the most allowed."""
    tolerance: Annotated[Number, Field(gt=0, le=1)] | None
    """Stop at this distance to the paths, relative to that of a single scenario."""


class ConsumerAnalyses(Section):
    frontier_weights: list[Share]
    """Risk weights at which the efficient frontier is solved."""
    scenario_counts: list[Count]
    """Tree sizes at which distance and cost are compared."""


class ConsumerParams(StudyParams):
    weeks: Annotated[Count, Field(le=26)]
    """Weeks planned."""
    price_model: Literal["market", "sarima"]
    """The model of pool prices."""
    fit: ConsumerFit
    tree: BranchingTreeSettings
    blocks: dict[str, Annotated[list[Count], Field(min_length=1)]]
    """A day's periods, in order, each with its hours from 1 to 24."""
    demand_mw: dict[str, NonNegative]
    """Demand per block, and for `weekend`."""
    self_production: list[Piece]
    """The own plant, in pieces of rising cost."""
    contracts: dict[str, BilateralContract]
    """The offers to choose from, by name."""
    analyses: ConsumerAnalyses

    @property
    def classes(self) -> list[str]:
        return [*self.blocks, WEEKEND]

    @classmethod
    def first_start(cls, earliest: date) -> date:
        return earliest + timedelta(days=-earliest.weekday() % 7)

    @field_validator("start")
    @classmethod
    def _is_monday(cls, start: date) -> date:
        if start.weekday():
            raise ValueError(f"it must be a Monday, and {start} is a {start:%A}")
        return start

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sorted(hour for hours in self.blocks.values() for hour in hours) != list(range(1, 25)):
            raise ValueError("blocks must hold each hour from 1 to 24 exactly once")
        if WEEKEND in self.blocks:
            raise ValueError(
                "blocks.weekend is the name of Saturdays and Sundays; rename the block"
            )
        costs = [piece.cost_eur_mwh for piece in self.self_production]
        if costs != sorted(costs):
            raise ValueError("list self_production in the order of rising cost")
        if missing := [name for name in self.classes if name not in self.demand_mw]:
            raise ValueError(f"demand_mw.{missing[0]} is missing; add it")
        for name, contract in self.contracts.items():
            if contract.weeks[-1] > self.weeks:
                raise ValueError(
                    f"contracts.{name} delivers after week {self.weeks}; shorten or remove it"
                )
            for key in ("energy_mwh", "price_eur_mwh", "quoted_at_eur_mwh"):
                given = getattr(contract, key)
                if given is not None and set(given) != set(self.classes):
                    raise ValueError(
                        f"contracts.{name}.{key} needs exactly the keys {', '.join(self.classes)}"
                    )
        return self
