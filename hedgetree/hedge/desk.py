"""Turn wanted positions, month by month, into lots of the products that are listed at the time.

Positions are MW (for CO2, tonnes an hour) in each month's future: a year or quarter is held as the
months that it cascades into. Arrays are paths by trades by futures.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from hedgetree.arrays import Bools, Floats
from hedgetree.hedge.moments import Moments
from hedgetree.market import listing
from hedgetree.market.products import Product
from hedgetree.params.trading import BidAsk
from hedgetree.portfolio.futures import Future, half_spread
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.timeline import Timeline


@dataclass(frozen=True)
class Board:
    """What can be traded on one day. A block is a product less the shorter ones inside it."""

    products: Mapping[Product, Floats]
    """By future, what one lot holds."""
    block_mw: Floats
    """Blocks by futures: what one lot holds."""
    lots_per_mw: Floats
    """Futures by blocks: the lots that stand for one more MW."""
    half_spread: Floats
    """By future, as a share of the price."""


@dataclass(frozen=True)
class Desk:
    futures: list[Future]
    moments: Moments
    boards: list[Board]
    price_eur_mwh: Floats
    """By future, today."""

    @classmethod
    def of(
        cls,
        params: PortfolioParams,
        timeline: Timeline,
        price_eur_mwh: Floats,
        emissions: Floats,
        quoted: Collection[Product],
    ) -> "Desk":
        """`emissions` are by future, and spread a year's allowances over its months.

        If power has quotes, only quoted power is ordered today, and peak never without them.
        """
        moments, futures = Moments.of(params, timeline), timeline.futures
        boards: list[Board] = []
        power = [product for product in quoted if product.commodity == "power"]
        shapes = {product.shape for product in power} or {"base", "peak"}
        for day in moments.trade_days:
            products = _products(futures, day, shapes, emissions)
            if power and not boards:
                products = {
                    p: mw for p, mw in products.items() if p.commodity != "power" or p in power
                }
            boards.append(_board(futures, day, products, price_eur_mwh, params.futures.bid_ask))
        return cls(futures, moments, boards, price_eur_mwh)

    def with_only(self, can_trade: Bools, params: PortfolioParams) -> "Desk":
        """After today, only products with a price are listed, and they stand in for the others."""
        boards = self.boards[:1]
        for trade, day in enumerate(self.moments.trade_days[1:], 1):
            listed = self.boards[trade].products
            priced = {own: mw for own, mw in listed.items() if can_trade[trade, mw > 0].all()}
            boards.append(
                _board(self.futures, day, priced, self.price_eur_mwh, params.futures.bid_ask)
            )
        return replace(self, boards=boards)

    @cached_property
    def hours(self) -> Floats:
        return np.array([own.hours for own in self.futures], dtype=float)

    @cached_property
    def held_mw(self) -> Floats:
        return np.array([own.held_mw for own in self.futures], dtype=float)

    @cached_property
    def limit_mw(self) -> Floats:
        return np.array([own.terms.limit_mw for own in self.futures], dtype=float)

    def of_year(self, commodity: str, year: int) -> Bools:
        return np.array(
            [(f.product.commodity, f.product.begin.year) == (commodity, year) for f in self.futures]
        )

    @cached_property
    def years(self) -> list[tuple[str, int]]:
        return list(
            dict.fromkeys((f.product.commodity, f.product.begin.year) for f in self.futures)
        )

    def follow(self, wanted_mw: Floats, held_mw: Floats) -> Floats:
        """In fractions of lots and without limits, which is linear in both arguments."""
        positions = np.empty_like(wanted_mw)
        for trade, board in enumerate(self.boards):
            lots = (wanted_mw[:, trade] - held_mw) @ board.lots_per_mw
            positions[:, trade] = held_mw = held_mw + lots @ board.block_mw
        return positions

    def trade(self, wanted_mw: Floats, can_trade: Bools, today_mw: Floats | None = None) -> Floats:
        """In whole lots and within the limits. `can_trade` is trades by futures."""
        positions, held_mw = np.empty_like(wanted_mw), np.tile(self.held_mw, (len(wanted_mw), 1))
        for trade, board in enumerate(self.boards):
            lots = np.round((wanted_mw[:, trade] - held_mw) @ board.lots_per_mw)
            for block, lot_mw in enumerate(board.block_mw):
                own = lot_mw > 0
                limit, held = self.limit_mw[own], held_mw[:, own]
                most, least = (
                    np.floor((room / lot_mw[own]).min(axis=1)).clip(0)
                    for room in (limit - held, limit + held)
                )
                lots[:, block] = lots[:, block].clip(-least, most)
            change_mw = (
                today_mw - held_mw if trade == 0 and today_mw is not None else lots @ board.block_mw
            )
            is_open = ~(board.block_mw[:, ~can_trade[trade]] > 0).any(axis=1)
            positions[:, trade] = held_mw = held_mw + np.where(
                board.block_mw[is_open].any(axis=0), change_mw, 0
            )
        return positions


def _lot_mw(future: Future) -> float:
    if future.product.commodity != "coal":
        return 1.0
    month_hours = 24 * (future.product.end - future.product.begin).days
    return listing.COAL_LOT_T_MONTH * future.mwh_per_quoted_unit / month_hours


def _products(
    futures: list[Future], day: date, shapes: Collection[str], emissions: Floats
) -> dict[Product, Floats]:
    """Those that lie wholly inside the horizon, short ones first."""
    months, products = [own.product for own in futures], {}
    whole = {own.product for own in futures if own.is_whole}
    lot_mw = np.array([_lot_mw(own) for own in futures])
    for commodity, shape in dict.fromkeys((own.commodity, own.shape) for own in months):
        if commodity == "co2":
            continue
        for product in listing.listed(day, commodity, shape):
            inside = np.array([own in whole and product.covers(own) for own in months])
            days = sum(
                (own.end - own.begin).days
                for own, chosen in zip(months, inside, strict=True)
                if chosen
            )
            if days == (product.end - product.begin).days and (
                commodity != "power" or shape in shapes
            ):
                products[product] = np.where(inside, lot_mw, 0.0)
    hours = np.array([own.hours for own in futures])
    for year in sorted({own.begin.year for own in months if own.commodity == "co2"}):
        ahead = [
            own.commodity == "co2" and own.begin.year == year and own.begin >= day for own in months
        ]
        if any(ahead):
            pattern = np.where(ahead, np.maximum(emissions, 1e-9), 0)
            products[listing.december_allowances(year)] = (
                listing.ALLOWANCE_LOT_T * pattern / (pattern @ hours)
            )
    return products


def _board(
    futures: list[Future],
    day: date,
    products: Mapping[Product, Floats],
    price_eur_mwh: Floats,
    bid_ask: BidAsk,
) -> Board:
    months, hours = [own.product for own in futures], np.array([own.hours for own in futures])
    blocks, half_spreads, taken = [], np.zeros(len(futures)), np.zeros(len(futures), dtype=bool)
    for product, lot_mw in products.items():
        if (own := (lot_mw > 0) & ~taken).any():
            blocks.append(np.where(own, lot_mw, 0))
            half_spreads[own] = half_spread(bid_ask, product, day)
            taken |= own
    block_mw = np.reshape(blocks, (len(blocks), len(futures)))
    lots_per_mw = (block_mw > 0).T * hours[:, None] / (block_mw @ hours)
    for index, month in enumerate(months):
        if (
            not taken[index]
            and month.begin >= day
            and (other := _stand_in(months, taken, month)) is not None
        ):
            worth = hours * np.maximum(price_eur_mwh, 1)
            lots_per_mw[index] = lots_per_mw[other] * worth[index] / worth[other]
    return Board(products, block_mw, lots_per_mw, half_spreads)


def _stand_in(months: list[Product], tradable: Bools, month: Product) -> int | None:
    """Until a month is listed, the last one before it stands in. Base stands in for peak."""
    for like in (month, replace(month, shape="base")):
        earlier = [
            index
            for index, own in enumerate(months)
            if tradable[index]
            and (own.commodity, own.shape) == (like.commodity, like.shape)
            and own.begin <= like.begin
        ]
        if earlier:
            return earlier[-1]
    return None
