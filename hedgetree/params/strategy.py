"""A hedging strategy: for each commodity, a target hedge ratio by the months until delivery."""

from collections.abc import Collection
from typing import Annotated, Literal

from pydantic import Field

from hedgetree.params.base import HedgedShare, Section, Share

DEFAULT_BAND = 0.05
MAX_MONTHS_AHEAD = 120


class Ladder(Section):
    ratio: Annotated[
        dict[Annotated[int, Field(ge=0, le=MAX_MONTHS_AHEAD)], HedgedShare], Field(min_length=1)
    ]
    """The share of a month's delta to hold, by the months until its delivery, such as
    `{24: 0.45, 12: 0.8, 3: 1.0}`. It is linear in between, and constant beyond both ends."""
    band: Share = DEFAULT_BAND
    """The no-trade band: a period whose hedge ratio is this close to its target is not traded."""


StatedStrategy = dict[Literal["power", "gas", "co2", "coal"], Ladder]


def require_traded(strategy: StatedStrategy, traded: Collection[str], has_paths: bool) -> None:
    if strategy and not has_paths:
        raise ValueError(
            "a strategy is carried out on simulated paths; use price_model: market with "
            "evaluation.paths above 0, or remove it"
        )
    if others := [commodity for commodity in strategy if commodity not in traded]:
        raise ValueError(f"strategy has {others[0]}; add futures.{others[0]}, or remove it")
