"""A heat pump, or an electric boiler."""

from typing import Literal

from hedgetree.arrays import Floats
from hedgetree.portfolio.formulas import ByMonth, Capacity, FromDates, Price, Ratio
from hedgetree.portfolio.kind import Asset, metered_or
from hedgetree.portfolio.linear import Linear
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
            power_mw=-self._power_mw(step, heat),
            heat_mw=heat,
            cost_eur_h=step.cost(self.cost_eur_mwh, heat),
        )

    def _power_mw(self, step: Step, heat: Linear) -> Linear:
        """heat / cop. Where that factor must be plain, each value of cop has its own part of the
        heat, which is 0 while cop has another."""
        if not (step.is_behind_a_meter and isinstance(self.cop, ByMonth | FromDates)):
            return heat / step.at(self.cop)
        most_mw, now = step.extremes(heat)[1], step.at(self.cop)
        parts = {
            cop: step.variable(f"heat_at_cop_{cop:g}_mw", 0, most_mw * (now == cop))
            for cop in dict.fromkeys(self.cop.numbers)
        }
        step.equal("heat", heat, sum(parts.values(), Linear()))
        return sum((part / cop for cop, part in parts.items()), Linear())

    def as_metered(self, step: Step, decisions: Decisions, meter_mw: Floats) -> Decisions:
        """Its meter measures its heat."""
        return {"heat_mw": metered_or(meter_mw, decisions["heat_mw"])}
