"""Parameters of a portfolio: assets, offers and futures, planned hour by hour."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from hedgetree.market.calendar import Hours
from hedgetree.market.products import PRICE_COLUMNS
from hedgetree.params.base import Limits, Number, Section
from hedgetree.params.hourly import COLUMNS, HourlyParams, Use, column_of
from hedgetree.params.long_term import LongTerm
from hedgetree.params.profiles import FromDates
from hedgetree.params.strategy import StatedStrategy
from hedgetree.params.trading import Evaluation, FuturesByWeight, FuturesMarket, SpotMarket
from hedgetree.portfolio.checks import require_consistent
from hedgetree.portfolio.connection import Connections, MeterState
from hedgetree.portfolio.formulas import Cost, Found, Index, Value, found_in, indexes_in
from hedgetree.portfolio.indexes import Fixings
from hedgetree.portfolio.kind import AnyAsset, AnyContract, Asset, Contract, Kind, Term
from hedgetree.portfolio.kinds.bundle import Bundle
from hedgetree.portfolio.kinds.investment import Investment
from hedgetree.portfolio.offers import AnyOffer, completed, investments_of, outlasts
from hedgetree.portfolio.plant import Gas, Site, at_market_prices
from hedgetree.portfolio.sales import Customers, Demand
from hedgetree.portfolio.statement import Openings
from hedgetree.portfolio.supply import Supply


def _digits_as_number(value: object) -> object:
    """Like any other number, it may stand in quotes."""
    return int(value) if isinstance(value, str) and value.isdecimal() else value


class Retail(Section):
    power_eur_mwh: Number | None
    """What customers pay for power, net of grid fees and taxes. null: there is no load."""
    heat_eur_mwh: Number
    """What customers pay for heat."""


class PortfolioParams(HourlyParams):
    section: ClassVar[str]
    """The study's key in params.yaml."""
    spends_a_budget: ClassVar[bool] = False
    """If so, only spending beyond the expected one needs liquidity."""

    evaluation: Evaluation
    risk_dates: Literal["weekly", "monthly"]
    """When cash counts towards risk."""
    assets: dict[str, AnyAsset] | None = None
    """What you run, by name. For the utility it replaces `chp` and `boiler`."""
    opening: dict[str, dict[str, Number]] = Field(default={})
    """By asset, its state at `start`, or at `as_of` if that is later: a store's level, such as
    `{tank: {mwh: 200}}`, or a CHP unit's power in the hour before and how long it has been on or
    off, such as `{engine: {mw: 0, for_h: 2}}`. By default stores are half full, and units begin as
    they like. In mid-horizon, all is by default as the operation would have left it, also a unit's
    `bonus_hours` of the year and a signed swing's `taken_mwh`."""
    sales: dict[str, Customers] | None = None
    """The groups of customers, by name. For the utility it replaces `retail`."""
    gas: Gas = Gas()
    surplus_heat_cost_eur_mwh: Cost = 3
    """With `assets`: cost of getting rid of heat above demand."""
    step_minutes: Annotated[Literal[60, 15], BeforeValidator(_digits_as_number)] = 60
    """The length of a step on paths, and in `solve --path`. The tree stays hourly."""
    spot: SpotMarket
    futures: FuturesMarket
    limits: Limits = Limits()
    strategy: StatedStrategy = Field(default={})
    """Your own hedging strategy, by commodity. Any other commodity gets the best one within the
    limits."""
    contracts: Annotated[dict[str, AnyOffer], Field(min_length=1)]
    """The offers to compare, by name: contracts, or assets that you could build or rent."""
    signed: dict[str, AnyContract] = Field(default={})
    """Contracts that already run, by name, with the keys of `contracts`. They are in every row."""
    long_term: LongTerm = LongTerm()

    @property
    def steps_per_hour(self) -> int:
        return 60 // self.step_minutes

    @property
    def has_market_paths(self) -> bool:
        return self.has_paths and self.price_model == "market"

    @property
    def unfixed_national_co2(self) -> tuple[date, float] | None:
        if not isinstance(price := self.gas.national_co2_eur_t, FromDates):
            return None
        last = max(price.dated)
        first_day = date(last.year + 1, 1, 1)
        return (first_day, price.dated[last]) if first_day < self.end_day else None

    @property
    def portfolio(self) -> Mapping[str, Asset]:
        return self.assets or {}

    @property
    def revenue(self) -> Retail:
        return Retail(power_eur_mwh=0, heat_eur_mwh=0)

    @property
    def customers(self) -> Mapping[str, Customers]:
        """Without `sales`, one group takes all the load there is, and one all the heat."""
        if self.sales is not None:
            return self.sales
        power, heat = self.revenue.power_eur_mwh or 0, self.revenue.heat_eur_mwh
        return {
            "power": Customers(commodity="power", price_eur_mwh=power),
            "heat": Customers(commodity="heat", price_eur_mwh=heat),
        }

    @property
    def dumping_cost_eur_mwh(self) -> Value:
        return self.surplus_heat_cost_eur_mwh

    @property
    def coal_mwh_t(self) -> float | None:
        """Coal is dealt in tonnes, and only a study that trades it knows their heat content."""
        coal = self.futures.by_commodity().get("coal")
        return coal.mwh_t if isinstance(coal, FuturesByWeight) else None

    @property
    def allowances_in_hand_t(self) -> float:
        """At `start`, besides those of the deal list. Negative if they are owed."""
        return 0.0

    @property
    def states_past_emissions(self) -> bool:
        """In another way than by `futures.co2.owed_t`."""
        return False

    @property
    def running(self) -> dict[str, Kind]:
        """The assets and the signed contracts, by the owner of their variables."""
        assets = {f"assets.{name}": asset for name, asset in self.portfolio.items()}
        return {**assets, **{f"signed.{name}": leg for name, leg in self.signed.items()}}

    def site(self, opening: Openings | None = None, fixings: Fixings | None = None) -> Site:
        """By default, the assets open as the parameters say."""
        demands = [customers.demand for customers in self.customers.values()]
        if self.makes_heat and all(demand.commodity != "heat" for demand in demands):
            demands.append(Demand("heat", "heat", 0, None, None))
        read = indexes_in([self.portfolio, self.gas, self.dumping_cost_eur_mwh])
        return Site(
            self.portfolio,
            {k: state for k, state in (opening or self.opening).items() if k in self.portfolio},
            self.gas,
            self.dumping_cost_eur_mwh,
            demands,
            {index: fixed for index, fixed in (fixings or {}).items() if index in read},
            self.steps_per_hour,
        )

    def connections(self, contract: str, meters: Mapping[str, MeterState]) -> Connections | None:
        """Only a buyer's assets lie behind a meter."""
        return None

    def supply(self, contract: str, opening: Openings | None = None) -> Supply:
        spans = {k: leg.days_within(self.open_from, self.end_day) for k, leg in self.signed.items()}
        running = {name: self.signed[name] for name, (begin, end) in spans.items() if begin < end}
        return Supply.of(running, self.contracts[contract], self.gas, opening or self.opening)

    def with_assets_of(self, contract: str) -> Self:
        """With the assets that an offer would add. The offer itself keeps their yearly cost."""
        if not (offered := investments_of(contract, self.contracts[contract])):
            return self
        added = {name: investment.running_asset for name, investment in offered.items()}
        return self.model_copy(update={"assets": {**self.portfolio, **added}})

    def mean_indexes(self, first: date | None = None) -> dict[Index, tuple[str, date, date]]:
        """Each with a key that reads it, and the days from which and to before which any does. By
        default the days that have been delivered do not count."""
        found: dict[Index, tuple[str, date, date]] = {}
        for key, part, (begin, end) in self._parts(first or self.open_from):
            for index, inner in indexes_in(part).items():
                if index.months and begin < end:
                    name, earliest, latest = found.get(index, (f"{key}.{inner}", begin, end))
                    found[index] = name.rstrip("."), min(earliest, begin), max(latest, end)
        return found

    def _parts(self, first: date) -> Iterator[tuple[str, object, tuple[date, date]]]:
        """All that may hold a profile or formula, with the days from `first` that it counts on."""
        horizon = first, self.end_day
        yield "gas", self.gas, horizon
        yield "surplus_heat_cost_eur_mwh", self.dumping_cost_eur_mwh, horizon
        sales = {f"sales.{name}": group for name, group in (self.sales or {}).items()}
        for key, part in (self._kinds | sales).items():
            yield key, part, part.days_within(*horizon) if isinstance(part, Term) else horizon

    @property
    def _kinds(self) -> dict[str, Kind]:
        kinds = self.running
        for name, offer in self.contracts.items():
            members = offer.members if isinstance(offer, Bundle) else {}
            kinds |= {f"contracts.{name}.{key}": member for key, member in members.items()}
            kinds |= {} if members else {f"contracts.{name}": offer}
        return kinds

    def contracts_of_kind(self, kind: type[Found]) -> dict[str, Found]:
        """Signed or offered, by their key."""
        return {key: part for key, part in self._kinds.items() if isinstance(part, kind)}

    @property
    def makes_heat(self) -> bool:
        return any(map(_makes_heat, self.portfolio.values()))

    @property
    def spot_on_paths(self) -> SpotMarket:
        """There a shortfall cannot be ruled out, so it needs a price."""
        if self.spot.imbalance_penalty_eur_mwh is not None:
            return self.spot
        penalty_eur_mwh = self.evaluation.imbalance_penalty_eur_mwh
        return self.spot.model_copy(update={"imbalance_penalty_eur_mwh": penalty_eur_mwh})

    @property
    def demands(self) -> dict[str, Use]:
        """By value column, whatever the assets are."""
        return {}

    @property
    def uses(self) -> dict[str, Use]:
        uses = self.operating_uses
        for name, column in (("gas", "gas_eur_mwh"), ("co2", "co2_eur_t")):
            if name in self.futures.by_commodity():
                uses.setdefault(column, Use(f"{self.section}.futures.{name}"))
        return uses

    @property
    def operating_uses(self) -> dict[str, Use]:
        """Those without the futures."""
        uses = {"spot_eur_mwh": Use(), **(self.demands if self.sales is None else {})}
        for key, part, _ in self._parts(self.start):
            columns = [PRICE_COLUMNS[index.commodity] for index in indexes_in(part)]
            if isinstance(part, Customers):
                gas = ["gas_eur_mwh"] if part.commodity == "gas" else []
                columns += [column_of(part.demand.series), *gas]
            if isinstance(part, Kind):
                stated = part.asset if isinstance(part, Investment) else part
                columns = [*self._columns_of(stated), *columns]
            for column in columns:
                uses.setdefault(column, Use(f"{self.section}.{key}"))
        return uses

    def _columns_of(self, kind: Kind) -> list[str]:
        step = kind.sketch()[0]
        heat = ["heat_mw"] if self.sales is None and _makes_heat(kind) else []
        read = [name for name in step.market if name in COLUMNS.values()]
        bought = at_market_prices(kind, step, self.gas).bought
        return [*read, *heat, *(PRICE_COLUMNS[commodity] for commodity in bought)]

    def require_possible(self, first: date, opening: Openings) -> None:
        """From that day, with the state that it opens with. Raises a ValueError."""
        for key, part, (begin, end) in self._parts(first):
            if begin >= end and key.startswith("contracts.") and not self._lies_later(part):
                raise ValueError(
                    f"{key} delivers on no day from {first} to {self.end_day}; correct its "
                    "begin and end, or remove it"
                )
            for inner, profile in found_in(part, FromDates, key):
                if begin < min(profile.first_day, end):
                    raise ValueError(
                        f"{inner} has no value before {profile.first_day}; add one from {begin}"
                    )
            if isinstance(part, Kind) and begin < end:
                try:
                    state = opening.get(key.removeprefix("signed.").removeprefix("assets."), {})
                    part.require_possible(Hours(first, self.end_day), state)
                except ValueError as error:
                    raise ValueError(f"{key}: {error}") from error

    def _lies_later(self, leg: object) -> bool:
        """After the horizon, and yet it can be judged."""
        is_long = isinstance(leg, Contract) and outlasts(leg, self.end_day) and leg.repeats_yearly
        return is_long and self.has_market_paths

    @field_validator("contracts", "signed")
    @classmethod
    def _completed(
        cls, contracts: dict[str, Contract], info: ValidationInfo
    ) -> dict[str, Contract]:
        days = [info.data.get(key) for key in ("start", "as_of")]
        return completed(contracts, max(filter(None, days), default=date.min))

    @property
    def opening_at_start(self) -> Openings:
        """After `start`, the parameter `opening` is that of the day of planning instead."""
        if not self.delivered_days:
            return self.opening
        return {name: leg.assumed_opening(self.start) for name, leg in self.signed.items()}

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        require_consistent(self)
        return self


def _makes_heat(kind: Kind) -> bool:
    """A capacity that changes may be 0 in the sketch alone."""
    step, terms = kind.sketch()
    most_mw = step.extremes(terms.heat_mw)[1]
    return bool(np.ndim(most_mw) or most_mw > 0)
