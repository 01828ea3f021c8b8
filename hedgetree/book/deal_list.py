"""From the lines of the deal list, and the entries of `futures.held`, to deals."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.book.deal import KINDS, Deal
from hedgetree.book.kinds.allowance import Allowance
from hedgetree.book.kinds.forward import Forward
from hedgetree.errors import HedgetreeError
from hedgetree.ingest.history import History
from hedgetree.ingest.read.products.options import NO_OPTION
from hedgetree.market.calendar import ZONE, Hours, month_start
from hedgetree.market.listing import last_trading_day
from hedgetree.market.options import OptionTerms
from hedgetree.market.products import Product
from hedgetree.params.trading import HeldFuture

# A schedule's energy may miss the size in the deal list by this share, as rounding does.
SCHEDULE_TOLERANCE = 0.01
LISTED_COLUMNS = ["begin", "end", "shape", "commodity", "amount", "forward", "counterparty", "file"]
TERMS = ["deal_id", "kind", "product", "index", "sub_book", "schedule", "line", *NO_OPTION]


def listed_deals(history: History, coal_mwh_t: float | None = None) -> list[Deal]:
    if "trades" not in history:
        return []
    rows = deal_tables(history.frames["trades"])["deals"].to_dict("records")
    return [
        replace(deal, schedule_mw=_schedule_mw(history, row["schedule"], deal))
        if row["schedule"]
        else deal
        for row, deal in zip(rows, deals_of_rows(rows, coal_mwh_t), strict=True)
    ]


def deals_of_rows(rows: Iterable[Mapping[Any, Any]], coal_mwh_t: float | None) -> list[Deal]:
    """From rows of the table `deals`, without their schedules. Coal is listed in tonnes. With its
    heat content it is held in MW, at a price per MWh, like the other fuels."""
    deals = []
    for row in rows:
        begin, end = row["begin"].date(), row["end"].date()
        amount, price_eur = row["amount"], row["price_eur"]
        if row["commodity"] == "coal":
            amount *= (coal_mwh_t or 1) / len(Hours(begin, end))
            price_eur /= coal_mwh_t or 1
        product = Product(row["commodity"], begin, end, row["shape"])
        deal = KINDS[row["kind"]](
            deal_id=row["deal_id"],
            product=product,
            amount=amount,
            price_eur=price_eur,
            index=row["index"],
            is_forward=row["forward"],
            counterparty=row["counterparty"],
            sub_book=row["sub_book"],
            traded=row["day"].date(),
            origin=f"trades/{row['file']}, line {row['line']}",
            **(_of_an_option(row, product) if row["right"] else {}),
        )
        deals.append(deal)
    return deals


def _of_an_option(row: Mapping[Any, Any], product: Product) -> dict[str, Any]:
    expiry = date.fromisoformat(row["expiry"]) if row["expiry"] else last_trading_day(product)
    terms = OptionTerms(product, row["right"], row["strike_eur"], expiry)
    return {"terms": terms, "volatility": row["volatility"]}


def _schedule_mw(history: History, name: str, deal: Deal) -> Floats:
    """The file gives the course, and the deal's side the sign."""
    product, origin, rows = deal.product, deal.origin, history.frames.get("schedules")
    if rows is not None:
        stems = rows["schedule"].str.replace(r"\.\w+$", "", regex=True)
        rows = rows[(rows["schedule"] == name) | (stems == name)]
    if rows is None or rows["schedule"].nunique() != 1:
        raise HedgetreeError(
            f"{origin}: its schedule {name!r} names no single file in the folder schedules. Put "
            "the file there, or correct the name."
        )
    hours = Hours(product.begin, product.end)
    mw = rows.set_index("time")["value"].reindex(hours.utc).to_numpy()
    if np.isnan(mw).any():
        gap = hours.utc[np.isnan(mw)][0].tz_convert(ZONE)
        raise HedgetreeError(
            f"{origin}: schedules/{name} has no value for {gap:%Y-%m-%d %H:%M}. Give every hour "
            "of the deal's period, with 0 where nothing is delivered."
        )
    listed_mwh = deal.amount * product.delivers(hours).sum()
    if not np.isclose(abs(mw.sum()), abs(listed_mwh), rtol=SCHEDULE_TOLERANCE):
        raise HedgetreeError(
            f"{origin}: its size is {abs(listed_mwh):,.0f} MWh, but schedules/{name} adds up to "
            f"{abs(mw.sum()):,.0f} MWh in its period. Correct one of them."
        )
    return mw * np.sign(mw.sum() * listed_mwh)


def held_deals(held: Sequence[HeldFuture], start: date, end: date) -> Iterator[Deal]:
    """Allowances are given in tonnes an hour, which count for the hours of the horizon."""
    for number, entry in enumerate(held, 1):
        begin, name = date.fromisoformat(f"{entry.month}-01"), f"futures.held {number}"
        is_power = entry.product in ("base", "peak")
        commodity, shape = ("power", entry.product) if is_power else (entry.product, "base")
        product = Product(commodity, begin, month_start(begin, 1), shape)
        terms: dict[str, Any] = {
            "price_eur": entry.price_eur_mwh,
            "is_forward": entry.forward,
            "counterparty": entry.counterparty,
            "origin": name,
        }
        if commodity != "co2":
            yield Forward(name, product, entry.mw, **terms)
        elif (inside := Hours(max(begin, start), min(product.end, end))).days:
            yield Allowance(name, product, entry.mw * len(inside), **terms, covers_its_month=True)


def deal_tables(lines: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """`deals` has each line that counts, as it was understood, and `deals_left_out` the others."""
    counts = lines["left_out"] == ""
    deals = lines[counts].rename(columns={"value": "price_eur"})
    deals = deals.assign(day=deals["time"].dt.tz_localize(None))
    left_out = lines[~counts].rename(columns={"left_out": "reason"})
    return {
        "deals": deals[["price_eur", *sorted(LISTED_COLUMNS), "day", *TERMS]],
        "deals_left_out": left_out[["deal_id", "product", "file", "line", "reason"]],
    }
