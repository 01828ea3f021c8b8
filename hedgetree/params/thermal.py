"""Parameters of the thermal producer study."""

from datetime import date, timedelta
from math import ceil
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hedgetree.market.products import GAS_GROSS_PER_NET
from hedgetree.params.availability import MinimumTimes
from hedgetree.params.base import (
    MAX_HISTORY_DAYS,
    Count,
    Day,
    Limits,
    NonNegative,
    Number,
    Positive,
    Section,
    Share,
    StudyParams,
    TreeSettings,
)
from hedgetree.params.hourly import COLUMNS, HourlyFit, HourlyParams, OwnRisk, Use
from hedgetree.params.long_term import LongTerm
from hedgetree.params.strategy import StatedStrategy, require_traded
from hedgetree.params.trading import PathCounts, ProducerFutures

SIMULATED_FUELS = ("gas", "oil", "coal")
Rate = Annotated[Number, Field(gt=-1, le=10)]


class Unit(MinimumTimes):
    mw: NonNegative
    """Capacity."""
    efficiency: Annotated[dict[str, Annotated[Number, Field(gt=0, le=1)]], Field(min_length=1)]
    """Power per fuel energy, for each fuel that the unit can burn."""
    variable_cost_eur_mwh: Number
    """Cost per MWh of power, without fuel and allowances."""
    fixed_cost_eur_h: Number
    """Cost of every hour, running or not."""
    min_mw: NonNegative = 0
    """Its least power while it runs. This and the keys below count on paths, not on the tree."""
    ramp_mw_h: Positive | None = None
    """Largest change of power from one hour to the next."""
    start_cost_eur: NonNegative = 0
    """Cost of each start."""
    start_fuel_mwh: NonNegative = 0
    """Burnt in each start."""

    @model_validator(mode="after")
    def _can_be_off(self) -> Self:
        if self.min_mw > self.mw:
            raise ValueError("min_mw exceeds mw; lower it")
        if not self.min_mw and (
            self.start_cost_eur or self.start_fuel_mwh or self.min_up_h or self.min_down_h
        ):
            raise ValueError("without min_mw it never has to start; give its least power")
        return self


class Fuel(Section):
    co2_t_mwh: NonNegative
    """Emissions per MWh burnt."""
    gross_per_net: Annotated[Number, Field(ge=1, le=1.25)] | None = None
    """The MWh that are bought and stored for each that is burnt. By default it is 1.108 for gas,
    which is traded by its gross calorific value. It is 1 for other fuels, and on your own tree."""
    storage_mwh: NonNegative
    """Storage capacity. A week's fuel must be in storage when the week begins."""
    initial_mwh: NonNegative
    """In storage at the start."""
    storage_cost_eur_mwh_h: NonNegative
    """Cost of storing a MWh for an hour."""

    @property
    def co2_t_traded_mwh(self) -> float:
        return self.co2_t_mwh / self.traded_per_burnt

    @property
    def traded_per_burnt(self) -> float:
        return self.gross_per_net or 1


class Allowances(Section):
    initial_t: NonNegative
    """Held at the start."""
    emitted_t: NonNegative
    """Emitted before the start, and still to be covered."""
    limit_t: NonNegative
    """Largest holding."""
    penalty_eur_t: NonNegative
    """Extra cost of each allowance that is missing at the end."""
    spare_t: NonNegative | None = None
    """How many may be held beyond what the plan expects to emit. null: none on the `market` model's
    trees, and any number on others."""


class NoDelivery(Section):
    kind: Literal["none"]


class Delivery(Section):
    kind: Literal["delivery"]
    mw: Positive
    """Delivered in each of its hours."""
    price_eur_mwh: Number
    """What the buyer pays."""
    shape: Literal["base", "peak"] = "base"
    """Its hours: all, or those from 08:00 to 20:00 on Monday to Friday."""
    begin: Day | None = None
    """Its first day; by default the horizon's."""
    end: Day | None = None
    """The day after its last; by default the horizon's end."""


class ThermalFit(OwnRisk):
    history_days: Annotated[Count, Field(ge=365, le=MAX_HISTORY_DAYS)]
    """Days before `start` that the price models are fitted to."""
    discount_rate: Rate
    """Continuous yearly rate at which the forward curve's hours are weighted within a product."""
    oil_mwh_bbl: Positive
    """Heat content of a barrel of oil."""
    oil_mwh_t: Positive
    """Heat content of a tonne of oil."""
    coal_mwh_t: Positive
    """Heat content of a tonne of coal."""
    drift: dict[
        Literal["gas", "oil", "coal", "co2"],
        Annotated[Number, Field(ge=-3, le=3)] | Literal["fitted"],
    ]
    """Continuous yearly growth of each expected price, or `fitted`, which is mostly noise."""


class NestedTreeSettings(TreeSettings):
    big_scenarios: Count
    """Leaves of the big tree that is reduced to `scenarios`."""


class ThermalAnalyses(Section):
    frontier_weights: list[Share]
    """Risk weights at which the efficient frontier is solved."""
    co2_rises: list[Annotated[Number, Field(gt=-1)]]
    """Shares by which all CO2 prices are raised."""
    contract_sizes_mw: list[Positive]
    """Delivery contracts whose indifference price is sought."""


