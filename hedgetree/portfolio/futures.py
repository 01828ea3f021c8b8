"""The month futures that a plan holds, and the cash that they move."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hedgetree.arrays import Bools, Floats
from hedgetree.market.calendar import Hours, month_start
from hedgetree.market.products import PRICE_COLUMNS, Product
from hedgetree.params.base import NonNegative, Number, Section, Share
from hedgetree.portfolio.linear import Numbers


class HeldFuture(Section):
    month: Annotated[str, Field(pattern=r"^\d{4}-(0[1-9]|1[0-2])$")]
    """Month of delivery, such as 2027-03. Months outside the horizon play no part."""
    product: Literal["base", "peak", "gas", "co2"]
    """Power in base or peak hours, or a fuel."""
    mw: Number
    """Bought if positive, sold if negative. For CO2, in tonnes an hour."""
    price_eur_mwh: Number
    """The price at which it was traded. For CO2, per tonne."""
    forward: bool = False
    """Whether it was traded over the counter, without margins."""


class BidAsk(Section):
    front: Share = 0.002
    """The spread between bid and ask just before delivery, as a share of the price."""
    per_year: Share = 0.004
    """What each year until the middle of delivery adds to it. A trade pays half the spread."""

    def half_spread(self, product: Product, day: date) -> float:
        lead_days = (product.begin - day).days + (product.end - product.begin).days / 2
        return (self.front + self.per_year * lead_days / 365) / 2


class EnergyFutures(Section):
    fee_eur_mwh: NonNegative
    """Fee on purchases and sales."""
    initial_margin_eur_mwh: NonNegative
    """Cash tied up by an open position."""
    limit_mw: NonNegative
    """Largest position per product, long or short."""


class Co2Futures(Section):
    fee_eur_t: NonNegative
    """Fee on purchases and sales."""
    initial_margin_eur_t: NonNegative
    """Cash tied up by an open position."""
    limit_t_h: NonNegative
    """Largest position per month, long or short, in tonnes an hour."""


class FuturesMarket(EnergyFutures):
    held: list[HeldFuture]
    """Positions that are open at the start."""
    margins: Literal["fixed", "volatility", "none"] = "fixed"
    """Initial margins are as given, or follow price and volatility. `none` trades forwards, which
    move no cash before delivery."""
    bid_ask: BidAsk = BidAsk()
    gas: EnergyFutures | None = None
    """With it, gas is traded too."""
    co2: Co2Futures | None = None
    """With it, CO2 is traded too."""

    @model_validator(mode="after")
    def _held_fuels_are_traded(self) -> Self:
        for own in self.held:
            if own.product in PRICE_COLUMNS and own.product not in self.by_commodity():
                raise ValueError(f"held has {own.product}; add futures.{own.product} beside it")
        return self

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


@dataclass(frozen=True)
class Future:
    """A month's product, over its hours inside the horizon."""

    product: Product
    delivers: Bools
    month: int
    """Counted from the horizon's first."""
    expiry_step: int
    terms: EnergyFutures
    margins: str
    held: list[HeldFuture]
    is_whole: bool
    """False if the horizon begins within the month."""

    @cached_property
    def hours(self) -> int:
        return int(self.delivers.sum())

    @property
    def column(self) -> str:
        return PRICE_COLUMNS[self.product.commodity]

    @property
    def held_mw(self) -> float:
        return sum(own.mw for own in self.held)

    @property
    def held_cost_eur_h(self) -> float:
        return sum(own.mw * own.price_eur_mwh for own in self.held)

    @property
    def forwards(self) -> "Future":
        """With only that part of what is held which has no margins."""
        return replace(
            self, held=[own for own in self.held if own.forward or self.margins == "none"]
        )

    def worth_eur(self, price_eur_mwh: Numbers) -> Numbers:
        """The mark-to-market value of what is held."""
        return self.hours * (self.held_mw * price_eur_mwh - self.held_cost_eur_h)

    def mean_of(self, hourly: Floats) -> Floats:
        return hourly[..., self.delivers].mean(axis=-1)


def label_of(product: Product) -> str:
    """As `futures.held` and the tables name it."""
    return product.shape if product.commodity == "power" else product.commodity


def month_futures(market: FuturesMarket, hours: Hours) -> list[Future]:
    futures = []
    for commodity, terms in market.by_commodity().items():
        for month in range(hours.month[-1] + 1):
            begin, end = (month_start(hours.first_day, month + later) for later in (0, 1))
            expiry_step = int(np.searchsorted(hours.month, month, side="right"))
            for shape in ("base", "peak") if commodity == "power" else ("base",):
                product = Product(commodity, begin, end, shape)
                key = (f"{begin:%Y-%m}", label_of(product))
                held = [own for own in market.held if (own.month, own.product) == key]
                if (delivers := product.delivers(hours)).any():
                    futures.append(
                        Future(
                            product,
                            delivers,
                            month,
                            expiry_step,
                            terms,
                            market.margins,
                            held,
                            begin >= hours.first_day,
                        )
                    )
    return futures


def describe(futures: list[Future]) -> dict[str, np.ndarray]:
    """The columns that name these futures in a table."""
    return {
        "delivery_month": np.array([f"{own.product.begin:%Y-%m}" for own in futures]),
        "product": np.array([label_of(own.product) for own in futures]),
        "hours": np.array([own.hours for own in futures]),
        "commodity": np.array([own.product.commodity for own in futures]),
    }
