"""A heat pump, or an electric boiler."""

from typing import Literal

from hedgetree.params.base import NonNegative, Number, Positive
from hedgetree.portfolio.kind import Asset
from hedgetree.portfolio.statement import Step, Terms


class HeatPump(Asset):
    kind: Literal["heat_pump"]
    mw: NonNegative
    """Heat capacity."""
    cop: Positive
    """MWh of heat per MWh of power; near 1 for an electric boiler."""
    cost_eur_mwh: Number
    """Cost per MWh of heat, besides the power's market price."""

    def state(self, step: Step) -> Terms:
        heat = step.variable("heat_mw", 0, self.mw)
        return Terms(power_mw=-heat / self.cop, heat_mw=heat, cost_eur_h=self.cost_eur_mwh * heat)
