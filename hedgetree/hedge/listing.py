"""The products that can be traded on one day, and what a lot of each holds of each month."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hedgetree.arrays import Bools, Floats, Ints
from hedgetree.market import listing
from hedgetree.market.calendar import month_number
from hedgetree.market.products import Product
from hedgetree.portfolio.instruments import Instrument


class Members(NamedTuple):
    """For each of some products, the numbers of the things that lie inside it."""

    numbers: Ints
    """Those of all the products, one product after the other."""
    starts: Ints
    """Where each product's begin."""

    @classmethod
    def of(cls, is_inside: Bools) -> "Members":
        """From products by things."""
        products, numbers = np.nonzero(is_inside)
        return cls(numbers, np.searchsorted(products, np.arange(len(is_inside))))

    def least(self, values: Floats) -> Floats:
        """From paths by `numbers` to paths by products."""
        if len(self.starts) == len(self.numbers):  # Each product has one.
            return values
        return np.minimum.reduceat(values, self.starts, axis=1)


class Tenor(NamedTuple):
    """All years, all quarters or all months. No two of its products overlap."""

    products: Ints
    shortest: Members
    """The shortest products inside each. That may be the product itself."""
    months: Members
    """The instruments inside each."""
    month_lot_mw: Floats
    """By `months.numbers`, what a lot holds."""


@dataclass(frozen=True)
class Listing:
    day: date
    products: list[Product]
    lot_mw: Floats
    """Products by instruments: what one lot holds."""
    lots_per_mw: Floats
    """Instruments by products: one more MW of a month, as a mean over the product's period, in
    lots. A month that cannot be traded counts in the products that stand in for it."""
    months: list[Product]
    """By instrument."""
    limit_mw: Floats
    """By instrument."""

    @classmethod
    def of(
        cls,
        day: date,
        instruments: Sequence[Instrument],
        products: Mapping[Product, Floats],
        price_eur_mwh: Floats,
    ) -> "Listing":
        """`products` has what a lot holds, by instrument."""
        months = [instrument.product for instrument in instruments]
        hours = np.array([instrument.hours for instrument in instruments])
        products = _without_partial_splits(products)
        lot_mw = np.reshape(list(products.values()), (len(products), len(months)))
        lots_per_mw = (lot_mw > 0).T * hours[:, None] / (lot_mw @ hours)
        is_tradable, worth_eur_mw = lot_mw.sum(axis=0) > 0, hours * np.maximum(price_eur_mwh, 1)
        for index in np.flatnonzero(~is_tradable).tolist():
            if _is_ahead(instruments[index], day):
                other = _stand_in(months, is_tradable, months[index])
                if other is not None:
                    equal_value = worth_eur_mw[index] / worth_eur_mw[other]
                    lots_per_mw[index] = equal_value * lots_per_mw[other]
        limit_mw = np.array([instrument.terms.limit_mw for instrument in instruments], dtype=float)
        return cls(day, list(products), lot_mw, lots_per_mw, months, limit_mw)

    @cached_property
    def months_ahead(self) -> Ints:
        """By instrument. On any day in March, April is one month ahead."""
        return np.array([month_number(m.begin) - month_number(self.day) for m in self.months])

    @cached_property
    def is_tradable(self) -> Bools:
        """By instrument."""
        return np.any(self.lot_mw > 0, axis=0)

    @cached_property
    def _contains(self) -> Bools:
        """Products by products."""
        holds = (self.lot_mw > 0).astype(float)
        return holds @ holds.T == holds.sum(axis=1)

    @cached_property
    def lies_around(self) -> Floats:
        """Products by products: 1 where the first is longer than the second, and contains it."""
        return self._contains - np.eye(len(self.products))

    @cached_property
    def is_shortest(self) -> Bools:
        """By product: whether no shorter ones are listed inside it."""
        return self._contains.sum(axis=1) == 1

    @cached_property
    def is_thin(self) -> Bools:
        """By product: whether it trades little, and lies inside a longer one."""
        is_liquid = np.array([listing.is_liquid(p, self.day) for p in self.products], dtype=bool)
        return ~is_liquid & self.lies_around.any(axis=0)

    @cached_property
    def tenors(self) -> list[Tenor]:
        """The longest first."""
        lengths, tenors = np.array([product.months for product in self.products]), []
        for length in np.unique(lengths)[::-1]:
            numbers = np.flatnonzero(lengths == length)
            lot_mw = self.lot_mw[numbers]
            shortest = Members.of(self._contains[numbers] & self.is_shortest)
            tenors.append(Tenor(numbers, shortest, Members.of(lot_mw > 0), lot_mw[lot_mw > 0]))
        return tenors

    def stands_in_for(self, number: int) -> list[Product]:
        """The months that cannot be traded, and count in this product instead."""
        counts = (self.lots_per_mw[:, number] > 0) & ~self.is_tradable
        return [self.months[index] for index in np.flatnonzero(counts)]

    def mw_of(self, lots: Mapping[Product, int]) -> Floats:
        """By instrument."""
        return np.array([lots.get(product, 0) for product in self.products]) @ self.lot_mw


