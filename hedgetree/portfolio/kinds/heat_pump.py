"""A heat pump, or an electric boiler."""

from typing import Literal

from hedgetree.arrays import Floats
from hedgetree.params.profiles import ByMonth, Capacity, FromDates, Ratio
from hedgetree.portfolio.formulas import Price
from hedgetree.portfolio.kind import Asset, metered_or
from hedgetree.portfolio.linear import Linear
from hedgetree.portfolio.reserve import DOWNWARD, NOTHING_HELD, UPWARD, Held, Reserve
from hedgetree.portfolio.statement import Decisions, Step, Terms


class HeatPump(Asset):
    kind: Literal["heat_pump"]
    mw: Capacity
    """Heat capacity."""
    cop: Ratio
    """MWh of heat per MWh of power; near 1 for an electric boiler."""
    cost_eur_mwh: Price
    """Cost per MWh of heat, besides the power's market price."""
    reserve: Reserve | None = None
    """With it, it also sells reserve capacity."""

    def state(self, step: Step) -> Terms:
        heat = step.variable("heat_mw", 0, step.at(self.mw) * self.available(step))
        held, cop = self._reserve(step, heat), step.at(self.cop)
        return Terms(
            power_mw=-self._power_mw(step, heat),
            heat_mw=heat,
            cost_eur_h=step.cost(self.cost_eur_mwh, heat) - held.revenue_eur_h,
            reserve_mw={product: as_heat / cop for product, as_heat in held.mw.items()},
        )

    def _reserve(self, step: Step, heat: Linear) -> Held:
        """up <= the power that it draws <= mw / cop - down,  stated as heat"""
        if self.reserve is None:
            return NOTHING_HELD
        held = self.reserve.state(step, self.available(step), per_mw=step.at(self.cop))
        step.at_most("upward reserve", held.total_mw(UPWARD), heat)
        step.at_most("downward reserve", heat + held.total_mw(DOWNWARD), step.extremes(heat)[1])
        return held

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
