"""A contract that brings gas: to be burnt for power at the buyer's cost, or delivered."""

from typing import Literal

from hedgetree.portfolio.kind import Contract
from hedgetree.portfolio.linear import linear
from hedgetree.portfolio.statement import Terms


class GasContract(Contract):
    price_key = "price_eur_mwh"

    kind: Literal["gas_contract"]
    mw: float
    price_eur_mwh: float
    is_tolling: bool

    def state(self, step):
        if self.is_tolling:
            power = step.variable("power_mw", 0, self.mw)
            return Terms(power_mw=power, gas_mw=2 * power, cost_eur_h=self.price_eur_mwh * power)
        gas = linear(self.mw)
        return Terms(cost_eur_h=self.price_eur_mwh * gas, bought={"gas": -gas}, priced_mw=gas)


KIND = GasContract
