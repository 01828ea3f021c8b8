"""The whole load at each hour's spot price and a fee. The supplier bears the imbalance."""

from typing import Literal

from hedgetree.portfolio.formulas import Price
from hedgetree.portfolio.kind import WholeLoad
from hedgetree.portfolio.statement import Step, Terms


class SpotIndexed(WholeLoad):
    price_key = "fee_eur_mwh"

    kind: Literal["spot_indexed"]
    fee_eur_mwh: Price
    """Paid on each MWh of the load, besides its market price."""

    def state(self, step: Step) -> Terms:
        volume = self.load_mw(step)
        return Terms(
            power_mw=volume,
            cost_eur_h=step.cost(self.fee_eur_mwh, volume),
            bought={"power": volume},
        )
