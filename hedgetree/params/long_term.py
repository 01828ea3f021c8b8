"""What an offer that outlasts the horizon is valued at."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from hedgetree.params.base import Number, Section
from hedgetree.params.profiles import ByMonth, FromDates, Ratio

MAX_LIFE_YEARS = 40
MAX_CAPTURE_RATE = 1.5


class LongTerm(Section):
    discount_rate: Annotated[Number, Field(ge=0, le=0.3)] = 0.06
    """Yearly, such as 0.06. Like the prices here, it includes inflation."""
    power_eur_mwh: Ratio | None = None
    """The base price beyond the horizon and the quotes. By default the last year's stays."""
    gas_eur_mwh: Ratio | None = None
    """The same for gas."""
    co2_eur_t: Ratio | None = None
    """The same for allowances."""
    capture_rate: dict[Literal["solar", "wind"], Ratio] = Field(default={})
    """Beyond the horizon, such as `{solar: 0.5}`. One number or profile holds for both kinds. By
    default the simulated year's stays."""

    @field_validator("capture_rate", mode="before")
    @classmethod
    def _for_both_kinds(cls, given: Any) -> Any:
        is_by_kind = isinstance(given, dict) and not given.keys() & {"from", "by_month"}
        return given if is_by_kind else {"solar": given, "wind": given}

    @field_validator("capture_rate")
    @classmethod
    def _are_shares(cls, rates: dict[str, Any]) -> dict[str, Any]:
        for rate in rates.values():
            if (
                max(rate.numbers if isinstance(rate, ByMonth | FromDates) else [rate])
                > MAX_CAPTURE_RATE
            ):
                raise ValueError("give a share of the base price, such as 0.55")
        return rates

    @property
    def prices(self) -> dict[str, float | ByMonth | FromDates]:
        """By commodity, those that are given."""
        given = {"power": self.power_eur_mwh, "gas": self.gas_eur_mwh, "co2": self.co2_eur_t}
        return {commodity: price for commodity, price in given.items() if price is not None}
