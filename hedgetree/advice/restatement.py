"""What corrections of the deal list do to the result, and to months that were already closed."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from hedgetree.book.book import Book
from hedgetree.book.changes import Row
from hedgetree.book.curves import Curves
from hedgetree.book.deal import Deal
from hedgetree.book.deal_list import deals_of_rows
from hedgetree.ingest.history import History
from hedgetree.market.calendar import month_start
from hedgetree.portfolio.params import PortfolioParams

SMALLEST_EUR = 0.5


class Restatement(NamedTuple):
    amendments_eur: float
    """What amended, cancelled or missing deals add to the plan's result today."""
    closed_months: pd.DataFrame
    """`month` and `eur`, for each month that was over at the earlier run, and has changed."""


def restatement(
    params: PortfolioParams, history: History, pairs: Sequence[tuple[Row, Row]], earlier_day: date
) -> Restatement:
    """`pairs` are the lines that differ, each as it was and as it is. A deal that was delivered
    before `start` may leave the list without restating anything."""
    pairs = [(old, new) for old, new in pairs if new or old["end"].date() > params.start]
    removed, corrected, added = (
        deals_of_rows(rows, params.coal_mwh_t)
        for rows in (
            [old for old, _ in pairs if old],
            [new for old, new in pairs if old and new],
            [new for old, new in pairs if not old and new["begin"].date() < earlier_day],
        )
    )
    products, today = [deal.product for deal in (*removed, *corrected, *added)], params.planning_day
    if not products:
        return Restatement(0.0, pd.DataFrame({"month": [], "eur": []}).astype({"month": str}))
    first, end = min(p.begin for p in products), max(p.end for p in products)
    curves = Curves.of(history, {p.commodity for p in products}, first, today, end)
    closed = slice(curves.hour_of(month_start(earlier_day)))
    moved_eur_h = _gain_eur_h([*corrected, *added], curves) - _gain_eur_h(removed, curves)
    by_month = pd.Series(moved_eur_h[closed]).groupby(curves.hours.month[closed]).sum()
    by_month = by_month[by_month.abs() >= SMALLEST_EUR]
    months = [f"{month_start(curves.hours.first_day, later):%Y-%m}" for later in by_month.index]
    return Restatement(
        _in_the_plan_eur(params, corrected, curves) - _in_the_plan_eur(params, removed, curves),
        pd.DataFrame({"month": pd.Series(months, dtype=str), "eur": by_month.to_numpy()}),
    )


def _gain_eur_h(deals: Sequence[Deal], curves: Curves) -> np.ndarray:
    """Of energy. Allowances belong to no month."""
    flows = Book(deals, curves).flows_by(lambda d: None if d.is_stock else d.product.commodity)
    gains = (part.gain_eur_h(np.nan_to_num(curves.prices(name))) for name, part in flows.items())
    return sum(gains, np.zeros(len(curves.hours)))


def _in_the_plan_eur(params: PortfolioParams, deals: Sequence[Deal], curves: Curves) -> float:
    planned = [deal for deal in deals if deal.product.commodity in params.futures.by_commodity()]
    energy_eur = _gain_eur_h(planned, curves)[curves.span(params.start, params.end_day)].sum()
    price_eur_t = curves.prices("co2")[curves.hour_of(curves.today)]
    stock_eur = sum(d.amount * (price_eur_t - d.price_eur) for d in planned if d.is_stock)
    return float(energy_eur + stock_eur)
