"""What the price models and the tree need to know of a study that plans hour by hour."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated, Literal, Self

from dateutil.relativedelta import relativedelta
from pydantic import Field, model_validator

from hedgetree.market.calendar import Hours
from hedgetree.market.reserve import RESERVE_COLUMNS, ReserveProduct
from hedgetree.params.base import (
    MAX_HISTORY_DAYS,
    Count,
    Number,
    Section,
    Share,
    StudyParams,
    TolerantTreeSettings,
    Whole,
)
from hedgetree.params.profiles import Capacity

# The value column of trees and paths, by the series that it is fitted to.
COLUMNS = {
    "spot": "spot_eur_mwh",
    "load": "load_mw",
    "heat": "heat_mw",
    "gas_load": "gas_load_mw",
    "gas": "gas_eur_mwh",
    "co2": "co2_eur_t",
    "oil": "oil_eur_mwh",
    "coal": "coal_eur_mwh",
    "solar": "solar_index",
    "wind": "wind_index",
    **RESERVE_COLUMNS,
}
# On paths: how far the national CO2 price lies above the expected one.
NATIONAL_CO2_SURPRISE = "national_co2_surprise_eur_t"


def column_of(series: str) -> str:
    """A customer's own series, such as `load/steelworks`, has the column `load_mw/steelworks`."""
    name, slash, meter = series.partition("/")
    return COLUMNS[name] + slash + meter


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


class OwnRisk(Section):
    volatility: dict[
        Literal["power", "gas", "co2", "coal", "oil"], Annotated[Number, Field(ge=0.01, le=3)]
    ] = Field(default={})
    """By commodity, your own yearly volatility of delivery a year ahead, such as `{power: 0.35}`.
    Other maturities keep their fitted proportions to it."""
    correlation: dict[
        Literal["gas", "co2", "coal", "oil"], Annotated[Number, Field(ge=-1, le=1)]
    ] = Field(default={})
    """By commodity, your own correlation with power for delivery a year ahead."""

    def require_for(self, price_model: str) -> None:
        if (self.volatility or self.correlation) and price_model != "market":
            raise ValueError("only `market` has fit.volatility and fit.correlation; remove them")


class HourlyFit(ArmaOrders, OwnRisk):
    history_days: Annotated[Count, Field(ge=365, le=MAX_HISTORY_DAYS)]
    """Days before `start` that seasons, daily shapes and short-term dynamics are fitted to."""
    capture_rate: dict[Literal["solar", "wind"], Annotated[Number, Field(ge=0.1, le=1.5)]] = Field(
        default={}
    )
    """What `solar` or `wind` output earns over a year, as a share of the mean price, such as
    `{solar: 0.55}`. By default it stays near the last year's."""
    reserve_eur_mw_h: dict[ReserveProduct, Capacity] = Field(default={})
    """By product, the mean capacity price that you expect, such as
    `{fcr: {from: {"2027-01-01": 12, "2028-01-01": 8}}}`. By default it is the last year's."""
    load_growth: Annotated[Number, Field(ge=-0.5, le=0.5)] = 0
    """Continuous yearly growth of the expected load, from the day of planning on."""
    load_volatility: Share = 0
    """Yearly deviation of lasting moves of the load beyond those of its history, as orders or
    customers come and go."""


@dataclass(frozen=True)
class Horizon:
    """All that hourly paths depend on, besides their model and seed."""

    start: date
    end_day: date
    lead_days: int
    load_growth: float
    load_volatility: float
    steps_per_hour: int = 1
    national_co2: tuple[date, float] | None = None
    """The day from which the national CO2 price is no longer fixed, and its expected EUR/t."""


class HourlyParams(StudyParams):
    months: Annotated[Count, Field(le=36)]
    """Calendar months planned, the month of `start` counting as the first."""
    price_model: Literal["market", "seasonal_arma", "seasonal_arma_split"]
    """The model of prices and demand."""
    fit: HourlyFit
    tree: TolerantTreeSettings

    @model_validator(mode="after")
    def _load_moves_in_the_market_model(self) -> Self:
        if (self.fit.load_growth or self.fit.load_volatility) and self.price_model != "market":
            raise ValueError("only `market` has fit.load_growth and load_volatility; set them to 0")
        self.fit.require_for(self.price_model)
        return self

    @property
    def end_day(self) -> date:
        """The first day after the horizon."""
        return self.start + relativedelta(months=self.months, day=1)

    @property
    def open_hours(self) -> Hours:
        """Those of the horizon that are still to be delivered."""
        return Hours(self.open_from, self.end_day)

    @property
    def steps_per_hour(self) -> int:
        return 1

    @property
    def horizon(self) -> Horizon:
        load = self.fit.load_growth, self.fit.load_volatility
        days = self.open_from, self.end_day, self.lead_days
        return Horizon(*days, *load, self.steps_per_hour, self.unfixed_national_co2)

    @property
    def unfixed_national_co2(self) -> tuple[date, float] | None:
        return None

    @property
    def uses(self) -> dict[str, Use]:
        """By value column."""
        raise NotImplementedError

    @property
    def series(self) -> dict[str, Use]:
        uses = self.uses
        return {
            name + used.removeprefix(column): use
            for name, column in COLUMNS.items()
            for used, use in uses.items()
            if used.partition("/")[0] == column
        }
