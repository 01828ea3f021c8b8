"""A portfolio's book: the deal list and `futures.held`, on curves that reach over all of them."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from hedgetree.book.book import Book
from hedgetree.book.curves import Curves
from hedgetree.book.deal_list import held_deals, listed_deals
from hedgetree.ingest.history import History
from hedgetree.market.calendar import first_unpaid_day, month_start
from hedgetree.market.products import PRICE_COLUMNS
from hedgetree.portfolio.formulas import Formula, indexes_in, value_of
from hedgetree.portfolio.options import with_volatilities
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.timeline import calendar_columns

NATIONAL_CO2 = "national_co2"


def book_of(params: PortfolioParams, history: History) -> Book:
    deals = [
        *with_volatilities(params, listed_deals(history, params.coal_mwh_t), history),
        *held_deals(params.futures.held, params.start, params.end_day),
    ]
    commodities = {deal.product.commodity for deal in deals}
    days = [params.planning_day]
    days += [day for deal in deals for day in (deal.product.begin, deal.product.end)]
    if days_of_bills := _days_of_bills(params):
        commodities |= {name for name, column in PRICE_COLUMNS.items() if column in params.uses}
        days += days_of_bills
    curves = Curves.of(history, commodities, min(days), params.planning_day, max(days))
    if NATIONAL_CO2 in commodities:
        curves = _with_national_price(curves, params)
    return Book(deals, curves)


def _days_of_bills(params: PortfolioParams) -> list[date]:
    """Days that the curves must also reach, to value the signed contracts and the sales.

    They go back to the first delivery that is still unpaid, and on to the end of the last contract
    with a named counterparty. A price that follows a mean of earlier months needs those months too.
    """
    today = params.planning_day
    paid_late_days = max((group.payment_days for group in params.customers.values()), default=0)
    has_unpaid_sales = params.delivered_days and paid_late_days
    if not (params.signed or has_unpaid_sales):
        return []
    first = min(first_unpaid_day(today), today - timedelta(days=paid_late_days))
    ends = [leg.end or params.end_day for leg in params.signed.values() if leg.counterparty]
    last = max([today, *ends])
    days = [first, last]
    # The mean is over `window` months, ends `lag` months early, and is valid for `length` months.
    for window, lag, length in filter(None, (index.months for index in indexes_in(params))):
        days += [month_start(first, -window - lag - length), month_start(last, length - lag)]
    return days


def _with_national_price(curves: Curves, params: PortfolioParams) -> Curves:
    """National CO2 certificates have no market, so they are worth the parameters' price."""
    price = params.gas.national_co2_eur_t
    if price is None or isinstance(price, Formula):
        return curves
    hourly_eur = value_of(price, calendar_columns(curves.hours)) + np.zeros(len(curves.hours))
    return replace(curves, price_eur={**curves.price_eur, NATIONAL_CO2: hourly_eur})
