"""Parameters of the municipal utility study."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_serializer, model_validator

from hedgetree.errors import HedgetreeError
from hedgetree.params.base import Count, Limits, NonNegative, Number, Section, Whole
from hedgetree.params.hourly import HourlyParams, Use
from hedgetree.params.load import Layer
from hedgetree.portfolio.futures import FuturesMarket
from hedgetree.portfolio.kind import AnyAsset, AnyContract, Asset, Kind
from hedgetree.portfolio.kinds.boiler import Boiler
from hedgetree.portfolio.kinds.chp import Chp, Corners

SHORT_FORM = ("chp", "boiler")
ASSETS_FORM = ("assets", "gas", "surplus_heat_cost_eur_mwh")


class Retail(Section):
    power_eur_mwh: Number | None
    """What customers pay for power, net of grid fees and taxes. null: there is no load."""
    heat_eur_mwh: Number
    """What customers pay for heat."""


class ShortChp(Section):
    corners_mw: Corners
    """Corners [power, heat] of the operating region."""
    ramp_mw_h: NonNegative
    """Largest change of power from one hour to the next."""
    power_cost_eur_mwh: Number
    """Cost per MWh of power."""
    heat_cost_eur_mwh: Number
    """Cost per MWh of heat."""
    surplus_heat_cost_eur_mwh: NonNegative
    """Cost of getting rid of heat above demand."""


class ShortBoiler(Section):
    mw: NonNegative
    """Heat capacity."""
    cost_eur_mwh: Number
    """Cost per MWh of heat."""


class Gas(Section):
    markup_eur_mwh: Number = 0
    """Paid on top of the market price, per MWh of gas."""
    co2_t_mwh: NonNegative = 0.202
    """Allowances needed per MWh of gas; 0 outside emissions trading."""


class SpotMarket(Section):
    fee_eur_mwh: NonNegative
    """Fee on purchases and sales."""
    auction_days: Literal["daily", "trading_days"]
    """Days with a day-ahead auction."""
    imbalance_penalty_eur_mwh: NonNegative | None
    """Imbalance is settled this far from the spot price. null forbids shortfall."""


def _none_or_enough(paths: int) -> int:
    if 0 < paths < 100:
        raise ValueError("give at least 100 paths, or 0 to leave the test out")
    return paths


class Evaluation(Section):
    paths: Annotated[Whole, Field(le=20_000), AfterValidator(_none_or_enough)]
    """Fresh paths that each plan is tested on; 0 leaves the test out."""
    training_paths: Annotated[Count, Field(ge=100, le=20_000)]
    """Other paths, on which the policy is learnt."""
    imbalance_penalty_eur_mwh: NonNegative
    """Used off the tree where `spot` has none, since a shortfall cannot be ruled out there."""


class UtilityParams(HourlyParams):
    evaluation: Evaluation
    risk_dates: Literal["weekly", "monthly"]
    """When cash counts towards risk."""
    retail: Retail
    chp: ShortChp | None = None
    """With `boiler`, the short form of `assets`: two assets that burn no gas."""
    boiler: ShortBoiler | None = None
    assets: dict[str, AnyAsset] | None = None
    """What the utility runs, by name. It replaces `chp` and `boiler`."""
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
        if self.assets is not None:
            return self.assets
        assert self.chp and self.boiler
        return {
            "chp": Chp(kind="chp", **self.chp.model_dump(exclude={"surplus_heat_cost_eur_mwh"})),
            "boiler": Boiler(kind="boiler", **self.boiler.model_dump()),
        }

    @property
    def dumping_cost_eur_mwh(self) -> float:
        return self.chp.surplus_heat_cost_eur_mwh if self.chp else self.surplus_heat_cost_eur_mwh

    @property
    def uses(self) -> dict[str, Use]:
        uses = {"spot_eur_mwh": Use()}
        if self.retail.power_eur_mwh is not None:
            uses["load_mw"] = Use(may_lack=self.assets is not None)
        if self.assets is None:
            uses["heat_mw"] = Use()
        kinds: dict[str, Kind] = {
            **{f"assets.{name}": own for name, own in (self.assets or {}).items()},
            **{f"contracts.{name}": own for name, own in self.contracts.items()},
        }
        for key, kind in kinds.items():
            for column in self._columns_of(kind):
                uses.setdefault(column, Use(f"utility.{key}"))
        for name, column in (("gas", "gas_eur_mwh"), ("co2", "co2_eur_t")):
            if name in self.futures.by_commodity():
                uses.setdefault(column, Use(f"utility.futures.{name}"))
        return uses

    def _columns_of(self, kind: Kind) -> list[str]:
        hour, terms = kind.sketch()
        columns = [name for name in hour.market if name != "peak"]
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
        if self.limits != Limits() and not self.evaluation.paths:
            raise ValueError(
                "limits apply on paths; raise evaluation.paths above 0, or remove them"
            )
        return self

    @model_serializer(mode="wrap")
    def _in_one_form(self, dump: Any) -> dict[str, Any]:
        """So that resolved parameters can be read again."""
        unused = ASSETS_FORM if self.assets is None else SHORT_FORM
        return {key: value for key, value in dump(self).items() if key not in unused}


def in_one_form(section: Any, layers: Sequence[Layer]) -> Any:
    """The merged section without the form of the plant that the last layer did not choose."""
    if not isinstance(section, dict):
        return section
    has_assets = named_assets = False
    for layer in layers:
        own = layer.content.get("utility")
        given = (
            {k for k, value in own.items() if value is not None} if isinstance(own, dict) else ()
        )
        short = [key for key in SHORT_FORM if key in given]
        if short and "assets" in given:
            raise HedgetreeError(
                f"{layer.origin}: utility has both assets and {short[0]}. Remove chp and boiler, "
                "and list them among the assets."
            )
        if short or "assets" in given:
            has_assets = not short
        named_assets |= "assets" in given
    if not named_assets and (idle := [key for key in ASSETS_FORM if section.get(key) is not None]):
        raise HedgetreeError(
            f"utility.{idle[0]} applies only to utility.assets, not to chp and boiler. Remove it, "
            "or describe the plant as assets."
        )
    unused = SHORT_FORM if has_assets and section["assets"] is not None else ASSETS_FORM
    return {key: value for key, value in section.items() if key not in unused}
