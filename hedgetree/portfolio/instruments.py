"""Futures and forwards, each for one month: what they deliver, and when they are paid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from hedgetree.arrays import Bools, Floats, Ints
from hedgetree.market.calendar import Hours, month_number, month_start, payment_day
from hedgetree.market.products import PRICE_COLUMNS, Product
from hedgetree.params.trading import (
    BidAsk,
    EnergyFutures,
    FuturesByWeight,
    FuturesMarket,
)
from hedgetree.portfolio.formulas import Market
from hedgetree.portfolio.indexes import Fixings
from hedgetree.portfolio.linear import Numbers

# A horizon of whole weeks misses a month by a few days. Such a month can still be traded.
MAX_DAYS_OUTSIDE = 4
ForwardsPay = Literal["with delivery", "at expiry"]


def half_spread(bid_ask: BidAsk, product: Product, day: date) -> float:
    """As a share of the price."""
    lead_days = (product.begin - day).days + (product.end - product.begin).days / 2
    return (bid_ask.front + bid_ask.per_year * max(lead_days, 0) / 365) / 2


class Holding(NamedTuple):
    """What some deals hold of one month's product. Each figure is a mean over its hours."""

    mw: float
    cost_eur_h: float
    """Their fixed prices, and the premiums of index deals."""
    indexed_eur_h: float = 0.0
    """What index deals are expected to bill besides, at the market's price."""
    is_forward: bool = False

    @property
    def is_empty(self) -> bool:
        return not (self.mw or self.cost_eur_h or self.indexed_eur_h)


Held = Mapping[Product, Sequence[Holding]]
"""By month."""


@dataclass(frozen=True)
class Instrument:
    """A month's product, over its hours inside the horizon, with the deals that are held in it."""

    product: Product
    delivers: Bools
    block: Bools
    """Those of its hours that no narrower product has: for base power, the off-peak ones."""
    month: int
    """Counted from the horizon's first."""
    expiry_step: int
    payment_step: int
    """Of a forward."""
    is_whole: bool
    """False if more than a few of the month's days lie outside the horizon."""
    terms: EnergyFutures
    margins: Literal["fixed", "volatility", "none"]
    forwards_pay: ForwardsPay
    held: Sequence[Holding]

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
        return sum(deal.mw for deal in self.held)

    @property
    def is_forward(self) -> bool:
        return self.margins == "none"

    @cached_property
    def forwards(self) -> "Instrument":
        """The deals that were made as forwards. New trades do not touch them."""
        deals = [deal for deal in self.held if deal.is_forward or self.is_forward]
        return replace(self, margins="none", held=deals)

    @cached_property
    def traded(self) -> "Instrument":
        """The other deals, which new trades add to."""
        deals = [deal for deal in self.held if not (deal.is_forward or self.is_forward)]
        return replace(self, held=deals)

    def trading_cost_eur_mw(self, price_eur_mwh: Numbers, half_spread: Numbers) -> Numbers:
        """Of buying or selling: hours * (fee + half spread * |price|)."""
        return self.hours * (self.terms.fee_eur_mwh + half_spread * np.abs(price_eur_mwh))

    def worth_eur(self, price_eur_mwh: Numbers) -> Numbers:
        """The mark-to-market value of what is held."""
        cost_eur_h = sum(deal.cost_eur_h for deal in self.held)
        return self.hours * (self.held_mw * price_eur_mwh - cost_eur_h)

    @property
    def bill_eur(self) -> float:
        """What all that is held will be billed for."""
        return self.hours * sum(deal.cost_eur_h + deal.indexed_eur_h for deal in self.held)

    def paid_share(self, steps: Ints) -> Floats:
        """Of its gain so far, after each of these steps. A future pays it all, as margin."""
        if not self.is_forward:
            return np.ones(len(steps))
        if self.forwards_pay == "at expiry":
            return np.where(steps >= self.expiry_step, 1.0, 0.0)
        return np.r_[0, np.cumsum(self.delivers)][steps] / self.hours

    def unpaid_share(self, steps: Ints) -> Floats:
        """Of what it was bought for, after each of these steps: delivered, but not yet paid.
        Allowances are no delivery over time."""
        if not self.is_forward or self.forwards_pay == "at expiry" or self.column == "co2_eur_t":
            return np.zeros(len(steps))
        return np.where(steps < self.payment_step, self.paid_share(steps), 0.0)

    def final_price_eur_mwh(self, market: Market) -> Floats:
        return market[self.column][..., self.delivers].mean(axis=-1)


