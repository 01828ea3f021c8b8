"""What can be traded from today to the horizon's end, and what is held of it.

Positions are MW (for CO2, tonnes an hour) in each month: a year or a quarter is held as the months
that it cascades into.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hedgetree.arrays import Bools, Floats
from hedgetree.hedge.listing import Listing, listed_allowances, listed_products, year_of
from hedgetree.hedge.schedule import Schedule
from hedgetree.market.listing import ALLOWANCE_LOT_T
from hedgetree.market.products import Product
from hedgetree.params.trading import BidAsk, FuturesMarket, MarginRule
from hedgetree.portfolio.instruments import Holding, Instrument, half_spread


@dataclass(frozen=True)
class Desk:
    instruments: list[Instrument]
    schedule: Schedule
    listings: list[Listing]
    """By trade."""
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
        market: FuturesMarket,
        has_peak: bool = True,
    ) -> "Desk":
        """`bought_mw` is the expected need by instrument, over which allowances are spread."""
        listings: list[Listing] = []
        for _, day, _ in schedule.trades:
            # Today's allowances also cover the days until the exchange opens.
            covered_from = day if listings else schedule.today
            allowances = listed_allowances(
                instruments, day, covered_from, schedule.start, bought_mw
            )
            if not listings:
                instruments = _as_one_stock(instruments, allowances.values())
            products = listed_products(instruments, day, has_peak, market.lot_mw) | allowances
            listings.append(Listing.of(day, instruments, products, price_eur_mwh))
        rule = market.margin_rule if market.margins == "volatility" else MarginRule(credit=0)
        return cls(instruments, schedule, listings, price_eur_mwh, market.bid_ask, rule)

    def with_power_only_inside(self, quoted: Collection[Product]) -> "Desk":
        """For a backtest: today's power orders are only for months that a real quote covers."""
        is_covered = [
            month.commodity != "power" or any(product.covers(month) for product in quoted)
            for month in self.products
        ]
        first = self._narrowed(self.listed_today, np.array(is_covered))
        return replace(self, listings=[first, *self.listings[1:]])

    def with_only(self, has_price: Bools) -> "Desk":
        """For a backtest: after today, only products with a real price are listed. `has_price` is
        trades by instruments."""
        later = map(self._narrowed, self.listings[1:], has_price[1:])
        return replace(self, listings=[self.listed_today, *later])

    def _narrowed(self, listed: Listing, is_allowed: Bools) -> Listing:
        products = {
            product: mw
            for product, mw in zip(listed.products, listed.lot_mw, strict=True)
            if is_allowed[mw > 0].all()
        }
        return Listing.of(listed.day, self.instruments, products, self.price_eur_mwh)

    @property
    def listed_today(self) -> Listing:
        return self.listings[0]

    @cached_property
    def products(self) -> list[Product]:
        return [instrument.product for instrument in self.instruments]

    @cached_property
    def commodities(self) -> list[str]:
        return list(dict.fromkeys(product.commodity for product in self.products))

    @cached_property
    def hours(self) -> Floats:
        return np.array([instrument.hours for instrument in self.instruments], dtype=float)

    @cached_property
    def held_mw(self) -> Floats:
        return np.array([instrument.held_mw for instrument in self.instruments], dtype=float)

    @cached_property
    def half_spreads(self) -> Floats:
        """Trades by instruments, as shares of the price."""
        days = [trade.day for trade in self.schedule.trades]
        return np.array(
            [[half_spread(self.bid_ask, p, day) for p in self.products] for day in days]
        )

    def of_commodity(self, commodity: str) -> Bools:
        return np.array([product.commodity == commodity for product in self.products])

    def of_year(self, commodity: str, year: int) -> Bools:
        return np.array([key == (commodity, year) for key in self._years])

    @cached_property
    def years(self) -> list[tuple[str, int]]:
        return list(dict.fromkeys(self._years))

    @cached_property
    def _years(self) -> list[tuple[str, int]]:
        return [(p.commodity, year_of(p, self.schedule.start)) for p in self.products]


def today(by_trade: Floats) -> Floats:
    """From paths by trades by instruments to the first trade, at which all paths are alike."""
    return by_trade[0, 0]


def _as_one_stock(instruments: list[Instrument], lots_mw: Iterable[Floats]) -> list[Instrument]:
    """A year's allowances are held in the months in which its lots are, so that an order, once it
    is booked, is the position that was planned."""
    spread = list(instruments)
    for lot_mw in lots_mw:
        months = {index: instruments[index] for index in np.flatnonzero(lot_mw).tolist()}
        sums = defaultdict[bool, Floats](lambda: np.zeros(2))
        for month in months.values():
            for held in month.held:
                sums[held.is_forward] += month.hours * np.array([held.mw, held.cost_eur_h])
        for index, month in months.items():
            share_h = lot_mw[index] / ALLOWANCE_LOT_T
            held_now = [
                Holding(share_h * tonnes, share_h * cost_eur, is_forward=is_forward)
                for is_forward, (tonnes, cost_eur) in sums.items()
            ]
            spread[index] = replace(month, held=held_now)
    return spread
