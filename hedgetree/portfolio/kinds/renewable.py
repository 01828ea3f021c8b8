"""Solar or wind power: the utility's own, or offered to it."""

from typing import Literal, Self

from pydantic import model_validator

from hedgetree.market.calendar import HOURS_PER_YEAR
from hedgetree.params.base import NonNegative
from hedgetree.portfolio.formulas import Price
from hedgetree.portfolio.kind import Asset, TwoSided
from hedgetree.portfolio.linear import linear
from hedgetree.portfolio.statement import Step, Terms


class Renewable(Asset, TwoSided):
    price_key = "price_eur_mwh"

    kind: Literal["solar", "wind"]
    annual_mwh: NonNegative
    """Output in a normal year."""
    price_eur_mwh: Price
    """Energy price."""
    curtail: bool = False
    """Whether output may be turned down."""
    paid_when_curtailed: bool = False
    """Whether what is turned down must be paid for all the same."""

    @model_validator(mode="after")
    def _curtailment_is_ours(self) -> Self:
        if self.curtail and self.side == "sell":
            raise ValueError("what you sell cannot be curtailed here; remove curtail")
        return self

    def state(self, step: Step) -> Terms:
        mean_mw = self.annual_mwh / HOURS_PER_YEAR * self.runs(step) * self.available(step)
        offered_mw = self.sign * mean_mw * step.market[f"{self.kind}_index"]
        output = step.variable("power_mw", 0, offered_mw) if self.curtail else linear(offered_mw)
        paid = linear(offered_mw) if self.paid_when_curtailed else output
        return Terms(
            power_mw=output, cost_eur_h=step.cost(self.price_eur_mwh, paid), priced_mw=paid
        )