@dataclass(frozen=True)
class LeadInstrument(Instrument):
    """For a month before the horizon, whose prices an index reads. Arrays are by its days that are
    still open."""

    days_from_start: Ints
    day_hours: Floats
    price_eur: Floats
    """As expected today; in a backtest's real year, as it was."""

    @cached_property
    def hours(self) -> int:
        return int(self.day_hours.sum())

    def paid_share(self, steps: Ints) -> Floats:
        """`steps` are those of the moments up to its expiry."""
        return np.r_[np.full(len(steps) - 1, float(not self.is_forward)), 1]

    def unpaid_share(self, steps: Ints) -> Floats:
        return np.zeros(len(steps))

    def final_price_eur_mwh(self, market: Market) -> Floats:
        mean_eur = np.average(self.price_eur, weights=self.day_hours)
        return np.full(market[self.column].shape[:-1], mean_eur)


def label_of(product: Product) -> str:
    """As `futures.held` and the tables name it."""
    return product.shape if product.commodity == "power" else product.commodity


def month_instruments(
    market: FuturesMarket, hours: Hours, held: Held, forwards_pay: ForwardsPay = "with delivery"
) -> list[Instrument]:
    instruments = []
    for commodity, terms in market.by_commodity().items():
        for month in range(hours.month[-1] + 1):
            begin, end = (month_start(hours.first_day, month + later) for later in (0, 1))
            payday = (payment_day(begin) - hours.first_day).days
            days_outside = (end - begin).days - len(np.unique(hours.day[hours.month == month]))
            for shape in ("base", "peak") if commodity == "power" else ("base",):
                product = Product(commodity, begin, end, shape)
                delivers = product.delivers(hours)
                instrument = Instrument(
                    product,
                    delivers,
                    block=delivers & ~hours.peak if label_of(product) == "base" else delivers,
                    month=month,
                    expiry_step=int(np.searchsorted(hours.month, month, side="right")),
                    payment_step=int(np.searchsorted(hours.day, payday)),
                    is_whole=days_outside <= MAX_DAYS_OUTSIDE,
                    terms=terms,
                    margins=market.margins,
                    forwards_pay=forwards_pay,
                    held=held.get(product, ()),
                )
                if delivers.any():
                    instruments.append(instrument)
    return instruments


def instruments_on_paths(
    market: FuturesMarket, hours: Hours, held: Held, fixings: Fixings
) -> list[Instrument]:
    """By commodity and month, with those before the horizon in which an index is still open."""
    instruments, traded = month_instruments(market, hours, held), market.by_commodity()
    first_day = hours.first_day.replace(day=1).toordinal()
    open_eur: dict[tuple[str, date], dict[int, float]] = {}
    for index, periods in fixings.items():
        for fixing in periods if index.on == "spot" and index.commodity in traded else ():
            is_lead = fixing.is_open & (fixing.day < first_day)
            for day, eur in zip(
                fixing.day[is_lead].tolist(), fixing.price_eur[is_lead], strict=True
            ):
                month = date.fromordinal(day).replace(day=1)
                open_eur.setdefault((index.commodity, month), {})[day] = eur
    for (commodity, begin), by_day in open_eur.items():
        product = Product(commodity, begin, month_start(begin, 1), "base")
        days = np.array(list(by_day))
        nothing = np.zeros(len(hours), dtype=bool)
        lead = LeadInstrument(
            product,
            delivers=nothing,
            block=nothing,
            month=month_number(begin) - month_number(hours.first_day),
            expiry_step=0,
            payment_step=0,
            is_whole=days[0] == begin.toordinal(),
            terms=traded[commodity],
            margins=market.margins,
            forwards_pay="at expiry",
            held=held.get(product, ()),
            days_from_start=days - hours.first_day.toordinal(),
            day_hours=np.bincount(Hours(begin, product.end).day)[days - begin.toordinal()] * 1.0,
            price_eur=np.array(list(by_day.values())),
        )
        instruments.append(lead)
    return sorted(instruments, key=lambda i: (list(traded).index(i.product.commodity), i.month))


def final_prices(instruments: Sequence[Instrument], market: Market) -> Floats:
    """Paths by instruments: the mean price at which each settles."""
    return np.stack([instrument.final_price_eur_mwh(market) for instrument in instruments], -1)


def describe(instruments: Sequence[Instrument]) -> dict[str, np.ndarray]:
    """The columns that name them in a table."""
    products = [instrument.product for instrument in instruments]
    return {
        "delivery_month": np.array([f"{product.begin:%Y-%m}" for product in products]),
        "product": np.array([label_of(product) for product in products]),
        "hours": np.array([instrument.hours for instrument in instruments]),
        "commodity": np.array([product.commodity for product in products]),
    }
