"""The month futures that a plan holds, and the cash that they move."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from hedgetree.arrays import Bools, Floats
from hedgetree.market.calendar import Hours, month_start
from hedgetree.market.products import PRICE_COLUMNS, Product
from hedgetree.params.trading import (
    BidAsk,
    EnergyFutures,
    FuturesByWeight,
    FuturesMarket,
    HeldFuture,
)
from hedgetree.portfolio.linear import Numbers

# A horizon of whole weeks misses a month by a few days. Such a month can still be traded.
MAX_DAYS_OUTSIDE = 4


def half_spread(bid_ask: BidAsk, product: Product, day: date) -> float:
    """As a share of the price."""
    lead_days = (product.begin - day).days + (product.end - product.begin).days / 2
    return (bid_ask.front + bid_ask.per_year * lead_days / 365) / 2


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
    """False if more than a few of the month's days lie outside the horizon."""

    @cached_property
    def hours(self) -> int:
        return int(self.delivers.sum())

    @property
    def column(self) -> str:
        return PRICE_COLUMNS[self.product.commodity]

    @property
    def mwh_per_quoted_unit(self) -> float:
        return self.terms.mwh_t if isinstance(self.terms, FuturesByWeight) else 1.0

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
            days_outside = (end - begin).days - len(np.unique(hours.day[hours.month == month]))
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
                            days_outside <= MAX_DAYS_OUTSIDE,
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
