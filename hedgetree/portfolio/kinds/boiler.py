"""A boiler."""

from typing import Literal

from hedgetree.arrays import Floats
from hedgetree.params.base import NonNegative
from hedgetree.params.profiles import Capacity
from hedgetree.portfolio.formulas import Price
from hedgetree.portfolio.kind import Burner, metered_or
from hedgetree.portfolio.statement import Decisions, Step, Terms


class Boiler(Burner):
    kind: Literal["boiler"]
    mw: Capacity
    """Heat capacity."""
    cost_eur_mwh: Price
    """Cost per MWh of heat, besides gas."""
    gas_per_heat: NonNegative = 0
    """MWh of gas per MWh of heat."""

    def state(self, step: Step) -> Terms:
        heat = step.variable("heat_mw", 0, step.at(self.mw) * self.available(step))
        return Terms(
            heat_mw=heat,
            gas_mw=self.gas_per_heat * heat,
            cost_eur_h=step.cost(self.cost_eur_mwh, heat),
            co2=self.co2,
        )

    def as_metered(self, step: Step, decisions: Decisions, meter_mw: Floats) -> Decisions:
        """Its meter measures its heat."""
        return {"heat_mw": metered_or(meter_mw, decisions["heat_mw"])}
