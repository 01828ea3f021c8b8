"""Parameters of a portfolio: assets, offers and futures, planned hour by hour."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from hedgetree.params.base import Limits, NonNegative, Number, Section
from hedgetree.params.hourly import COLUMNS, HourlyParams, Use
from hedgetree.params.trading import Evaluation, FuturesMarket, SpotMarket
from hedgetree.portfolio.kind import AnyAsset, AnyContract, Asset, Kind


class Retail(Section):
    power_eur_mwh: Number | None
    """What customers pay for power, net of grid fees and taxes. null: there is no load."""
    heat_eur_mwh: Number
    """What customers pay for heat."""


class Gas(Section):
    markup_eur_mwh: Number = 0
    """Paid on top of the market price, per MWh of gas."""
    co2_t_mwh: NonNegative = 0.202
    """Allowances needed per MWh of gas; 0 outside emissions trading."""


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
    def demands(self) -> dict[str, Use]:
        """By value column, whatever the assets are."""
        return {}

    @property
    def uses(self) -> dict[str, Use]:
        uses = {"spot_eur_mwh": Use(), **self.demands}
        kinds: dict[str, Kind] = {
            **{f"assets.{name}": own for name, own in (self.assets or {}).items()},
            **{f"contracts.{name}": own for name, own in self.contracts.items()},
        }
        for key, kind in kinds.items():
            for column in self._columns_of(kind):
                uses.setdefault(column, Use(f"{self.section}.{key}"))
        for name, column in (("gas", "gas_eur_mwh"), ("co2", "co2_eur_t")):
            if name in self.futures.by_commodity():
                uses.setdefault(column, Use(f"{self.section}.futures.{name}"))
        return uses

    def _columns_of(self, kind: Kind) -> list[str]:
        hour, terms = kind.sketch()
        columns = [name for name in hour.market if name in COLUMNS.values()]
        if hour.extremes(terms.heat_mw)[1] > 0:
            columns.append("heat_mw")
        if terms.gas_mw:
            columns.append("gas_eur_mwh")
        if terms.gas_mw and self.gas.co2_t_mwh:
            columns.append("co2_eur_t")
        return columns

    @model_validator(mode="after")
    def _stored_heat_has_a_source(self) -> Self:
        sketches = {name: own.sketch() for name, own in self.portfolio.items()}
        least_mw = {
            name: hour.extremes(terms.heat_mw)[0]
            for name, (hour, terms) in sketches.items()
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
