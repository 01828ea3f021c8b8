"""The user's deal list: one row per deal."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

from hedgetree.errors import HedgetreeError
from hedgetree.ingest.read.products import rows, terms
from hedgetree.ingest.read.products.rows import first_column
from hedgetree.ingest.read.source import Source, text_of
from hedgetree.ingest.read.table import Table
from hedgetree.ingest.read.units import UNIT_COLUMN, units_in
from hedgetree.market.calendar import Hours
from hedgetree.market.listing import ALLOWANCE_LOT_T, COAL_LOT_T_MONTH
from hedgetree.market.products import Product

_AMOUNT = (
    r"^(mw|kw|lots?|leistung|capacity)\b",
    r"^(menge(?!neinheit)|quantity|qty|volum|amount|size|tonne|mwh|gwh|kwh|t$)",
)
_PRICE = (
    r"^(price|preis|kurs)(?!.*(unit|einheit|currency|währung|typ|art\b))",
    r"^(arbeits|gas|strom|fix|handels|vertrags)preis|^(deal|trade|contract|fixed) price",
)
_SIDE = r"^(side|direction|richtung|b/?s|buy ?/? ?sell|k/?v|kauf ?/? ?verkauf|position|action|art)$"
_RATE = r"([kmg]wh) ?(?:/|pro |per |je ) ?([a-z]+)"
_SIGNS = {
    1: r"b|buy|bought|long|k|kauf|einkauf|purchase|achat|(aan|in)?koop",
    -1: r"s|sell|sold|short|v|verkauf|sale|vente|verkoop",
}
_PER_MW = {"kw": 1e-3, "mw": 1.0, "gw": 1e3, "lots": 1.0}
_PER_MWH = {"kwh": 1e-3, "mwh": 1.0, "gwh": 1e3}
_PERIOD_MONTHS = {"a|y|yr|year|jahr|an|jaar": 12, "m|month|monat|mois|maand": 1}
# The kind of a deal in these commodities. One in energy is a forward or a future.
_STOCKS = {"co2": "allowance", "national_co2": "certificate"}
_TYPES = {
    "time": "datetime64[us, UTC]",
    **dict.fromkeys(["begin", "end"], "datetime64[us]"),
    "shape": "str",
    "line": "int64",
    "commodity": "str",
    "value": "float64",
    "amount": "float64",
    "forward": "bool",
    **dict.fromkeys(["counterparty", "deal_id", "kind", "product", "index"], "str"),
    **dict.fromkeys(["sub_book", "schedule", "left_out"], "str"),
}


def read_trades(table: Table, source: Source) -> tuple[pd.DataFrame, str]:
    """Like quotes, with each deal's terms. `amount` is in MW or tonnes, and positive if bought. A
    line that does not count has its reason in `left_out`, since it may cancel another file's."""
    price = first_column(table, *_PRICE)
    amount = first_column(table, *_AMOUNT)
    if price is None or amount is None or not rows.names_products(table):
        has = {
            "product": rows.names_products(table),
            "size": amount is not None,
            "price": price is not None,
        }
        raise source.other_table(
            f"{rows.lacking(table, has)} A deal list needs the columns date; product, or begin and "
            "end; MW, lots or quantity; and price. Rename its columns."
        )
    reasons = terms.reasons_left_out(table, source)
    written = pd.DataFrame(
        {"line": table.lines, "product": rows.product_texts(table), "left_out": reasons}
        | terms.names(table)
    )
    read = partial(_deals, price=price, amount=amount)
    understood = [
        no_deals().drop(columns=written.columns.drop("line")),
        *([read(table.keep([not r for r in reasons]), source)] if not all(reasons) else []),
        *_as_far_as_understood(table.keep(list(map(bool, reasons))), source, read),
    ]
    deals = written.merge(pd.concat(understood), on="line", how="left")
    texts = [name for name, kind in _TYPES.items() if kind == "str"]
    deals = deals.fillna({"forward": False} | dict.fromkeys(texts, ""))
    return deals[list(_TYPES)].astype(_TYPES), "EUR"


def _as_far_as_understood(
    table: Table, source: Source, read: Callable[[Table, Source], pd.DataFrame]
) -> Iterator[pd.DataFrame]:
    """Lines that do not count may be incomplete, such as an order that has no price yet."""
    if table.lines:
        try:
            yield read(table, replace(source, notes=[]))
        except HedgetreeError:
            is_first_half = np.arange(len(table.lines)) < len(table.lines) / 2
            for half in (is_first_half, ~is_first_half) if table.lines[1:] else ():
                yield from _as_far_as_understood(table.keep(half.tolist()), source, read)


