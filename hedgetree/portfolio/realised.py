"""What is already certain on the day of planning. Months are written like 2027-03."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np

from hedgetree.arrays import Bools, Floats
from hedgetree.book.book import Book
from hedgetree.book.curves import real_prices
from hedgetree.book.deal import Deal
from hedgetree.ingest.history import History
from hedgetree.market.calendar import Hours, month_start
from hedgetree.market.products import Product
from hedgetree.portfolio.allowances import certificates_of
from hedgetree.portfolio.book import NATIONAL_CO2
from hedgetree.portfolio.indexes import blank_fixings
from hedgetree.portfolio.instruments import label_of
from hedgetree.portfolio.params import PortfolioParams


class SettledMonth(NamedTuple):
    """Of a month's product, over the hours that have passed."""

    month: str
    product: str
    commodity: str
    price_sum_eur_mw: float
    gain_eur: float
    """Of the deals in it."""


@dataclass(frozen=True)
class Realised:
    results_eur: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """By month and source, without the deals."""
    settled: Sequence[SettledMonth] = ()
    emitted_t: Mapping[str, float] = field(default_factory=dict)
    """By month. The results have paid each day's price for these, but no allowance is given up."""
    usage: Mapping[tuple[str, str], Floats] = field(default_factory=dict)
    """A buyer's, by site and quantity: one path by the months from `start`."""

    @property
    def by_month_eur(self) -> dict[str, float]:
        total_eur = {month: sum(eur.values()) for month, eur in self.results_eur.items()}
        for row in self.settled:
            total_eur[row.month] = total_eur.get(row.month, 0) + row.gain_eur
        return total_eur

    @property
    def total_eur(self) -> float:
        return sum(self.by_month_eur.values(), 0.0)


def settled_months(params: PortfolioParams, book: Book, history: History) -> Iterator[SettledMonth]:
    """The deals' result in the days of the horizon that have passed, and in the past days before it
    that price formulas read. Allowances are not used up by their month, and stay in the book."""

    def product_of(deal: Deal) -> tuple[str, str] | None:
        shape = "peak" if label_of(deal.product) == "peak" else "base"
        return None if deal.is_stock else (deal.product.commodity, shape)

    flows, curves = book.flows_by(product_of), book.curves
    for commodity in params.futures.by_commodity():
        if not (days := _past_days(params, commodity)):
            continue
        hours = Hours(date.fromordinal(min(days)), params.planning_day)
        counts: Bools = np.isin(hours.first_day.toordinal() + hours.day, list(days))
        price_eur = real_prices(history, commodity, hours)
        for shape in ("base", "peak") if commodity == "power" else ("base",):
            gain_eur_h = np.zeros(len(hours))
            if deals := flows.get((commodity, shape)):
                known = deals.gain_eur_h(curves.prices(commodity))
                known = known[curves.span(hours.first_day, hours.end_day)]
                gain_eur_h[len(hours) - len(known) :] = known
            for later in np.unique(hours.month[counts]).tolist():
                begin = month_start(hours.first_day, later)
                product = Product(commodity, begin, month_start(begin, 1), shape)
                if (inside := counts & product.delivers(hours)).any():
                    sums = float(price_eur[inside].sum()), float(gain_eur_h[inside].sum())
                    yield SettledMonth(f"{begin:%Y-%m}", label_of(product), commodity, *sums)
    yield from _of_certificates(params, book)


def _past_days(params: PortfolioParams, commodity: str) -> set[int]:
    """Numbered as by `date.toordinal`. The formulas of offers do not count."""
    before = min(month_start(params.start), params.planning_day).toordinal()
    read = {
        day
        for index, (_, begin, end) in params.with_offers({}).mean_indexes(params.start).items()
        if (index.commodity, index.on) == (commodity, "spot")
        for fixing in blank_fixings(index, begin, end)
        for day in fixing.day[fixing.day < before].tolist()
    }
    return read | set(range(params.start.toordinal(), params.planning_day.toordinal()))


def _of_certificates(params: PortfolioParams, book: Book) -> Iterator[SettledMonth]:
    """Assets pay the national price. So a certificate for a year of the horizon gains its distance
    to the price that is expected. What it gains beyond that is in `Holdings.shape_eur`."""
    for deal in certificates_of(params, book):
        if (first := max(date(deal.product.begin.year, 1, 1), params.start)) < params.end_day:
            values = deal.values(book.curves)
            gain_eur = float(np.nan_to_num(values.realised_eur + values.mtm_eur))
            yield SettledMonth(f"{first:%Y-%m}", NATIONAL_CO2, NATIONAL_CO2, 0.0, gain_eur)
