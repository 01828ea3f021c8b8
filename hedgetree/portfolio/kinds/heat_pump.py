"""A heat pump, or an electric boiler."""

from typing import Literal

from hedgetree.arrays import Floats
from hedgetree.portfolio.formulas import Capacity, Price, Ratio
from hedgetree.portfolio.kind import Asset, metered_or
from hedgetree.portfolio.statement import Decisions, Step, Terms


class HeatPump(Asset):
    kind: Literal["heat_pump"]
    mw: Capacity
    """Heat capacity."""
    cop: Ratio
    """MWh of heat per MWh of power; near 1 for an electric boiler."""
    cost_eur_mwh: Price
    """Cost per MWh of heat, besides the power's market price."""

    def state(self, step: Step) -> Terms:
        heat = step.variable("heat_mw", 0, step.at(self.mw) * self.available(step))
        return Terms(
            power_mw=-heat / step.at(self.cop),
            heat_mw=heat,
            cost_eur_h=step.cost(self.cost_eur_mwh, heat),
        )

    def as_metered(self, step: Step, decisions: Decisions, meter_mw: Floats) -> Decisions:
        """Its meter measures its heat."""
        return {"heat_mw": metered_or(meter_mw, decisions["heat_mw"])}
