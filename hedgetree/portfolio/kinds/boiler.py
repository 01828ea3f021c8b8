"""A boiler."""

from typing import Literal

from hedgetree.params.base import NonNegative, Number
from hedgetree.portfolio.kind import Asset
from hedgetree.portfolio.statement import Step, Terms


class Boiler(Asset):
    burns_fuel = True

    kind: Literal["boiler"]
    mw: NonNegative
    """Heat capacity."""
    cost_eur_mwh: Number
    """Cost per MWh of heat, besides gas."""
    gas_per_heat: NonNegative = 0
    """MWh of gas per MWh of heat."""

    def state(self, step: Step) -> Terms:
        heat = step.variable("heat_mw", 0, self.mw)
        return Terms(
            heat_mw=heat, gas_mw=self.gas_per_heat * heat, cost_eur_h=self.cost_eur_mwh * heat
        )
