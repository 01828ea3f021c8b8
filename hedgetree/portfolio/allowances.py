"""Allowances are one stock: all that were bought, less what is owed for the time before `start`."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from hedgetree.book.book import Book
from hedgetree.book.curves import real_prices
from hedgetree.book.kinds.allowance import Allowance
from hedgetree.book.position import Position
from hedgetree.errors import HedgetreeError
from hedgetree.ingest.history import History
from hedgetree.market.calendar import Hours
from hedgetree.portfolio.book import NATIONAL_CO2
from hedgetree.portfolio.params import PortfolioParams


class Parcel(NamedTuple):
    """A part of the stock. Its tonnes are negative if they are sold or owed."""

    year: int
    """Whose emissions it is meant for."""
    tonnes: float
    price_eur_t: float
    is_forward: bool = True
    """Without margins. That also holds for allowances that are in hand."""
    month: date | None = None
    """If it is meant for one month's emissions."""


class AllowancesOwedError(HedgetreeError):
    """The user must say what is owed for a year. An earlier run may know a figure to offer."""

    def __init__(self, message: str, year: int) -> None:
        super().__init__(message)
        self.year = year


def stock_of(params: PortfolioParams, book: Book, history: History) -> list[Parcel]:
    deals = _of_commodity(book, "co2")
    earlier = [deal for deal in deals if deal.product.begin.year < params.start.year]
    parcels = [
        Parcel(
            deal.product.begin.year,
            deal.amount,
            deal.price_eur,
            is_forward=deal.is_forward or deal.delivery_day < params.planning_day,
            month=deal.product.begin if deal.covers_its_month else None,
        )
        for deal in deals
        if deal.product.begin.year >= params.start.year
    ]
    return [*parcels, *_carried_over(params, earlier, history)] if params.futures.co2 else parcels


def _carried_over(
    params: PortfolioParams, earlier: Sequence[Allowance], history: History
) -> Iterator[Parcel]:
    """What is left of the earlier years' allowances enters at their mean purchase price. What is
    lacking for those years, or is in hand without a deal, enters at the last price before `start`.
    """
    assert params.futures.co2
    owed_t = params.futures.co2.owed_t
    _require_owed(params, earlier)
    left_t = sum(deal.amount for deal in earlier) - sum(owed_t.values())
    bought = [(deal.price_eur, deal.amount) for deal in earlier if deal.amount > 0]
    if left_t > 0:
        prices_eur_t, tonnes = zip(*bought, strict=True)
        yield Parcel(params.start.year, left_t, float(np.average(prices_eur_t, weights=tonnes)))
    if unpriced_t := min(left_t, 0) + params.allowances_in_hand_t:
        last_eur_t = np.nan
        if "co2" in history:
            last_eur_t = real_prices(history, "co2", Hours.of_days(params.start, 1))[0]
        yield Parcel(params.start.year, unpriced_t, float(last_eur_t))


def _require_owed(params: PortfolioParams, earlier: Sequence[Allowance]) -> None:
    """The years that are given must reach up to the start, or last year's emissions would vanish
    when `start` moves on."""
    assert params.futures.co2
    owed_t, key = params.futures.co2.owed_t, f"{params.section}.futures.co2.owed_t"
    last_year, most_year = params.start.year - 1, params.start.year
    if params.start == date(most_year, 1, 1):
        most_year = last_year
    if later := [year for year in owed_t if year > most_year]:
        raise HedgetreeError(
            f"{key} has {later[0]}, but it is for emissions before start, {params.start}. Those "
            "since then are worked out. Remove that year."
        )
    if params.states_past_emissions or max(owed_t, default=0) >= last_year:
        return
    if earlier:
        cause = (
            f"{earlier[0].origin}: the list holds {sum(deal.amount for deal in earlier):,.0f} t of "
            f"allowances of years before {params.start.year}, which may be owed or spare"
        )
    elif owed_t:
        cause = f"{key} ends with {max(owed_t)}"
    else:
        return
    raise AllowancesOwedError(
        f"{cause}. Give the tonnes that they must cover for {last_year} as {key}: "
        f"{{{last_year}: TONNES}}, with 0 if they are all spare.",
        last_year,
    )


def certificates_of(params: PortfolioParams, book: Book) -> list[Allowance]:
    """National certificates cover only their own year, so those of earlier years are used up."""
    deals = _of_commodity(book, NATIONAL_CO2)
    return [deal for deal in deals if deal.product.begin.year >= params.start.year]


def stock_position(stock: Sequence[Parcel], certificates: Sequence[Allowance]) -> Position:
    """Each year's tonnes stand in its December."""
    rows = [("co2", p.month or date(p.year, 12, 1), p.tonnes) for p in stock]
    rows += [(NATIONAL_CO2, date(d.product.begin.year, 12, 1), d.amount) for d in certificates]
    labels = [(commodity, f"{month:%Y-%m}", "base") for commodity, month, _ in rows]
    return Position.of(labels, held_mwh=[tonnes for *_, tonnes in rows])


def _of_commodity(book: Book, commodity: str) -> list[Allowance]:
    return [d for d in book.deals if isinstance(d, Allowance) and d.product.commodity == commodity]