class FleetEvaluation(PathCounts):
    imbalance_penalty_eur_mwh: NonNegative = 15
    """What a failed unit had sold and cannot make costs this much above the spot price."""


class FleetHorizon(HourlyParams):
    """The producer's weeks, as the hourly price model sees them."""

    last_day: date
    commodities: tuple[str, ...]

    @property
    def end_day(self) -> date:
        return self.last_day + timedelta(days=1)

    @property
    def uses(self) -> dict[str, Use]:
        return {COLUMNS[name]: Use() for name in ("spot", *self.commodities)}


class ThermalParams(StudyParams):
    weeks: Annotated[Count, Field(le=156)]
    """Weeks planned."""
    price_model: Literal["market", "regime_switching"]
    """The model of power, fuel and CO2 prices."""
    fit: ThermalFit
    tree: NestedTreeSettings
    cash_eur: Number
    """Cash at the start."""
    credit_limit_eur: NonNegative | None = None
    """The most that the plan may borrow, also for margins. null: with the `market` model, what
    three weeks at full output cost; on the paper's trees, any amount."""
    lending_rate: Rate
    """Yearly interest on positive cash."""
    borrowing_rate: Rate
    """Yearly interest on negative cash."""
    units: Annotated[dict[str, Unit], Field(min_length=1)]
    """The generating units, by name."""
    fuels: dict[str, Fuel]
    """The fuels, by name. Prices are simulated for gas, oil and coal."""
    allowances: Allowances
    contracts: Annotated[
        dict[str, Annotated[NoDelivery | Delivery, Field(discriminator="kind")]],
        Field(min_length=1),
    ]
    """The offers to compare, by name."""
    analyses: ThermalAnalyses
    evaluation: FleetEvaluation
    futures: ProducerFutures
    limits: Limits = Limits()
    strategy: StatedStrategy = Field(default={})
    """Your own hedging strategy, by commodity. Any other commodity gets the best one within the
    limits."""
    long_term: LongTerm = LongTerm()

    @property
    def has_paths(self) -> bool:
        return super().has_paths and self.price_model == "market"

    @property
    def has_limits(self) -> bool:
        return super().has_limits or self.credit_limit_eur is not None

    @property
    def end_day(self) -> date:
        """In mid-horizon, the tree's last week may reach beyond it."""
        return self.start + timedelta(weeks=self.weeks)

    @property
    def open_weeks(self) -> int:
        """How many weeks from `open_from` reach the horizon's end."""
        return ceil((self.end_day - self.open_from).days / 7)

    @property
    def commodities(self) -> tuple[str, ...]:
        """Those whose prices are simulated beside power. Coal and oil follow gas, so that is always
        among them."""
        return (*(f for f in SIMULATED_FUELS if f == "gas" or f in self.fuels), "co2")

    @property
    def with_traded_gas(self) -> Self:
        """For the market's gas prices, which are per MWh of gross calorific value."""
        if (gas := self.fuels.get("gas")) is None or gas.gross_per_net is not None:
            return self
        traded = gas.model_copy(update={"gross_per_net": GAS_GROSS_PER_NET})
        return self.model_copy(update={"fuels": self.fuels | {"gas": traded}})

    @property
    def hourly(self) -> FleetHorizon:
        fit = HourlyFit(
            history_days=self.fit.history_days,
            max_ar_order=3,
            max_ma_order=2,
            criterion="bic",
            volatility=self.fit.volatility,
            correlation=self.fit.correlation,
        )
        shared = {name: getattr(self, name) for name in StudyParams.model_fields}
        return FleetHorizon.model_construct(
            **shared,
            fit=fit,
            last_day=self.end_day - timedelta(days=1),
            commodities=self.commodities,
        )

    @model_validator(mode="after")
    def _limits_have_paths(self) -> Self:
        self.evaluation.require_for(self.limits)
        self.fit.require_for(self.price_model)
        require_traded(self.strategy, self.futures.by_commodity(), self.has_paths)
        if self.limits != Limits() and self.price_model != "market":
            raise ValueError("limits apply on the `market` model's paths; use it, or remove them")
        return self

    @model_validator(mode="after")
    def _allowances_can_count(self) -> Self:
        if self.futures.co2 is None and self.allowances.initial_t != self.allowances.emitted_t:
            raise ValueError(
                "allowances in hand or owed count only with futures.co2; give it, with limit_t_h: "
                "0 if you buy none ahead"
            )
        return self

    @model_validator(mode="after")
    def _offers_deliver(self) -> Self:
        for name, offer in self.contracts.items():
            end = self.end_day
            if isinstance(offer, Delivery) and not (
                max(offer.begin or self.start, self.start) < min(offer.end or end, end)
            ):
                raise ValueError(
                    f"contracts.{name} delivers on no day from {self.start} to {end}; correct its "
                    "begin and end, or remove it"
                )
        return self

    @model_validator(mode="after")
    def _fuels_exist(self) -> Self:
        for name, unit in self.units.items():
            if unknown := sorted(unit.efficiency.keys() - self.fuels.keys()):
                raise ValueError(
                    f"units.{name} burns {unknown[0]}, which is not in fuels; add it there"
                )
        return self
