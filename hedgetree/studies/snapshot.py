"""From the checked files to the snapshot of the day of planning."""

from collections.abc import Callable
from datetime import timedelta

import numpy as np
import pandas as pd

from hedgetree.advice.case import Case
from hedgetree.advice.year_so_far import YearSoFar, year_so_far
from hedgetree.book.curves import real_prices
from hedgetree.errors import HedgetreeError
from hedgetree.executor import Cache
from hedgetree.forecast.parts.within_hour import real_quarters
from hedgetree.ingest.history import History
from hedgetree.market.calendar import Hours, month_start
from hedgetree.operate.metered import own_decisions
from hedgetree.portfolio.allowances import Parcel, stock_of
from hedgetree.portfolio.bills import credit_of, unpaid_bills_eur
from hedgetree.portfolio.book import book_of
from hedgetree.portfolio.buyer_params import BuyerParams
from hedgetree.portfolio.connection import MeterState
from hedgetree.portfolio.holdings import Holdings
from hedgetree.portfolio.kind import Past
from hedgetree.portfolio.ledger.connection import HIGHEST
from hedgetree.portfolio.options import options_of
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.past_prices import fixings_of
from hedgetree.portfolio.realised import Realised, settled_months
from hedgetree.portfolio.snapshot import Snapshot
from hedgetree.portfolio.statement import Openings

YEAR = timedelta(days=365)


def take_snapshot(
    params: PortfolioParams, history: History, first_day: Callable[[], Case], cache: Cache
) -> Snapshot:
    """`history` is in euros. `first_day` gives the case as it was at `start`, and is asked only if
    that lies in the past."""
    book = book_of(params, history)
    stock, settled = stock_of(params, book, history), list(settled_months(params, book, history))
    opening: Openings = params.opening
    realised, owed = Realised(settled=settled), list[Parcel]()
    if params.delivered_days:
        hours = Hours(params.start, params.planning_day)
        so_far = year_so_far(params, first_day(), history, cache)
        months = [f"{month_start(params.start, n):%Y-%m}" for n in range(hours.month[-1] + 1)]
        by_source = {k: np.bincount(hours.month, eur) for k, eur in so_far.cash_eur.items()}
        emitted_t = zip(months, np.bincount(hours.month, so_far.emitted_t).tolist(), strict=True)
        realised = Realised(
            pd.DataFrame(by_source, months).to_dict("index"),
            settled,
            {month: tonnes for month, tonnes in emitted_t if tonnes},
            so_far.usage,
        )
        opening, owed = _opening(params, hours, so_far), _owed_since_start(history, hours, so_far)
    try:
        params.require_possible(params.open_from, opening)
    except ValueError as error:
        raise HedgetreeError(f"{params.section}.{error}.") from error
    return Snapshot(
        fixings=fixings_of(params, history),
        opening=opening,
        book=book,
        stock=stock,
        holdings=Holdings.of(params, book, [*stock, *owed]),
        realised=realised,
        bills_eur=unpaid_bills_eur(params, book, history),
        credit=credit_of(params, book, history),
        meters=meters_of(params, history, realised),
        options=options_of(params, book, history),
    )


def meters_of(
    params: PortfolioParams, history: History, realised: Realised
) -> dict[str, MeterState]:
    """By a buyer's site. Quarter hours are those of the last year before `start`, so that they stay
    the same through the horizon."""
    meters = {}
    for site in params.grids if isinstance(params, BuyerParams) else ():
        series, above_hour_mw, highest_mw = f"load/{site}".rstrip("/"), 0.0, 0.0
        if series in history:
            end = min(history.end_day(series), params.start)
            hourly_mw, above_mw = real_quarters(history, series, Hours(end - YEAR, end))
            if np.isfinite(above_mw).any():
                highest_quarter_mw = np.nanmax(hourly_mw[:, None] + np.nan_to_num(above_mw))
                above_hour_mw = float(highest_quarter_mw - np.nanmax(hourly_mw))
        if realised.usage and (params.planning_day.month, params.planning_day.day) != (1, 1):
            highest_mw = float(realised.usage[site, HIGHEST][0, -1])
        meters[site] = MeterState(highest_mw, above_hour_mw)
    return meters


def _opening(params: PortfolioParams, hours: Hours, so_far: YearSoFar) -> Openings:
    """The user's `opening` overrules what the year so far has left."""
    opening = dict(params.opening)
    for owner, kind in params.running.items():
        if decisions := own_decisions(so_far.decisions, owner):
            name = owner.partition(".")[2]
            left = kind.closing(Past(hours, params.end_day, decisions))
            opening[name] = {**left, **opening.get(name, {})}
    return opening


def _owed_since_start(history: History, hours: Hours, so_far: YearSoFar) -> list[Parcel]:
    """The result so far has paid each day's price for the emissions. So their allowances count as
    sold at that price, and are still to be bought."""
    if not (tonnes := float(so_far.emitted_t.sum())):
        return []
    price_eur_t = float(so_far.emitted_t @ real_prices(history, "co2", hours)) / tonnes
    return [Parcel(hours.end_day.year, -tonnes, price_eur_t)]
