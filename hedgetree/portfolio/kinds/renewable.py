"""Solar or wind power: the utility's own, or offered to it."""

from typing import Literal

from hedgetree.market.calendar import HOURS_PER_YEAR
from hedgetree.params.base import NonNegative, Number
from hedgetree.portfolio.kind import Asset, Contract
from hedgetree.portfolio.linear import linear
from hedgetree.portfolio.statement import Step, Terms


class Renewable(Asset, Contract):
    price_key = "price_eur_mwh"

    kind: Literal["solar", "wind"]
    annual_mwh: NonNegative
    """Output in a normal year."""
    price_eur_mwh: Number
    """Paid per MWh of output."""
    curtail: bool = False
    """Whether output may be turned down, and is then not paid for."""

    def state(self, step: Step) -> Terms:
        offered_mw = self.annual_mwh / HOURS_PER_YEAR * step.market[f"{self.kind}_index"]
        output = step.variable("power_mw", 0, offered_mw) if self.curtail else linear(offered_mw)
        return Terms(power_mw=output, cost_eur_h=self.price_eur_mwh * output)
