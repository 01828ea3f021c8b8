"""The user's deal list: one row per deal."""

import re

import numpy as np
import pandas as pd

from hedgetree.ingest.read.products import rows
from hedgetree.ingest.read.products.rows import first_column
from hedgetree.ingest.read.source import Source, text_of
from hedgetree.ingest.read.table import Table
from hedgetree.ingest.read.units import units_in
from hedgetree.market.calendar import Hours
from hedgetree.market.listing import ALLOWANCE_LOT_T, COAL_LOT_T_MONTH
from hedgetree.market.products import Product

_AMOUNT = (
    r"^(mw|kw|lots?|leistung|capacity)\b",
    r"^(menge|quantity|qty|volum|amount|size|tonne|mwh|gwh|kwh|t$)",
)
_SIDE = r"^(side|direction|richtung|b/?s|buy ?/? ?sell|k/?v|kauf ?/? ?verkauf|position|action|art)$"
_OVER_THE_COUNTER = r"otc|forward|bilateral|uncleared|au(ß|ss)erbörslich"
_COUNTERPARTY = r"^(counter ?party|kontrahent|gegenpartei|(handels|vertrags|geschäfts)?partner)"
_EXCHANGE = r"\b(eex|ecc|ice|endex|nasdaq|omip|börse|exchange|cleared|gecleart)\b"
_CANCELLED = r"^(cancel|storn|annul|void|deleted|gelöscht|rejected|abgelehnt)"
_YES = ("1", "x", "y", "yes", "j", "ja", "true", "wahr")
_RATE = r"([kmg]wh) ?(?:/|pro |per |je ) ?([a-z]+)"
_SIGNS = {1: r"b|buy|bought|long|k|kauf|einkauf|purchase", -1: r"s|sell|sold|short|v|verkauf|sale"}
_PER_MW = {"kw": 1e-3, "mw": 1.0, "gw": 1e3, "lots": 1.0}
_PER_MWH = {"kwh": 1e-3, "mwh": 1.0, "gwh": 1e3}
_PRICE_FACTORS = {"eur/mwh": 1.0, "eur/t": 1.0, "ct/kwh": 10.0, "eur/kwh": 1e3}


def read_trades(table: Table, source: Source) -> tuple[pd.DataFrame, str]:
    """Like quotes, with `commodity`, `forward` and `amount`: MW, or tonnes; + if bought."""
    table = _without_cancelled(table, source)
    price = first_column(table, r"^(price|preis|kurs)", r"^(arbeits|gas|strom)preis")
    amount = first_column(table, *_AMOUNT)
    if price is None or amount is None or not rows.names_products(table):
        has = {
            "product": rows.names_products(table),
            "size": amount is not None,
            "price": price is not None,
        }
        raise source.error(
            f"{rows.lacking(table, has)} A deal list needs the columns date; product, or begin and "
            "end; MW, lots or quantity; and price. Rename its columns."
        )
    labels = rows.labels(table, source, table.header[price])
    deals = rows.products(table, labels, source).assign(
        commodity=[label.commodity or "power" for label in labels]
    )
    sizes, prices = table.numbers(amount, source), table.numbers(price, source)
    unit_cells = _cells(table, r"^(unit|einheit)$")
    amounts = []
    for deal, label, size, cell in zip(deals.itertuples(), labels, sizes, unit_cells, strict=True):
        if deal.commodity not in ("power", "gas", "co2", "coal") or (
            deal.commodity == "power" and label.zone not in (None, source.zone)
        ):
            raise source.error(
                f"the deal is not in {source.zone} power, gas, CO2 or coal. Remove it.", deal.line
            )
        product = Product(deal.commodity, deal.begin.date(), deal.end.date(), deal.shape)
        if deal.commodity == "coal":
            source.note("The prices of deals in coal were read as EUR per tonne, not dollars.")
        if label.commodity is None:
            source.note("Deals that name no commodity were read as power.")
        unit = _unit(cell) or _unit(table.header[amount]) or _unit(source.settings.unit or "")
        amounts.append(size * _factor(product, unit, deal.line, source))
    stated = [unit for unit in units_in(table.header[price]) if "/" in unit]
    if stated and stated[0] not in _PRICE_FACTORS:
        raise source.error(f"its prices are in {stated[0]}. Give them in EUR.")
    if (empty := np.isnan(sizes + prices)).any():
        raise source.error(
            "the deal lacks its size or price. Fill it in.", table.lines[int(empty.argmax())]
        )
    deals = deals.assign(
        value=prices * _PRICE_FACTORS[stated[0] if stated else "eur/mwh"],
        amount=_signed(table, np.array(amounts), source),
        forward=_are_forwards(table),
        counterparty=_counterparties(table),
    )
    at_exchange = [
        re.search(_EXCHANGE, " ".join(map(text_of, row)), re.IGNORECASE)
        for row in zip(*table.columns, strict=True)
    ]
    if (
        is_bilateral := deals["counterparty"].ne("")
        & ~deals["forward"]
        & ~np.array(at_exchange, bool)
    ).any():
        source.note("Deals with a counterparty and no exchange were read as forwards.")
        deals["forward"] |= is_bilateral
    return deals, "EUR"


