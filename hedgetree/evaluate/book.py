"""What the history says of the market today and of the user's deals."""

from collections.abc import Iterator

import pandas as pd

from hedgetree.errors import HedgetreeError
from hedgetree.forecast.parts.forward_curve import latest_quotes
from hedgetree.ingest.history import History
from hedgetree.market.calendar import Hours
from hedgetree.market.products import Product
from hedgetree.portfolio.futures import Future, HeldFuture, label_of, month_futures
from hedgetree.portfolio.params import UtilityParams

QUOTE_SERIES = {"power": "futures", "gas": "gas_futures", "co2": "co2_futures"}


def settlements(history: History, params: UtilityParams) -> dict[Product, float]:
    """Those of each commodity's last trading day before the day of planning."""
    prices = {}
    for commodity, series in QUOTE_SERIES.items():
        quotes = (
            latest_quotes(history.frames[series], params.planning_day) if series in history else []
        )
        for quote in quotes:
            if quote.traded == max(own.traded for own in quotes):
                prices[Product(commodity, quote.begin, quote.end, quote.shape)] = (
                    quote.middle_eur_mwh
                )
    return prices


def with_trades(params: UtilityParams, history: History) -> UtilityParams:
    """The deal list joins `futures.held`, month by month as far as it delivers in the horizon."""
    if "trades" not in history:
        return params
    hours, deals = Hours.of_months(params.start, params.months), history.frames["trades"]
    futures = month_futures(params.futures, hours)
    live = deals[
        (deals["end"] > pd.Timestamp(hours.first_day))
        & (deals["begin"] < pd.Timestamp(hours.end_day))
    ]
    if untraded := sorted(set(live["commodity"]) - params.futures.by_commodity().keys()):
        raise HedgetreeError(
            f"trades: there are deals in {untraded[0]}, which the utility does not trade. Add "
            f"utility.futures.{untraded[0]}, or remove them."
        )
    held = [own for _, deal in deals.iterrows() for own in _by_month(deal, futures, hours)]
    market = params.futures.model_copy(update={"held": [*params.futures.held, *held]})
    return params.model_copy(update={"futures": market})


def _by_month(deal: pd.Series, futures: list[Future], hours: Hours) -> Iterator[HeldFuture]:
    product = Product(deal["commodity"], deal["begin"].date(), deal["end"].date(), deal["shape"])
    alike = [
        f
        for f in futures
        if (f.product.commodity, f.product.shape) == (product.commodity, product.shape)
    ]
    if product.commodity == "co2":
        # Allowances serve any month of their year.
        alike = [own for own in alike if own.product.begin.year == product.begin.year]
        amounts = [deal["amount"] / sum(own.hours for own in alike) for _ in alike]
    else:
        amounts = [deal["amount"] * product.delivers(hours)[own.delivers].mean() for own in alike]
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
