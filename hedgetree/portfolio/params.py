"""Parameters of a portfolio: assets, offers and futures, planned hour by hour."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from hedgetree.market.products import PRICE_COLUMNS
from hedgetree.params.base import Limits, NonNegative, Number, Section
from hedgetree.params.hourly import COLUMNS, HourlyParams, Use
from hedgetree.params.trading import Evaluation, FuturesMarket, SpotMarket
from hedgetree.portfolio.kind import AnyAsset, AnyContract, Asset, Kind
from hedgetree.portfolio.plant import Gas, Site, at_market_prices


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
    """By asset, its state at `start`: a store's level, such as `{tank: {mwh: 200}}`, or a CHP
    unit's power in the hour before, such as `{engine: {mw: 0}}`. By default stores are half full,
    and units begin as they like."""
    gas: Gas = Gas()
    surplus_heat_cost_eur_mwh: NonNegative = 3
    """With `assets`: cost of getting rid of heat above demand."""
    spot: SpotMarket
    futures: FuturesMarket
    limits: Limits = Limits()
    contracts: Annotated[dict[str, AnyContract], Field(min_length=1)]
    """The offers to compare, by name."""

    @property
    def portfolio(self) -> Mapping[str, Asset]:
        return self.assets or {}

    @property
    def revenue(self) -> Retail:
        return Retail(power_eur_mwh=0, heat_eur_mwh=0)

    @property
    def dumping_cost_eur_mwh(self) -> float:
        return self.surplus_heat_cost_eur_mwh

    @property
    def site(self) -> Site:
        return Site(self.portfolio, self.opening, self.gas, self.dumping_cost_eur_mwh)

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
        uses = {"spot_eur_mwh": Use(), **self.demands}
        kinds: dict[str, Kind] = {
            **{f"assets.{name}": asset for name, asset in (self.assets or {}).items()},
            **{f"contracts.{name}": offer for name, offer in self.contracts.items()},
        }
        for key, kind in kinds.items():
            for column in self._columns_of(kind):
                uses.setdefault(column, Use(f"{self.section}.{key}"))
        for name, column in (("gas", "gas_eur_mwh"), ("co2", "co2_eur_t")):
            if name in self.futures.by_commodity():
                uses.setdefault(column, Use(f"{self.section}.futures.{name}"))
        return uses

    def _columns_of(self, kind: Kind) -> list[str]:
        step, terms = kind.sketch()
        heat = ["heat_mw"] if step.extremes(terms.heat_mw)[1] > 0 else []
        read = [name for name in step.market if name in COLUMNS.values()]
        bought = at_market_prices(kind, step, self.gas).bought
        return [*read, *heat, *(PRICE_COLUMNS[commodity] for commodity in bought)]

    @model_validator(mode="after")
    def _opening_is_possible(self) -> Self:
        for name, opening in self.opening.items():
            if name not in self.portfolio:
                raise ValueError(
                    f"opening.{name} is no asset; use one of {', '.join(self.portfolio)}"
                )
            asset = self.portfolio[name]
            if unknown := sorted(opening.keys() - asset.opening_keys):
                fix = f"use {', '.join(asset.opening_keys)}" if asset.opening_keys else "remove it"
                raise ValueError(f"opening.{name}: a {asset.kind} has no {unknown[0]}; {fix}")
            for variable in asset.sketch(opening)[0].variables.values():
                if not all(variable.low <= value <= variable.high for value in variable.opening):
                    raise ValueError(
                        f"opening.{name} must lie from {variable.low:g} to {variable.high:g}"
                    )
        return self

    @model_validator(mode="after")
    def _stored_heat_has_a_source(self) -> Self:
        sketches = {name: asset.sketch() for name, asset in self.portfolio.items()}
        least_mw = {
            name: step.extremes(terms.heat_mw)[0]
            for name, (step, terms) in sketches.items()
            if terms.heat_mw
        }
        if least_mw and all(least < 0 for least in least_mw.values()):
            raise ValueError(
                f"assets.{next(iter(least_mw))} stores heat, but no asset makes any; add one, or "
                "remove the store"
            )
        return self

    @model_validator(mode="after")
    def _limits_have_paths(self) -> Self:
        self.evaluation.require_for(self.limits)
        return self


class BuyerParams(PortfolioParams):
    """A consumer with a meter file. It has no customers, so its result is minus its cost."""

    section = "consumer"
    spends_a_budget = True

    @property
    def demands(self) -> dict[str, Use]:
        return {"load_mw": Use()}
