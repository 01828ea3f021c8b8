"""What the price models and the tree need to know of a study that plans hour by hour."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from hedgetree.params.base import Count, Number, Section, StudyParams, TolerantTreeSettings, Whole

# The value column of trees and paths, by the series that it is fitted to.
COLUMNS = {
    "spot": "spot_eur_mwh",
    "load": "load_mw",
    "heat": "heat_mw",
    "gas": "gas_eur_mwh",
    "co2": "co2_eur_t",
    "solar": "solar_index",
    "wind": "wind_index",
}


@dataclass(frozen=True)
class Use:
    """Of a value column."""

    by: str = ""
    """The key of the parameters that calls for it."""
    may_lack: bool = False


class ArmaOrders(Section):
    max_ar_order: Annotated[Count, Field(le=7)]
    """Highest autoregressive order tried."""
    max_ma_order: Annotated[Whole, Field(le=7)]
    """Highest moving average order tried."""
    criterion: Literal["aic", "bic"]
    """Information criterion that chooses the order."""


class HourlyFit(ArmaOrders):
    history_days: Annotated[Count, Field(ge=365)]
    """Days before `start` that seasons, daily shapes and short-term dynamics are fitted to."""
    capture_rate: dict[Literal["solar", "wind"], Annotated[Number, Field(ge=0.1, le=1.5)]] = Field(
        default={}
    )
    """What `solar` or `wind` output earns over a year, as a share of the mean price, such as
    `{solar: 0.55}`. By default it stays near the last year's."""


class HourlyParams(StudyParams):
    months: Annotated[Count, Field(le=36)]
    """Calendar months planned, the month of `start` counting as the first."""
    price_model: Literal["market", "seasonal_arma", "seasonal_arma_split"]
    """The model of prices and demand."""
    fit: HourlyFit
    tree: TolerantTreeSettings

    @property
    def uses(self) -> dict[str, Use]:
        """By value column."""
        raise NotImplementedError

    @property
    def series(self) -> dict[str, Use]:
        uses = self.uses
        return {name: uses[column] for name, column in COLUMNS.items() if column in uses}
