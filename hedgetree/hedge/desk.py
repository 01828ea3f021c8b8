"""Turn wanted positions, month by month, into lots of the products that are listed at the time.

Positions are MW (for CO2, tonnes an hour) in each month: a year or quarter is held as the
months that it cascades into. Arrays are paths by trades by instruments.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from hedgetree.arrays import Bools, Floats
from hedgetree.hedge.schedule import Schedule
from hedgetree.market import listing
from hedgetree.market.products import Product
from hedgetree.params.trading import BidAsk, FuturesMarket, MarginRule
from hedgetree.portfolio.instruments import Holding, Instrument, half_spread


@dataclass(frozen=True)
class Listing:
    """What can be traded on one day. A strip is a product less the shorter ones inside it."""

    products: Mapping[Product, Floats]
    """By instrument, what one lot holds."""
    strip_mw: Floats
    """Strips by instruments: what one lot holds."""
    lots_per_mw: Floats
    """Instruments by strips: the lots that stand for one more MW."""
    half_spread: Floats
    """By instrument, as a share of the price."""


@dataclass(frozen=True)
class Desk:
    instruments: list[Instrument]
    schedule: Schedule
    listings: list[Listing]
    price_eur_mwh: Floats
    """By instrument, today."""
    bid_ask: BidAsk
    margin_rule: MarginRule

    @classmethod
    def of(
        cls,
        instruments: list[Instrument],
        schedule: Schedule,
        price_eur_mwh: Floats,
        bought_mw: Floats,
        quoted: Collection[Product],
        market: FuturesMarket,
    ) -> "Desk":
        """`bought_mw` is expected, by instrument. It spreads a year's allowances over its months.

        If power has quotes, only quoted power is ordered today, and peak never without them.
        """
        listings: list[Listing] = []
        power = [product for product in quoted if product.commodity == "power"]
        shapes = {product.shape for product in power} or {"base", "peak"}
        for day in (trade.day for trade in schedule.trades):
            products = _products(instruments, day, schedule.start, shapes, bought_mw)
            if power and day == schedule.today:
                products = {
                    p: mw for p, mw in products.items() if p.commodity != "power" or p in power
                }
            listings.append(_listing(instruments, day, products, price_eur_mwh, market.bid_ask))
        rule = market.margin_rule if market.margins == "volatility" else MarginRule(credit=0)
        instruments = _as_one_stock(instruments, listings[0].products)
        return cls(instruments, schedule, listings, price_eur_mwh, market.bid_ask, rule)

    def with_only(self, can_trade: Bools) -> "Desk":
        """After today, only products with a price are listed, and they stand in for the others."""
        listings = self.listings[:1]
        for trade, (_, day, _) in enumerate(self.schedule.trades[1:], 1):
            products = self.listings[trade].products
            priced = {
                product: mw for product, mw in products.items() if can_trade[trade, mw > 0].all()
            }
            listings.append(
                _listing(self.instruments, day, priced, self.price_eur_mwh, self.bid_ask)
            )
        return replace(self, listings=listings)

    @property
    def listed_today(self) -> Listing:
        return self.listings[0]

    @cached_property
    def products(self) -> list[Product]:
        return [instrument.product for instrument in self.instruments]

    @cached_property
    def hours(self) -> Floats:
        return np.array([instrument.hours for instrument in self.instruments], dtype=float)

    @cached_property
    def held_mw(self) -> Floats:
        return np.array([instrument.held_mw for instrument in self.instruments], dtype=float)

    @cached_property
    def limit_mw(self) -> Floats:
        return np.array([instrument.terms.limit_mw for instrument in self.instruments], dtype=float)

    def of_year(self, commodity: str, year: int) -> Bools:
        return np.array([key == (commodity, year) for key in self._years])

    @cached_property
    def years(self) -> list[tuple[str, int]]:
        return list(dict.fromkeys(self._years))

    @cached_property
    def _years(self) -> list[tuple[str, int]]:
        return [(p.commodity, _year(p, self.schedule.start)) for p in self.products]

    def follow(self, wanted_mw: Floats, held_mw: Floats) -> Floats:
        """In fractions of lots and without limits, which is linear in both arguments."""
        positions = np.empty_like(wanted_mw)
        for trade, listed in enumerate(self.listings):
            lots = (wanted_mw[:, trade] - held_mw) @ listed.lots_per_mw
            positions[:, trade] = held_mw = held_mw + lots @ listed.strip_mw
        return positions

    def trade(self, wanted_mw: Floats, can_trade: Bools, today_mw: Floats | None = None) -> Floats:
        """In whole lots and within the limits. `can_trade` is trades by instruments."""
        positions, held_mw = np.empty_like(wanted_mw), np.tile(self.held_mw, (len(wanted_mw), 1))
        for trade, listed in enumerate(self.listings):
            lots = np.round((wanted_mw[:, trade] - held_mw) @ listed.lots_per_mw)
            for strip, lot_mw in enumerate(listed.strip_mw):
                inside = lot_mw > 0
                limit, held = self.limit_mw[inside], held_mw[:, inside]
                most, least = (
                    np.floor((room / lot_mw[inside]).min(axis=1)).clip(0)
                    for room in (limit - held, limit + held)
                )
                lots[:, strip] = lots[:, strip].clip(-least, most)
            change_mw = (
                today_mw - held_mw
                if trade == 0 and today_mw is not None
                else lots @ listed.strip_mw
            )
            is_open = ~(listed.strip_mw[:, ~can_trade[trade]] > 0).any(axis=1)
            positions[:, trade] = held_mw = held_mw + np.where(
                listed.strip_mw[is_open].any(axis=0), change_mw, 0
            )
        return positions


def today(by_trade: Floats) -> Floats:
    """By instrument, at the first trade, where all paths are alike."""
    return by_trade[0, 0]


def _year(month: Product, start: date) -> int:
    """Allowances are one stock, so their months before the horizon count in its first year."""
    return max(month.begin.year, start.year if month.commodity == "co2" else 0)


def _as_one_stock(
    instruments: list[Instrument], products: Mapping[Product, Floats]
) -> list[Instrument]:
    """A year's allowances are held in the months in which its lots are, so that an order, once it
    is booked, is the position that was planned."""
    spread = list(instruments)
    for lot_mw in (mw for product, mw in products.items() if product.commodity == "co2"):
        months = {index: instruments[index] for index in np.flatnonzero(lot_mw).tolist()}
        sums = defaultdict[bool, Floats](lambda: np.zeros(2))
        for month in months.values():
            for held in month.held:
                sums[held.is_forward] += month.hours * np.array([held.mw, held.cost_eur_h])
        for index, month in months.items():
            share_h = lot_mw[index] / listing.ALLOWANCE_LOT_T
            held_now = [
                Holding(share_h * tonnes, share_h * cost_eur, is_forward=is_forward)
                for is_forward, (tonnes, cost_eur) in sums.items()
            ]
            spread[index] = replace(month, held=held_now)
    return spread


def _lot_mw(instrument: Instrument) -> float:
    if instrument.product.commodity != "coal":
        return 1.0
    month_hours = 24 * (instrument.product.end - instrument.product.begin).days
    return listing.COAL_LOT_T_MONTH * instrument.mwh_per_quoted_unit / month_hours


def _products(
    instruments: list[Instrument],
    day: date,
    start: date,
    shapes: Collection[str],
    emissions: Floats,
) -> dict[Product, Floats]:
    """Those that lie wholly inside the horizon, short ones first."""
    months, products = [instrument.product for instrument in instruments], {}
    whole = {i.product for i in instruments if i.is_whole}
    lot_mw = np.array([_lot_mw(instrument) for instrument in instruments])
    for commodity, shape in dict.fromkeys((month.commodity, month.shape) for month in months):
        if commodity == "co2":
            continue
        for product in listing.listed(day, commodity, shape):
            inside = np.array([month in whole and product.covers(month) for month in months])
            days = sum(
                (month.end - month.begin).days
                for month, chosen in zip(months, inside, strict=True)
                if chosen
            )
            if days == (product.end - product.begin).days and (
                commodity != "power" or shape in shapes
            ):
                products[product] = np.where(inside, lot_mw, 0.0)
    hours = np.array([instrument.hours for instrument in instruments])
    years = np.array([_year(month, start) if month.commodity == "co2" else 0 for month in months])
    # A month before the horizon has no allowances of its own.
    is_ahead = np.array([month.end > start and max(month.begin, start) >= day for month in months])
    for year in sorted(set(years.tolist()) - {0}):
        ahead, product = (years == year) & is_ahead, listing.december_allowances(year)
        if ahead.any() and day <= listing.last_trading_day(product):
            pattern = np.where(ahead, np.maximum(emissions, 1e-9), 0)
            products[product] = listing.ALLOWANCE_LOT_T * pattern / (pattern @ hours)
    return products


def _listing(
    instruments: list[Instrument],
    day: date,
    products: Mapping[Product, Floats],
    price_eur_mwh: Floats,
    bid_ask: BidAsk,
) -> Listing:
    months, hours = (
        [instrument.product for instrument in instruments],
        np.array([instrument.hours for instrument in instruments]),
    )
    strips, half_spreads, taken = (
        [],
        np.zeros(len(instruments)),
        np.zeros(len(instruments), dtype=bool),
    )
    for product, lot_mw in products.items():
        if (rest := (lot_mw > 0) & ~taken).any():
            strips.append(np.where(rest, lot_mw, 0))
            half_spreads[rest] = half_spread(bid_ask, product, day)
            taken |= rest
    strip_mw = np.reshape(strips, (len(strips), len(instruments)))
    lots_per_mw = (strip_mw > 0).T * hours[:, None] / (strip_mw @ hours)
    for index, month in enumerate(months):
        if (
            not taken[index]
            and (
                month.begin >= day
                or (month.commodity == "co2" and instruments[index].month < 0 and month.end > day)
            )
            and (other := _stand_in(months, taken, month)) is not None
        ):
            worth = hours * np.maximum(price_eur_mwh, 1)
            lots_per_mw[index] = lots_per_mw[other] * worth[index] / worth[other]
    return Listing(products, strip_mw, lots_per_mw, half_spreads)


def _stand_in(months: list[Product], tradable: Bools, month: Product) -> int | None:
    """Until a month is listed, the last one before it stands in. Base stands in for peak, and
    any allowances for others."""
    for like in (month, replace(month, shape="base")):
        earlier = [
            index
            for index, other in enumerate(months)
            if tradable[index]
            and (other.commodity, other.shape) == (like.commodity, like.shape)
            and other.begin <= like.begin
        ]
        if earlier:
            return earlier[-1]
    allowances = (i for i, m in enumerate(months) if tradable[i] and m.commodity == "co2")
    return next(allowances, None) if month.commodity == "co2" else None
