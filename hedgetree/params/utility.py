"""Parameters of the municipal utility study."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from hedgetree.params.base import (
    Count,
    NonNegative,
    Number,
    Section,
    Share,
    StudyParams,
    TolerantTreeSettings,
    Whole,
)


class Retail(Section):
    power_eur_mwh: Number
    """What customers pay for power, net of grid fees and taxes."""
    heat_eur_mwh: Number
    """What customers pay for heat."""


class Chp(Section):
    corners_mw: Annotated[list[tuple[NonNegative, NonNegative]], Field(min_length=1)]
    """Corners [power, heat] of the operating region."""
    ramp_mw_h: NonNegative
    """Largest change of power from one hour to the next."""
    power_cost_eur_mwh: Number
    """Cost per MWh of power."""
    heat_cost_eur_mwh: Number
    """Cost per MWh of heat."""
    surplus_heat_cost_eur_mwh: NonNegative
    """Cost of getting rid of heat above demand."""


class Boiler(Section):
    mw: NonNegative
    """Heat capacity."""
    cost_eur_mwh: Number
    """Cost per MWh of heat."""


class SpotMarket(Section):
    fee_eur_mwh: NonNegative
    """Fee on purchases and sales."""
    auction_days: Literal["daily", "trading_days"]
    """Days with a day-ahead auction."""
    imbalance_penalty_eur_mwh: NonNegative | None
    """Imbalance is settled this far from the spot price. null forbids shortfall."""


class HeldFuture(Section):
    month: Annotated[str, Field(pattern=r"^\d{4}-(0[1-9]|1[0-2])$")]
    """Month of delivery, such as 2027-03. Months outside the horizon play no part."""
    product: Literal["base", "peak"]
    """Its hours."""
    mw: Number
    """Bought if positive, sold if negative."""
    price_eur_mwh: Number
    """The price at which it was traded."""


class FuturesMarket(Section):
    fee_eur_mwh: NonNegative
    """Fee on purchases and sales."""
    initial_margin_eur_mwh: NonNegative
    """Cash tied up by an open position."""
    limit_mw: NonNegative
    """Largest position per product, long or short."""
    held: list[HeldFuture]
    """Positions that are open at the start."""


class NoContract(Section):
    kind: Literal["none"]


class Schedule(Section):
    base_mw: NonNegative
    """Scheduled in every hour."""
    peak_mw: NonNegative = 0
    """Scheduled on top in peak hours."""


class FixedContract(Schedule):
    kind: Literal["fixed"]
    price_eur_mwh: Number
    """Energy price."""


class FlexibleContract(Schedule):
    kind: Literal["flexible"]
    peak_price_eur_mwh: Number
    """Energy price in peak hours."""
    offpeak_price_eur_mwh: Number
    """Energy price in all other hours."""
    demand_charge_eur_mw: NonNegative
    """Charge for the whole horizon on the highest hourly volume."""
    monthly_band: Share
    """The month's declaration may differ from the schedule by this share."""
    daily_band: Share
    """The day's volume may differ from the declaration by this share."""


Contract = NoContract | FixedContract | FlexibleContract


class ArmaOrders(Section):
    max_ar_order: Annotated[Count, Field(le=7)]
    """Highest autoregressive order tried."""
    max_ma_order: Annotated[Whole, Field(le=7)]
    """Highest moving average order tried."""
    criterion: Literal["aic", "bic"]
    """Information criterion that chooses the order."""


class UtilityFit(ArmaOrders):
    history_days: Annotated[Count, Field(ge=365)]
    """Days before `start` that seasons, daily shapes and short-term dynamics are fitted to."""


def _none_or_enough(paths: int) -> int:
    if 0 < paths < 100:
        raise ValueError("give at least 100 paths, or 0 to leave the test out")
    return paths


class Evaluation(Section):
    paths: Annotated[Whole, Field(le=20_000), AfterValidator(_none_or_enough)]
    """Fresh paths that each plan is tested on; 0 leaves the test out."""
    training_paths: Annotated[Count, Field(ge=100, le=20_000)]
    """Other paths, on which the policy is learnt."""
    imbalance_penalty_eur_mwh: NonNegative
    """Used off the tree where `spot` has none, since a shortfall cannot be ruled out there."""


class UtilityParams(StudyParams):
    months: Annotated[Count, Field(le=36)]
    """Calendar months planned, the month of `start` counting as the first."""
    price_model: Literal["market", "seasonal_arma", "seasonal_arma_split"]
    """The model of prices and demand."""
    fit: UtilityFit
    tree: TolerantTreeSettings
    evaluation: Evaluation
    risk_dates: Literal["weekly", "monthly"]
    """When cash counts towards risk."""
    retail: Retail
    chp: Chp
    boiler: Boiler
    spot: SpotMarket
    futures: FuturesMarket
    contracts: Annotated[
        dict[str, Annotated[Contract, Field(discriminator="kind")]], Field(min_length=1)
    ]
    """The offers to compare, by name."""
