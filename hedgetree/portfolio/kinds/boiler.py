"""A boiler."""

from typing import Literal

from hedgetree.params.base import NonNegative, Number
from hedgetree.portfolio.kind import Asset
from hedgetree.portfolio.statement import Hour, Terms


class Boiler(Asset):
    burns_fuel = True

    kind: Literal["boiler"]
    mw: NonNegative
    """Heat capacity."""
    cost_eur_mwh: Number
    """Cost per MWh of heat, besides gas."""
    gas_per_heat: NonNegative = 0
    """MWh of gas per MWh of heat."""

    def state(self, hour: Hour) -> Terms:
        heat = hour.variable("heat_mw", 0, self.mw)
        return Terms(
            heat_mw=heat, gas_mw=self.gas_per_heat * heat, cost_eur=self.cost_eur_mwh * heat
        )
