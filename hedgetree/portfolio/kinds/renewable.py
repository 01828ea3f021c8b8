"""Solar or wind power: the utility's own, or offered to it."""

from datetime import date
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from hedgetree.arrays import Floats
from hedgetree.market.calendar import HOURS_PER_YEAR
from hedgetree.params.base import NonNegative
from hedgetree.portfolio.formulas import Price
from hedgetree.portfolio.kind import Asset, TwoSided, metered_column, metered_or
from hedgetree.portfolio.linear import Numbers, linear
from hedgetree.portfolio.statement import Decisions, Step, Terms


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
        mean_mw = self.annual_mwh / HOURS_PER_YEAR * self.available(step)
        offered_mw = self.sign * mean_mw * step.market[f"{self.kind}_index"]
        least_mw: Numbers = 0.0
        if (meter_mw := step.market.get(metered_column(step.owner))) is not None:
            meter_mw = self.sign * self.runs(step) * meter_mw.clip(0)
            least_mw = metered_or(meter_mw, 0.0)
            # What a meter misses while the price is negative was turned down.
            was_curtailed = self.curtail & (step.market["spot_eur_mwh"] < 0)
            known_mw = np.where(was_curtailed, np.maximum(meter_mw, offered_mw), meter_mw)
            offered_mw = metered_or(known_mw, offered_mw)
        output = linear(offered_mw)
        if self.curtail:
            most_mw = offered_mw if meter_mw is None else metered_or(meter_mw, offered_mw)
            output = step.variable("power_mw", least_mw, most_mw)
        paid = linear(offered_mw) if self.paid_when_curtailed else output
        return Terms(
            power_mw=output, cost_eur_h=step.cost(self.price_eur_mwh, paid), priced_mw=paid
        )

    def as_metered(self, step: Step, decisions: Decisions, meter_mw: Floats) -> Decisions:
        """`state` has read the meter already."""
        return {}

    def usual_share(self, start: date, end_day: date) -> float:
        return 1.0