def _deals(table: Table, source: Source, price: int, amount: int) -> pd.DataFrame:
    labels = rows.labels(table, source, table.header[price])
    terms.require_known_commodities(table, [label.commodity for label in labels], source)
    deals = rows.products(table, labels, source).assign(
        commodity=[label.commodity or "power" for label in labels]
    )
    sizes, prices = table.numbers(amount, source), table.numbers(price, source)
    unit_cells = [
        " ".join(cell for cell in cells if not re.search(r"eur|€|ct|cent", cell))
        for cells in terms.texts(table, UNIT_COLUMN)
    ]
    amounts = []
    for deal, label, size, cell in zip(deals.itertuples(), labels, sizes, unit_cells, strict=True):
        if deal.commodity not in ("power", "gas", *terms.BY_WEIGHT) or (
            deal.commodity == "power" and label.zone not in (None, source.zone)
        ):
            raise source.error(
                f"the deal is not in {source.zone} power, gas, CO2 or coal, or is "
                "a spread. Remove it, or enter a spread's legs.",
                deal.line,
            )
        product = Product(deal.commodity, deal.begin.date(), deal.end.date(), deal.shape)
        if deal.commodity == "coal":
            source.note("The prices of deals in coal were read as EUR per tonne, not dollars.")
        if label.commodity is None:
            source.note("Deals that name no commodity were read as power.")
        unit = _unit(cell) or _unit(table.header[amount]) or _unit(source.settings.unit or "")
        amounts.append(size * _factor(product, unit, deal.line, source))
    if (empty := np.isnan(sizes + prices)).any():
        raise source.error(
            "the deal lacks its size or price. Fill it in.", table.lines[int(empty.argmax())]
        )
    deals = deals.assign(
        value=prices * terms.price_factors(table, price, deals["commodity"].tolist(), source),
        amount=_signed(table, np.array(amounts), source),
        forward=terms.are_forwards(table, source),
        index=terms.indexes(table, source),
    )
    if len(odd := deals[deals["commodity"].isin(_STOCKS) & (deals["index"] != "")]):
        raise source.error(
            "CO2 on an index cannot be planned. Enter the deal once its price is fixed.",
            odd["line"].iloc[0],
        )
    energy = deals["forward"].map({True: "forward", False: "future"})
    return deals.assign(kind=deals["commodity"].map(_STOCKS).fillna(energy))


def no_deals() -> pd.DataFrame:
    return pd.DataFrame(columns=list(_TYPES)).astype(_TYPES)


def _unit(text: str) -> str | None:
    if rate := re.search(_RATE, text.lower()):
        return rate[1].removesuffix("h") if rate[2] == "h" else f"{rate[1]}/{rate[2]}"
    if re.search(r"\b(lots?|kontrakte)\b", text, re.IGNORECASE):
        return "lots"
    if re.search(r"(?<!/)\b(t|tonne[sn]?|eua)\b", text, re.IGNORECASE):
        return "t"
    return next((unit for unit in units_in(text) if "/" not in unit), None)


def _factor(product: Product, unit: str | None, line: int, source: Source) -> float:
    if (product.commodity, unit) == ("coal", "lots"):
        return COAL_LOT_T_MONTH * product.months
    if product.commodity in terms.BY_WEIGHT and unit in ("t", "lots"):
        return ALLOWANCE_LOT_T if unit == "lots" else 1
    if product.commodity in ("power", "gas") and unit in _PER_MW:
        return _PER_MW[unit]
    if product.commodity in ("power", "gas") and unit in _PER_MWH:
        if not (hours := _delivery_hours(product)):
            raise source.error("its period has no peak hours. Correct the product.", line)
        return _PER_MWH[unit] / hours
    energy, _, period = (unit or "").partition("/")
    if product.commodity == "gas" and period in ("d", "day", "tag"):
        return _PER_MWH[energy] / 24
    for words, months in _PERIOD_MONTHS.items() if product.commodity in ("power", "gas") else ():
        if re.fullmatch(words, period) and product.begin.day == product.end.day == 1:
            return product.months / months * _factor(product, energy, line, source)
    raise source.error(
        f"the size of this {product.commodity} deal is in {unit or 'no unit'}. Give MW, MWh or "
        "lots, and for CO2 t or lots, in the header or in a column named unit.",
        line,
    )


@cache
def _delivery_hours(product: Product) -> int:
    return int(product.delivers(Hours(product.begin, product.end)).sum())


def _sides(table: Table) -> list[str] | None:
    """By a column's header or its words, or else by the sheet's name."""
    if (side_column := first_column(table, _SIDE)) is not None:
        return [text_of(cell).lower() for cell in table.columns[side_column]]
    for column in table.columns:
        cells = [text_of(cell).lower() for cell in column]
        words = [re.fullmatch(r"buy|sell|bought|sold|(ver|ein)?kauf", cell) for cell in cells]
        if 2 * sum(map(bool, words)) > len(cells):
            return cells
    for side, named in (
        ("sell", r"verk(a|ä|ae)ufe?|sales|sells"),
        ("buy", r"k(ä|ae)ufe|purchases"),
    ):
        if re.search(rf"\b({named})\b", table.sheet, re.IGNORECASE):
            return [side] * len(table.lines)
    return None


def _signed(table: Table, amounts: np.ndarray, source: Source) -> np.ndarray:
    if (sides := _sides(table)) is None:
        if (amounts >= 0).all():
            source.note("It has no column of sides, so all deals were read as purchases.")
        return amounts
    signs = []
    for side, amount, line in zip(sides, amounts, table.lines, strict=True):
        sign = next((sign for sign, words in _SIGNS.items() if re.fullmatch(words, side)), None)
        if sign is None or (sign > 0 > amount):
            raise source.error(
                f"the side is {side!r} and the size {amount:g}. Write buy or sell.", line
            )
        signs.append(sign)
    return np.abs(amounts) * signs
