"""A heat store or a battery."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hedgetree.params.base import NonNegative, Number, Share
from hedgetree.portfolio.kind import Asset
from hedgetree.portfolio.statement import Hour, Terms


class Store(Asset):
    kind: Literal["heat_store", "battery"]
    mwh: NonNegative
    """Capacity."""
    mw: NonNegative
    """The most that goes in and out in an hour, together."""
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

    def state(self, hour: Hour) -> Terms:
        """level = (1 - loss) * previous level + efficiency * in - out,  in + out <= mw"""
        put = hour.variable("in_mw", 0, self.mw)
        taken = hour.variable("out_mw", 0, self.mw)
        level = hour.variable("level_mwh", 0, self.mwh, anchor=self.mwh / 2)
        kept = (1 - self.loss_per_h) * hour.previous(level)
        hour.equal("level", level, kept + self.efficiency * put - taken)
        hour.at_most("rate", put + taken, self.mw)
        if self.kind == "battery":
            return Terms(power_mw=taken - put, cost_eur=self.cost_eur_mwh * taken)
        return Terms(heat_mw=taken - put, cost_eur=self.cost_eur_mwh * taken)
