"""The whole load at a yearly price that the buyer fixes in parts, on days of its own choice:

price = the sum over the tranches of share * (base * the year's base price + peak * its peak price)
"""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hedgetree.params.base import Number, Positive, Section, Share
from hedgetree.portfolio.formulas import Index, Price, ReadsIndexes, TrancheTerms
from hedgetree.portfolio.kind import WholeLoad
from hedgetree.portfolio.statement import Step, Terms

Percent = Annotated[Positive, Field(le=100)]


class FixedTranche(Section):
    year: Annotated[int, Field(ge=1990, le=2100)]
    """Of delivery."""
    percent: Percent
    """Of that year's load."""
    price_eur_mwh: Number
    """At which it was fixed, without the fee."""


class PercentTranches(WholeLoad, ReadsIndexes):
    price_key = "fee_eur_mwh"

    kind: Literal["percent_tranches"]
    fee_eur_mwh: Price
    """Paid on each MWh of the load, besides its market price."""
    peak_share: Share = 0
    """The weight of the year's peak price in a tranche's price. Its base price has the rest."""
    step_percent: Percent = 5
    """Tranches are multiples of this, apart from the last."""
    fixed: list[FixedTranche] = Field(default=[])
    """The tranches that you have fixed so far."""

    @model_validator(mode="after")
    def _no_more_than_all(self) -> Self:
        for year in {tranche.year for tranche in self.fixed}:
            if (percent := sum(t.percent for t in self.fixed if t.year == year)) > 100.001:
                raise ValueError(f"fixed has {percent:g} % for {year}; correct it to 100 at most")
        return self

    @property
    def repeats_yearly(self) -> bool:
        """Each year has its own tranches."""
        return False

    @property
    def weights(self) -> dict[Index, float]:
        fixed = tuple((t.year, t.percent / 100, t.price_eur_mwh) for t in self.fixed)
        terms = TrancheTerms(self.begin, self.end, self.peak_share, self.step_percent / 100, fixed)
        return {Index.set_by("power", terms): 1.0}

    def state(self, step: Step) -> Terms:
        volume, (index,) = self.load_mw(step), self.weights
        cost_eur_h = step.cost(self.fee_eur_mwh, volume) + step.cost_at(index, volume)
        return Terms(power_mw=volume, cost_eur_h=cost_eur_h)
