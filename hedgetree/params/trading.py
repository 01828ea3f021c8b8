"""How a study trades, and how its plans are tested on paths."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from hedgetree.params.base import (
    Count,
    Limits,
    NonNegative,
    Number,
    Positive,
    Section,
    Share,
    Whole,
)


class HeldFuture(Section):
    month: Annotated[str, Field(pattern=r"^\d{4}-(0[1-9]|1[0-2])$")]
    """Month of delivery, such as 2027-03. Months outside the horizon play no part in the plan."""
    product: Literal["base", "peak", "gas", "co2", "coal"]
    """Power in base or peak hours, or a fuel."""
    mw: Number
    """Bought if positive, sold if negative. For CO2, in tonnes an hour."""
    price_eur_mwh: Number
    """The price at which it was traded. For CO2, per tonne."""
    forward: bool = False
    """Whether it was traded over the counter, without margins."""
    counterparty: str = ""
    """Of a forward."""


class BidAsk(Section):
    front: Share = 0.002
    """The spread between bid and ask just before delivery, as a share of the price."""
    per_year: Share = 0.004
    """What each year until the middle of delivery adds to it. A trade pays half the spread."""


class MarginRule(Section):
    deviations: Positive = 2.91
    """Standard deviations that the margin covers: 99 %, and a quarter more against calm times."""
    days: Positive = 2
    """Trading days whose move it covers."""
    half_life_days: Positive = 15
    """Of the moves that raise the volatility above today's, in trading days."""
    credit: Share = 0.5
    """The share of their margins that opposite positions are let off, across all products."""


class EnergyFutures(Section):
    fee_eur_mwh: NonNegative
    """Fee on purchases and sales."""
    initial_margin_eur_mwh: NonNegative
    """Cash tied up by an open position."""
    limit_mw: NonNegative
    """Largest position per product, long or short."""


class FuturesByWeight(EnergyFutures):
    """Held in MW like the others, but ordered and quoted in tonnes."""

    mwh_t: Positive


class Co2Futures(Section):
    fee_eur_t: NonNegative
    """Fee on purchases and sales."""
    initial_margin_eur_t: NonNegative
    """Cash tied up by an open position."""
    limit_t_h: NonNegative
    """Largest position per month, long or short, in tonnes an hour."""
    owed_t: dict[Annotated[int, Field(ge=1990, le=2100)], NonNegative] = Field(default={})
    """By year, the tonnes emitted before `start` that the deal list's allowances must cover, also
    if they have been surrendered, such as `{2026: 60000}`."""


class FuturesMarket(EnergyFutures):
    held: list[HeldFuture]
    """Positions that are open at the start."""
    margins: Literal["fixed", "volatility", "none"] = "fixed"
    """Initial margins are as given, or follow price and volatility. `none` trades forwards, which
    move no cash before delivery."""
    margin_rule: MarginRule = MarginRule()
    """With `margins: volatility`."""
    bid_ask: BidAsk = BidAsk()
    lot_mw: Positive = 1
    """The smallest order of power or gas."""
    min_gain_eur: NonNegative = 0
    """Orders that together gain less are not advised, unless a limit needs them."""
    max_lots_per_day: Count | None = None
    """Of each commodity. Larger orders are spread over the next trading days."""
    gas: EnergyFutures | None = None
    """With it, gas is traded too."""
    co2: Co2Futures | None = None
    """With it, CO2 is traded too."""

    @model_validator(mode="after")
    def _held_fuels_are_traded(self) -> Self:
        for deal in self.held:
            if deal.product not in ("base", "peak", *self.by_commodity()):
                raise ValueError(f"held has {deal.product}; add futures.{deal.product} beside it")
        return self

    def without_a_book(self) -> Self:
        """For a backtest, whose period opens with nothing held and nothing owed."""
        co2 = self.co2 and Co2Futures(**self.co2.model_dump(exclude={"owed_t"}))
        return self.model_copy(update={"held": [], "co2": co2})

    def by_commodity(self) -> dict[str, EnergyFutures]:
        """From here on, a tonne of CO2 counts like a MWh."""
        traded: dict[str, EnergyFutures] = {"power": self}
        if self.gas:
            traded["gas"] = self.gas
        if self.co2:
            traded["co2"] = EnergyFutures(
                fee_eur_mwh=self.co2.fee_eur_t,
                initial_margin_eur_mwh=self.co2.initial_margin_eur_t,
                limit_mw=self.co2.limit_t_h,
            )
        return traded


class ProducerFutures(FuturesMarket):
    coal: EnergyFutures | None = None
    """With it, coal is traded too. Its terms are per MWh of coal."""

    def by_commodity(self) -> dict[str, EnergyFutures]:
        return super().by_commodity() | ({"coal": self.coal} if self.coal else {})


class SpotMarket(Section):
    fee_eur_mwh: NonNegative
    """Fee on purchases and sales."""
    auction_days: Literal["daily", "trading_days"]
    """Days with a day-ahead auction."""
    imbalance_penalty_eur_mwh: NonNegative | None
    """Imbalance is settled this far from the spot price. null forbids shortfall."""


def _none_or_enough(paths: int) -> int:
    if 0 < paths < 100:
        raise ValueError("give at least 100 paths, or 0 to leave the test out")
    return paths


class PathCounts(Section):
    paths: Annotated[Whole, Field(le=20_000), AfterValidator(_none_or_enough)]
    """Fresh paths that each plan is tested on; 0 leaves the test out."""
    training_paths: Annotated[Count, Field(ge=100, le=20_000)]
    """Other paths, on which the policy is learnt."""
    exact_operation: bool = False
    """Run the assets exactly on every path, also where a quick estimate comes close to that."""

    def require_for(self, limits: Limits) -> None:
        if limits != Limits() and not self.paths:
            raise ValueError(
                "limits apply on paths; raise evaluation.paths above 0, or remove them"
            )


class Evaluation(PathCounts):
    imbalance_penalty_eur_mwh: NonNegative
    """Used off the tree where `spot` has none, since a shortfall cannot be ruled out there."""
