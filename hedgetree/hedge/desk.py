"""What can be traded from today to the horizon's end, and what is held of it.

Three words recur throughout `hedge/`:

    instrument  one commodity, month and block, such as March's peak power. Positions are held in
                instruments, in MW or for CO2 in tonnes an hour
    product     what the exchange lists. One lot of a quarter is 1 MW in each of three instruments
    trade       a day on which the plan may trade: today, and then once a month
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hedgetree.arrays import Bools, Floats
from hedgetree.hedge.allowance_stock import spread_like_lots
from hedgetree.hedge.listing import Listing, listed_allowances, listed_products, year_of
from hedgetree.hedge.schedule import Schedule
from hedgetree.market.products import Product
from hedgetree.params.trading import BidAsk, FuturesMarket, MarginRule
from hedgetree.portfolio.instruments import Instrument, half_spread


@dataclass(frozen=True)
class Desk:
    instruments: list[Instrument]
    schedule: Schedule
    listings: list[Listing]
    """By trade, the products that can be traded on its day."""
    price_eur_mwh: Floats
    """Today's price of each instrument."""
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
            is_first = not listings
            # On a Saturday the first trade is days away. It also covers the emissions until then.
            covered_from = schedule.today if is_first else day
            allowances = listed_allowances(
                instruments, day, covered_from, schedule.start, bought_mw
            )
            if is_first:
                instruments = spread_like_lots(instruments, allowances.values())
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
        """Only the products whose instruments are all allowed."""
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
        """Half the bid-ask spread, as a share of the price: trades by instruments."""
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
        """Each commodity with each of its years of delivery."""
        return list(dict.fromkeys(self._years))

    @cached_property
    def _years(self) -> list[tuple[str, int]]:
        return [(p.commodity, year_of(p, self.schedule.start)) for p in self.products]


def today(by_trade: Floats) -> Floats:
    """Today's values by instrument, from an array of paths by trades by instruments. All paths
    are alike today, so the first stands for them."""
    return by_trade[0, 0]
