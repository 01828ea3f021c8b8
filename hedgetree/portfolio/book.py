"""What the history says of the market today and of the user's deals."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from hedgetree.errors import HedgetreeError
from hedgetree.forecast.parts.forward_curve import latest_quotes
from hedgetree.ingest.history import History
from hedgetree.market.calendar import Hours
from hedgetree.market.products import Product
from hedgetree.params.trading import HeldFuture
from hedgetree.portfolio.delivered import SettledMonth
from hedgetree.portfolio.indexes import blank_fixings
from hedgetree.portfolio.instruments import Instrument, label_of, month_instruments
from hedgetree.portfolio.params import PortfolioParams

QUOTE_SERIES = {
    "power": "futures",
    "gas": "gas_futures",
    "co2": "co2_futures",
    "coal": "coal_futures",
}


def settlements(history: History, params: PortfolioParams) -> dict[Product, float]:
    """Those of each commodity's last trading day before the day of planning."""
    prices = {}
    for commodity, series in QUOTE_SERIES.items():
        quotes = (
            latest_quotes(history.frames[series], params.planning_day) if series in history else []
        )
        for quote in quotes:
            if quote.traded == max(other.traded for other in quotes):
                prices[Product(commodity, quote.begin, quote.end, quote.shape)] = (
                    quote.middle_eur_mwh
                )
    return prices


def with_trades(params: PortfolioParams, history: History) -> PortfolioParams:
    """The deal list joins `futures.held`, month by month as far as it delivers in the horizon, or
    hedges a price formula before it."""
    if "trades" not in history or history.frames["trades"].empty:
        return params
    first_day, deals = params.delivered_from or params.start, history.frames["trades"]
    is_stock, is_earlier = deals["commodity"] == "co2", deals["end"] <= pd.Timestamp(first_day)
    live = deals[is_stock | (~is_earlier & (deals["begin"] < pd.Timestamp(params.end_day)))]
    hours = Hours(first_day, params.end_day)
    if "co2" not in params.futures.by_commodity():
        live = live[(live["commodity"] != "co2") | live["begin"].dt.year.isin(hours.local.year)]
    if untraded := sorted(set(live["commodity"]) - params.futures.by_commodity().keys()):
        raise HedgetreeError(
            f"trades: there are deals in {untraded[0]}, which this study does not trade. Add "
            f"{params.section}.futures.{untraded[0]}, or remove them."
        )
    for_formulas = deals[is_earlier & ~is_stock]
    if not _all_hedge_formulas(params, for_formulas):
        for_formulas = for_formulas[:0]
    earlier = Hours(min(for_formulas["begin"].dt.date, default=first_day), first_day)
    held = []
    for span, rows in (
        (hours, live[~is_stock[live.index]]),
        (Hours(params.start, params.end_day), live[is_stock[live.index]]),
        (earlier, for_formulas),
    ):
        futures = month_instruments(params.futures, span) if len(rows) else []
        held += [month for _, deal in rows.iterrows() for month in _by_month(deal, futures, span)]
    return _holding(params, held)


def _all_hedge_formulas(params: PortfolioParams, deals: pd.DataFrame) -> bool:
    """If one lies outside the months that formulas read, the list also covers earlier deliveries,
    and nothing tells the two kinds apart."""
    whole = params.from_the_start() if params.mean_indexes else params
    read = {
        (index.commodity, day)
        for index, (_, begin, end) in whole.mean_indexes.items()
        if index.on == "spot" and index.commodity in params.futures.by_commodity()
        for fixing in blank_fixings(index, begin, end)
        for day in fixing.day.tolist()
    }
    return all(
        (deal.commodity, day) in read
        for deal in deals.itertuples()
        for day in range(deal.begin.toordinal(), deal.end.toordinal())
    )


def settled_months(params: PortfolioParams) -> list[SettledMonth]:
    """Those before the start that formulas read, as far as their days have passed."""
    first_day = params.start.replace(day=1).toordinal()
    prices_eur = {
        (index.commodity, day): eur
        for index, periods in params.known_fixings.items()
        for fixing in periods
        for day, eur, is_open in zip(
            fixing.day.tolist(), fixing.price_eur, fixing.is_open, strict=True
        )
        if index.on == "spot" and day < first_day and not is_open
    }
    sums = defaultdict[tuple[str, str], np.ndarray](lambda: np.zeros(2))
    for (commodity, number), eur in prices_eur.items():
        day = date.fromordinal(number)
        sums[commodity, f"{day:%Y-%m}"] += len(Hours.of_days(day, 1)) * np.array([1, eur])
    rows = []
    for (commodity, month), (hours, price_sum_eur_mw) in sums.items():
        label = "base" if commodity == "power" else commodity
        deals = [d for d in params.futures.held if (d.month, d.product) == (month, label)]
        gain_eur = sum(deal.mw * (price_sum_eur_mw - hours * deal.price_eur_mwh) for deal in deals)
        rows.append(SettledMonth(month, label, commodity, price_sum_eur_mw, gain_eur))
    return rows


def with_allowances(params: PortfolioParams, tonnes: float, price_eur_t: float) -> PortfolioParams:
    """Allowances in hand, or owed if negative, hedge like forwards made at this price."""
    hours = Hours(params.start, min(params.end_day, date(params.start.year + 1, 1, 1)))
    held = [
        HeldFuture(
            month=f"{future.product.begin:%Y-%m}",
            product="co2",
            mw=tonnes / len(hours),
            price_eur_mwh=price_eur_t,
            forward=True,
        )
        for future in month_instruments(params.futures, hours)
        if future.product.commodity == "co2"
    ]
    return _holding(params, held) if tonnes else params


def _holding(params: PortfolioParams, more: list[HeldFuture]) -> PortfolioParams:
    market = params.futures.model_copy(update={"held": [*params.futures.held, *more]})
    return params.model_copy(update={"futures": market})


def _by_month(deal: pd.Series, futures: list[Instrument], hours: Hours) -> Iterator[HeldFuture]:
    product = Product(deal["commodity"], deal["begin"].date(), deal["end"].date(), deal["shape"])
    alike = [
        f
        for f in futures
        if (f.product.commodity, f.product.shape) == (product.commodity, product.shape)
    ]
    if product.commodity == "co2":
        # Allowances are one stock. They serve the horizon's year that is nearest to their own.
        year = np.clip(
            product.begin.year, alike[0].product.begin.year, alike[-1].product.begin.year
        )
        alike = [future for future in alike if future.product.begin.year == year]
        amounts = [deal["amount"] / sum(future.hours for future in alike) for _ in alike]
    else:
        mw = deal["amount"]
        if product.commodity == "coal":
            mw *= alike[0].mwh_per_quoted_unit / len(Hours(product.begin, product.end))
        amounts = [mw * product.delivers(hours)[future.delivers].mean() for future in alike]
    for future, mw in zip(alike, amounts, strict=True):
        if mw:
            yield HeldFuture.model_validate(
                {
                    "month": f"{future.product.begin:%Y-%m}",
                    "product": label_of(future.product),
                    "mw": float(mw),
                    "price_eur_mwh": deal["value"],
                    "forward": bool(deal["forward"]),
                    "counterparty": deal.get("counterparty") or "",
                }
            )