def _counterparties(table: Table) -> list[str]:
    column = first_column(table, _COUNTERPARTY)
    return [""] * len(table.lines) if column is None else list(map(text_of, table.columns[column]))


def _without_cancelled(table: Table, source: Source) -> Table:
    marked = [cell in _YES for cell in _cells(table, _CANCELLED)]
    cancelled = [
        mark or any(re.match(_CANCELLED, text_of(cell), re.IGNORECASE) for cell in row)
        for mark, row in zip(marked, zip(*table.columns, strict=True), strict=True)
    ]
    if any(cancelled):
        source.note(f"{cancelled.count(True)} cancelled deals were left out.")
    return table.keep([not is_cancelled for is_cancelled in cancelled])


def _are_forwards(table: Table) -> list[bool]:
    """Over the counter, and not cleared."""
    marked = [cell in _YES for cell in _cells(table, rf"^({_OVER_THE_COUNTER})$")]
    texts = (" ".join(map(text_of, row)).lower() for row in zip(*table.columns, strict=True))
    return [
        bool(mark or re.search(rf"\b({_OVER_THE_COUNTER})\b", text))
        and not re.search(r"(?<!not )(?<!non-)(?<!nicht )\b(cleared|gecleart)", text)
        for mark, text in zip(marked, texts, strict=True)
    ]


def _cells(table: Table, pattern: str) -> list[str]:
    column = first_column(table, pattern)
    return (
        [""] * len(table.lines)
        if column is None
        else [text_of(c).lower() for c in table.columns[column]]
    )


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
    if product.commodity in ("co2", "coal") and unit in ("t", "lots"):
        return ALLOWANCE_LOT_T if unit == "lots" else 1
    if product.commodity in ("power", "gas") and unit in _PER_MW:
        return _PER_MW[unit]
    if product.commodity in ("power", "gas") and unit in _PER_MWH:
        hours = int(product.delivers(Hours(product.begin, product.end)).sum())
        return _PER_MWH[unit] / max(hours, 1)
    energy, _, period = (unit or "").partition("/")
    if product.commodity == "gas" and period in ("d", "day", "tag"):
        return _PER_MWH[energy] / 24
    raise source.error(
        f"the size of this {product.commodity} deal is in {unit or 'no unit'}. Give MW, MWh or "
        "lots, and for CO2 t or lots, in the header or in a column named unit.",
        line,
    )


def _sides(table: Table) -> list[str] | None:
    """By a column's header or its words, or else by the sheet's name."""
    if first_column(table, _SIDE) is not None:
        return _cells(table, _SIDE)
    for column in table.columns:
        cells = [text_of(cell).lower() for cell in column]
        if any(re.fullmatch(r"buy|sell|bought|sold|(ver|ein)?kauf", cell) for cell in cells):
            return cells
    for side, words in (
        ("sell", r"verk(a|ä|ae)ufe?|sales|sells"),
        ("buy", r"k(ä|ae)ufe|purchases"),
    ):
        if re.search(rf"\b({words})\b", table.sheet, re.IGNORECASE):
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