def listed_products(
    instruments: Sequence[Instrument], day: date, has_peak: bool, lot_mw: float = 1
) -> dict[Product, Floats]:
    """Of power and fuels, with what a lot holds. Only those that lie wholly inside the horizon."""
    number_of = {i.product: number for number, i in enumerate(instruments) if i.is_whole}
    products = {}
    for commodity, shape in dict.fromkeys((month.commodity, month.shape) for month in number_of):
        if commodity == "co2" or (shape == "peak" and not has_peak):
            continue
        for product in listing.listed(day, commodity, shape):
            if number_of.keys() >= set(months := product.by_month):
                products[product] = np.zeros(len(instruments))
                for number in (number_of[month] for month in months):
                    products[product][number] = _lot_mw(instruments[number], lot_mw)
    return products


def listed_allowances(
    instruments: Sequence[Instrument],
    day: date,
    covered_from: date,
    start: date,
    emissions_t_h: Floats,
) -> dict[Product, Floats]:
    """Each year's December contract. A lot is spread over the year's months from `covered_from`
    on, in proportion to their expected emissions."""
    months, products = [instrument.product for instrument in instruments], {}
    hours = np.array([instrument.hours for instrument in instruments])
    years = np.array([year_of(month, start) * (month.commodity == "co2") for month in months])
    # A month before the horizon has no allowances of its own.
    is_ahead = np.array(
        [month.end > start and max(month.begin, start) >= covered_from for month in months]
    )
    for year in sorted(set(years.tolist()) - {0}):
        ahead, product = (years == year) & is_ahead, listing.december_allowances(year)
        if ahead.any() and day <= listing.last_trading_day(product):
            pattern = np.where(ahead, np.maximum(emissions_t_h, 1e-9), 0)
            products[product] = listing.ALLOWANCE_LOT_T * pattern / (pattern @ hours)
    return products


def year_of(month: Product, start: date) -> int:
    """Allowances are one stock, so their months before the horizon count in its first year."""
    return max(month.begin.year, start.year if month.commodity == "co2" else 0)


def _lot_mw(instrument: Instrument, of_energy_mw: float) -> float:
    if instrument.product.commodity != "coal":
        return of_energy_mw
    month_hours = 24 * (instrument.product.end - instrument.product.begin).days
    return listing.COAL_LOT_T_MONTH * instrument.mwh_per_quoted_unit / month_hours


def _without_partial_splits(products: Mapping[Product, Floats]) -> dict[Product, Floats]:
    """A year is split into quarters only when all four are listed, and a quarter into months only
    when all three are. Otherwise one part of it could be traded and another not."""
    kept = dict(products)
    for whole in sorted(products, key=lambda product: product.months):
        parts = [part for part in kept if part != whole and whole.covers(part)]
        if parts and np.any((products[whole] > 0) != np.any([kept[p] for p in parts], axis=0)):
            kept = {product: mw for product, mw in kept.items() if product not in parts}
    return kept


def _is_ahead(instrument: Instrument, day: date) -> bool:
    month = instrument.product
    is_an_open_index = month.commodity == "co2" and instrument.month < 0 and month.end > day
    return month.begin > day or is_an_open_index


def _stand_in(months: Sequence[Product], is_tradable: Bools, month: Product) -> int | None:
    """Until a month is listed, the last one before it stands in. Base stands in for peak, and
    any allowances for others."""
    for like in (month, replace(month, shape="base")):
        earlier = [
            index
            for index, other in enumerate(months)
            if is_tradable[index]
            and (other.commodity, other.shape) == (like.commodity, like.shape)
            and other.begin <= like.begin
        ]
        if earlier:
            return earlier[-1]
    allowances = (i for i, m in enumerate(months) if is_tradable[i] and m.commodity == "co2")
    return next(allowances, None) if month.commodity == "co2" else None
