"""What is already certain on the day of planning. Months are written like 2027-03."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple


class SettledMonth(NamedTuple):
    """Of a month's product, over the hours that have passed."""

    month: str
    product: str
    commodity: str
    price_sum_eur_mw: float
    gain_eur: float
    """Of the deals in it."""


@dataclass(frozen=True)
class Delivered:
    results_eur: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """By month and source, without the deals."""
    settled: Sequence[SettledMonth] = ()

    @property
    def by_month_eur(self) -> dict[str, float]:
        total_eur = {month: sum(eur.values()) for month, eur in self.results_eur.items()}
        for row in self.settled:
            total_eur[row.month] = total_eur.get(row.month, 0) + row.gain_eur
        return total_eur

    @property
    def total_eur(self) -> float:
        return sum(self.by_month_eur.values(), 0.0)
