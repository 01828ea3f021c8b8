"""An asset as an offer. In its row of the comparison, it runs beside the assets that you have."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Annotated, Any, Self

import numpy as np
from dateutil.relativedelta import relativedelta
from pydantic import Field, model_serializer, model_validator

from hedgetree.arrays import Floats
from hedgetree.market.calendar import HOURS_PER_YEAR, Hours
from hedgetree.params.base import NonNegative, Number
from hedgetree.params.long_term import MAX_LIFE_YEARS
from hedgetree.portfolio.kind import ASSETS, CONTRACTS, AnyAsset, Asset, Contract
from hedgetree.portfolio.linear import linear
from hedgetree.portfolio.statement import Opening, Step, Terms

# With one of these, a solar or wind offer is your own plant, and no contract.
OWNERS_KEYS = {"capex_eur", "yearly_cost_eur", "life_years", "degradation_per_year"}


class Investment(Contract):
    needs_paths = True

    asset: AnyAsset = Field(exclude=True)
    capex_eur: NonNegative = 0
    """Of an asset as an offer: paid on its first day."""
    yearly_cost_eur: NonNegative = 0
    """Its fixed cost of operation, or its rent."""
    life_years: Annotated[Number, Field(gt=0, le=MAX_LIFE_YEARS)] | None = None
    """From its first day, unless `end` comes sooner."""
    degradation_per_year: Annotated[Number, Field(ge=0, le=0.2)] = 0
    """The share of its earnings that it loses with each year of its age, such as 0.02."""
    site: str | None = None
    """The one of a buyer's `sites` behind whose meter it lies."""

    @classmethod
    def is_meant(cls, given: Mapping[str, Any]) -> bool:
        kind = str(given.get("kind"))
        return kind in ASSETS and (kind not in CONTRACTS or bool(given.keys() & OWNERS_KEYS))

    @model_validator(mode="before")
    @classmethod
    def _from_one_level(cls, given: Any) -> Any:
        """The asset's keys stand beside the offer's."""
        own = {key: value for key, value in given.items() if key in cls.model_fields}
        of_asset = {key: value for key, value in given.items() if key not in own}
        return own | {
            "asset": ASSETS[given["kind"]].model_validate(of_asset | {"kind": own["kind"]})
        }

    @model_serializer(mode="wrap")
    def _on_one_level(self, dump: Any, info: Any) -> dict[str, Any]:
        of_asset = self.asset.model_dump(mode=info.mode, exclude_unset=info.exclude_unset)
        return of_asset | dump(self)

    @model_validator(mode="after")
    def _has_a_life(self) -> Self:
        if self.capex_eur and not (self.life_years or self.end):
            raise ValueError("capex_eur is earned back over its life; add life_years")
        return self

    def from_day(self, start: date) -> Self:
        """With both ends of its life, if it has one. By default it begins on that day."""
        if self.life_years is None:
            return self
        begin = self.begin or start
        end = begin + relativedelta(months=max(round(12 * self.life_years), 1))
        return self.model_copy(update={"begin": begin, "end": min(end, self.end or end)})

    @property
    def running_asset(self) -> Asset:
        return self.asset.model_copy(update={"begin": self.begin, "end": self.end})

    def kept_shares(self, months: Sequence[date], start: date) -> Floats:
        """(1 - degradation)^age, in the middle of each month. By default it begins at `start`."""
        years = (
            np.array([(month.replace(day=15) - (self.begin or start)).days for month in months])
            / 365
        )
        return np.asarray((1 - self.degradation_per_year) ** years.clip(0))

    def require_possible(self, hours: Hours, opening: Opening) -> None:
        self.running_asset.require_possible(hours, {})

    def state(self, step: Step) -> Terms:
        """Only its yearly cost. The capex is in `advice/lifetime.py`."""
        return Terms(cost_eur_h=linear(self.yearly_cost_eur / HOURS_PER_YEAR * self.runs(step)))
