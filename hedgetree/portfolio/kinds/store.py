"""A heat store or a battery."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hedgetree.params.base import NonNegative, Number, Share
from hedgetree.portfolio.kind import Asset
from hedgetree.portfolio.statement import Step, Terms


class Store(Asset):
    opening_keys = ("mwh",)

    kind: Literal["heat_store", "battery"]
    mwh: NonNegative
    """Capacity."""
    mw: NonNegative
    """The most that goes in and out, together."""
    efficiency: Annotated[Number, Field(gt=0, le=1)] = 1
    """The share of what goes in that is stored."""
    loss_per_h: Share = 0
    """The share of the level that is lost each hour."""
    cost_eur_mwh: NonNegative = 0
    """Cost per MWh taken out."""

    @model_validator(mode="after")
    def _can_stay_half_full(self) -> Self:
        needed_mw = self.loss_per_h * self.mwh / 2 / self.efficiency
        if needed_mw > self.mw:
            raise ValueError(
                f"half full it loses more than it can take in; raise mw to {needed_mw:.3g}, or "
                "lower loss_per_h, which is a share and not a percentage"
            )
        return self

    def state(self, step: Step) -> Terms:
        """level = (1 - loss)^d * previous level + d * (efficiency * in - out),  in + out <= mw"""
        put = step.variable("in_mw", 0, self.mw)
        taken = step.variable("out_mw", 0, self.mw)
        half_mwh = self.mwh / 2
        opening_mwh = step.opening.get("mwh", half_mwh)
        level = step.variable("level_mwh", 0, self.mwh, opening=opening_mwh, anchor=half_mwh)
        kept = (1 - self.loss_per_h) ** step.length_h * step.previous(level)
        step.equal("level", level, kept + step.length_h * (self.efficiency * put - taken))
        step.at_most("rate", put + taken, self.mw)
        if self.kind == "battery":
            return Terms(power_mw=taken - put, cost_eur_h=self.cost_eur_mwh * taken)
        return Terms(heat_mw=taken - put, cost_eur_h=self.cost_eur_mwh * taken)
