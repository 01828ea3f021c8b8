"""What the history says of the market today and of the user's deals."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hedgetree.errors import HedgetreeError
from hedgetree.forecast.parts.forward_curve import latest_quotes
from hedgetree.ingest.history import History
from hedgetree.market.calendar import Hours
from hedgetree.market.products import Product
from hedgetree.params.trading import HeldFuture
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
    """The deal list joins `futures.held`, month by month as far as it delivers in the horizon."""
    if "trades" not in history:
        return params
    hours, deals = Hours(params.start, params.end_day), history.frames["trades"]
    futures = month_instruments(params.futures, hours)
    overlaps = (deals["end"] > pd.Timestamp(hours.first_day)) & (
        deals["begin"] < pd.Timestamp(hours.end_day)
    )
    live = deals[overlaps | (deals["commodity"] == "co2")]
    if "co2" not in params.futures.by_commodity():
        live = live[(live["commodity"] != "co2") | live["begin"].dt.year.isin(hours.local.year)]
    if untraded := sorted(set(live["commodity"]) - params.futures.by_commodity().keys()):
        raise HedgetreeError(
            f"trades: there are deals in {untraded[0]}, which this study does not trade. Add "
            f"{params.section}.futures.{untraded[0]}, or remove them."
        )
    deals_by_month = (_by_month(deal, futures, hours) for _, deal in live.iterrows())
    return _holding(params, [deal for months in deals_by_month for deal in months])


def with_allowances(params: PortfolioParams, tonnes: float, price_eur_t: float) -> PortfolioParams:
    """Allowances in hand, or owed if negative, hedge like forwards made at today's price."""
    hours = Hours(params.start, params.end_day)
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
                }
            )
