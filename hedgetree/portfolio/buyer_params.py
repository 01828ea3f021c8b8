"""Parameters of a consumer with meter files: its sites, their grid tariffs, and its offers."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from hedgetree.params.base import Positive
from hedgetree.params.hourly import Use
from hedgetree.params.settings import METER_NAME
from hedgetree.portfolio.connection import Connection, Connections, Grid, MeterState, OwnSite
from hedgetree.portfolio.kind import WholeLoad
from hedgetree.portfolio.kinds.investment import Investment
from hedgetree.portfolio.offers import investments_of
from hedgetree.portfolio.params import PortfolioParams

MAX_COMBINATIONS = 40


class BuyerParams(PortfolioParams):
    """It has no customers, so its result is minus its cost."""

    section = "consumer"
    spends_a_budget = True

    grid: Grid = Grid()
    """The grid tariff of your connection."""
    sites: dict[Annotated[str, Field(pattern=f"^{METER_NAME}$")], OwnSite] = Field(default={})
    """For several meters. Each has its files in the folder of its name inside `load`."""
    buys_at_auction: bool = True
    """If not, buying at the auction yourself is no candidate, unless `contracts` lists it."""
    budget_eur_mwh: Positive | None = None
    """Risk is the cost beyond this price times the actual load. By default it is each offer's own
    expected price of power, with the grid's charges."""
    sample_annual_mwh: Positive | None = None
    """The yearly load of the synthetic sample. It has no effect once you have files."""

    @model_validator(mode="before")
    @classmethod
    def _with_what_follows(cls, given: Any) -> Any:
        """Each site is a demand, and each full supply of gas goes with each offer of power."""
        if not isinstance(given, dict):
            return given
        sites, sales, offers = (given.get(key) for key in ("sites", "sales", "contracts"))
        if sites and isinstance(sites, dict) and isinstance(sales or {}, dict):
            loads = {k: {"commodity": "power", "series": k, "price_eur_mwh": 0} for k in sites}
            given = given | {"sales": loads | (sales or {})}
        if isinstance(offers, dict) and all(isinstance(keys, dict) for keys in offers.values()):
            given = given | {"contracts": offers | _power_with_gas(offers)}
        return given

    @model_validator(mode="after")
    def _sites_fit_together(self) -> Self:
        for key, leg in self._kinds.items():
            if isinstance(leg, WholeLoad | Investment) and leg.site and leg.site not in self.sites:
                raise ValueError(f"{key}.site is {leg.site}, which sites lacks; add it there")
        if not self.sites:
            return self
        for key, offer in self.contracts_of_kind(Investment).items():
            if offer.asset.sketch()[1].power_mw and not offer.site:
                raise ValueError(f"{key} must lie behind one meter; give it a site")
        loads = {f"load/{name}" for name in self.sites}
        for name, group in self.customers.items():
            if group.commodity == "power" and group.demand.series not in loads:
                raise ValueError(f"sales.{name} is a load at no site; list its meter under sites")
        placed = [name for site in self.sites.values() for name in site.assets]
        if unknown := [name for name in placed if name not in self.portfolio]:
            raise ValueError(f"sites name the asset {unknown[0]}, which assets lacks; add it there")
        for name, asset in self.portfolio.items():
            if asset.sketch()[1].power_mw and placed.count(name) != 1:
                raise ValueError(f"assets.{name} must lie behind one meter; name it in one site")
        return self

    @property
    def demands(self) -> dict[str, Use]:
        return {"load_mw": Use()}

    @property
    def grids(self) -> dict[str, Grid]:
        """By site. A buyer's only one has no name."""
        return {k: site.grid or self.grid for k, site in self.sites.items()} or {"": self.grid}

    def _parts(self, first: date) -> Iterator[tuple[str, object, tuple[date, date]]]:
        yield from super()._parts(first)
        for name, grid in self.grids.items():
            yield f"sites.{name}.grid" if name else "grid", grid, (first, self.end_day)

    def with_assets_of(self, contract: str) -> Self:
        sites = dict(self.sites)
        for name, offer in investments_of(contract, self.contracts[contract]).items():
            if offer.site and name not in sites[offer.site].assets:
                assets = [*sites[offer.site].assets, name]
                sites[offer.site] = OwnSite(grid=sites[offer.site].grid, assets=assets)
        return super().with_assets_of(contract).model_copy(update={"sites": sites})

    def connections(self, contract: str, meters: Mapping[str, MeterState]) -> Connections:
        legs = [leg for leg in self.supply(contract).legs.values() if isinstance(leg, WholeLoad)]
        demands = [group.demand for group in self.customers.values()]
        loads = [demand for demand in demands if demand.commodity == "power"]
        power = [
            Connection(
                name,
                grid,
                demands=[d for d in loads if not name or d.series == f"load/{name}"],
                assets=self.sites[name].assets if name else list(self.portfolio),
                legs=[leg for leg in legs if leg.supplies == "power" and leg.site in (None, name)],
                start=self.start,
                open_from=self.open_from,
                end_day=self.end_day,
                meter=meters.get(name, MeterState()),
            )
            for name, grid in self.grids.items()
        ]
        return Connections(
            power,
            gas_legs=[leg for leg in legs if leg.supplies == "gas"],
            gas_demands=[demand for demand in demands if demand.commodity == "gas"],
        )


def _power_with_gas(offers: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    def is_power(offer: Mapping[str, Any]) -> bool:
        is_a_contract = offer.get("kind") not in ("none", "bundle") and not Investment.is_meant(
            offer
        )
        return is_a_contract and offer.get("commodity") != "gas"

    bundles = {
        f"{power} + {gas}": {"kind": "bundle", "of": [power, gas]}
        for power in offers
        for gas, of_gas in offers.items()
        if is_power(offers[power])
        and (of_gas.get("kind"), of_gas.get("commodity")) == ("full_supply", "gas")
    }
    if len(bundles) > MAX_COMBINATIONS:
        raise ValueError(
            f"contracts: the offers of power and of gas make {len(bundles)} pairs, and at most "
            f"{MAX_COMBINATIONS} are compared; remove the dearest"
        )
    return {name: bundle for name, bundle in bundles.items() if name not in offers}
