"""Parameters of the municipal utility: a portfolio with customers."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import Field, model_serializer

from hedgetree.errors import HedgetreeError
from hedgetree.params.base import NonNegative, Number, Section
from hedgetree.params.hourly import Use
from hedgetree.params.load import Layer
from hedgetree.portfolio.formulas import Value
from hedgetree.portfolio.kind import Asset
from hedgetree.portfolio.kinds.boiler import Boiler
from hedgetree.portfolio.kinds.chp import Chp, Corners
from hedgetree.portfolio.params import PortfolioParams, Retail

SHORT_FORM = ("chp", "boiler")
ASSETS_FORM = ("assets", "gas", "surplus_heat_cost_eur_mwh")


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


class UtilityAnalyses(Section):
    fuel_rises: list[Annotated[Number, Field(gt=-1)]] = Field(default=[])
    """Shares by which fuel gets dearer while power stays. Each is solved without a contract."""


class UtilityParams(PortfolioParams):
    section = "utility"

    retail: Retail
    """Fixed prices for all power and heat, unless there are `sales`."""
    chp: ShortChp | None = None
    """With `boiler`, the short form of `assets`: two assets that burn no gas."""
    boiler: ShortBoiler | None = None
    analyses: UtilityAnalyses = UtilityAnalyses()

    @property
    def revenue(self) -> Retail:
        return self.retail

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
    def dumping_cost_eur_mwh(self) -> Value:
        return self.chp.surplus_heat_cost_eur_mwh if self.chp else self.surplus_heat_cost_eur_mwh

    @property
    def demands(self) -> dict[str, Use]:
        demands = {}
        if self.retail.power_eur_mwh is not None:
            demands["load_mw"] = Use(may_lack=self.assets is not None)
        if self.assets is None:
            demands["heat_mw"] = Use()
        return demands

    @model_serializer(mode="wrap")
    def _in_one_form(self, dump: Any) -> dict[str, Any]:
        """So that resolved parameters can be read again."""
        unused = ASSETS_FORM if self.assets is None else SHORT_FORM
        dropped = (*unused, "sales" if self.sales is None else "retail")
        return {key: value for key, value in dump(self).items() if key not in dropped}


def in_one_form(section: Any, layers: Sequence[Layer]) -> Any:
    """The merged section without the form of the plant that the last layer did not choose."""
    if not isinstance(section, dict):
        return section
    has_assets = named_assets = has_sales = False
    for layer in layers:
        keys = layer.content.get("utility")
        given = (
            {k for k, value in keys.items() if value is not None} if isinstance(keys, dict) else ()
        )
        if "sales" in given and "retail" in given:
            raise HedgetreeError(
                f"{layer.origin}: utility has both sales and retail. Remove retail, and list its "
                "customers among the sales."
            )
        has_sales = "sales" in given or (has_sales and "retail" not in given)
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
    dropped = (*unused, *(() if has_sales else ("sales",)))
    return {key: value for key, value in section.items() if key not in dropped}
