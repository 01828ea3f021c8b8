"""The whole load at each hour's spot price and a fee. The supplier bears the imbalance."""

from typing import Literal

from hedgetree.params.base import Number
from hedgetree.portfolio.kind import Contract
from hedgetree.portfolio.linear import linear
from hedgetree.portfolio.statement import Step, Terms


class SpotIndexed(Contract):
    price_key = "fee_eur_mwh"

    kind: Literal["spot_indexed"]
    fee_eur_mwh: Number
    """Paid on each MWh of the load, besides its market price."""

    def state(self, step: Step) -> Terms:
        volume = linear(step.market["load_mw"])
        return Terms(
            power_mw=volume, cost_eur_h=self.fee_eur_mwh * volume, bought={"power": volume}
        )
