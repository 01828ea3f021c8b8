"""The user's deal list: one row per deal."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

from hedgetree.errors import HedgetreeError
from hedgetree.ingest.read.numbers import is_number
from hedgetree.ingest.read.products import options, rows, terms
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
_PREMIUM = r"^(option ?)?(premium|prämie)"
_SIDE = r"^(side|direction|richtung|b/?s|buy ?/? ?sell|k/?v|kauf ?/? ?verkauf)$"
# These may hold sides, or something else.
_PERHAPS_SIDE = r"^(position|action|art)$"
_RATE = r"([kmg]wh) ?(?:/|pro |per |je ) ?([a-z]+)"
_SIGNS = {1: rf"b|k|{terms.SIDE_WORDS[1]}", -1: rf"s|v|{terms.SIDE_WORDS[-1]}"}
# Lists round a deal's MW and its MWh differently.
SIZE_TOLERANCE = 0.03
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
    **dict.fromkeys(["right", "expiry"], "str"),
    **dict.fromkeys(["strike_eur", "volatility"], "float64"),
}


def read_trades(table: Table, source: Source) -> tuple[pd.DataFrame, str]:
    """Like quotes, with each deal's terms. `amount` is in MW or tonnes, and positive if bought. A
    line that does not count has its reason in `left_out`, since it may cancel another file's."""
    price = _price_column(table, source)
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
    product_texts = rows.product_texts(table)
    table, option_terms = options.with_plain_products(table, source)
    reasons = terms.reasons_left_out(table, source)
    written = pd.DataFrame(
        {"line": table.lines, "product": product_texts, "left_out": reasons} | terms.names(table)
    ).join(option_terms)
    read = partial(_deals, price=price, amount=amount)
    understood = [
        no_deals().drop(columns=written.columns.drop("line")),
        *([read(table.keep([not r for r in reasons]), source)] if not all(reasons) else []),
        *_as_far_as_understood(table.keep(list(map(bool, reasons))), source, read),
    ]
    deals = written.merge(pd.concat(understood), on="line", how="left")
    texts = [name for name, kind in _TYPES.items() if kind == "str"]
    deals = deals.fillna({"forward": False} | dict.fromkeys(texts, ""))
    return options.require_plannable(deals, source)[list(_TYPES)].astype(_TYPES), "EUR"


def _price_column(table: Table, source: Source) -> int | None:
    found = [column for pattern in _PRICE for column in table.find(pattern)] or table.find(_PREMIUM)
    if not found:
        return None
    first, *others = [c for c in found if any(map(is_number, table.sample(c)))] or found
    for other in others:
        if table.columns[other] != table.columns[first]:
            raise source.error(
                f"both {table.name_of(first)!r} and {table.name_of(other)!r} could be the deal's "
                f"price. Name the one that is not in {source.setting('ignore')}."
            )
    return first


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
    for premium in table.find(_PREMIUM) if np.isnan(prices).any() else ():
        prices = np.where(np.isnan(prices), table.numbers(premium, source), prices)
    unit_cells = [
        " ".join(cell for cell in cells if not re.search(r"eur|€|ct|cent", cell))
        for cells in terms.texts(table, UNIT_COLUMN)
    ]
    amounts, products = [], []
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
        products.append(product)
        amounts.append(size * _factor(product, unit, deal.line, source))
    if (empty := np.isnan(sizes + prices)).any():
        raise source.error(
            "the deal lacks its size or price. Fill it in.", table.lines[int(empty.argmax())]
        )
    _require_sizes_to_agree(table, amount, products, amounts, source)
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


def _require_sizes_to_agree(
    table: Table, read: int, products: list[Product], amounts: list[float], source: Source
) -> None:
    """A list with both MW and MWh tells whether the period and the shape were understood."""
    has_schedule = [any(cells) for cells in terms.texts(table, terms.SCHEDULE)]
    for column in {c for pattern in _AMOUNT for c in table.find(pattern)} - {read}:
        unit = _unit(table.header[column])
        if unit not in (*_PER_MW, *_PER_MWH) or not all(map(is_number, table.sample(column))):
            continue
        for row, size in enumerate(table.numbers(column, source)):
            product, line = products[row], table.lines[row]
            if product.commodity in ("power", "gas") and size and not has_schedule[row]:
                other_mw = abs(size) * _factor(product, unit, line, source)
                if abs(other_mw - abs(amounts[row])) > SIZE_TOLERANCE * other_mw + 0.05:
                    raise source.error(
                        f"{table.name_of(read)!r} makes this {product.shape} deal "
                        f"{abs(amounts[row]):.4g} MW, but {table.name_of(column)!r} makes it "
                        f"{other_mw:.4g}. Correct the size or the product, or name one column in "
                        f"{source.setting('ignore')}.",
                        line,
                    )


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


def _sides(table: Table) -> list[list[str]]:
    """By column that holds them, or else by the sheet's name."""
    columns = [[text_of(cell).lower() for cell in cells] for cells in table.columns]
    found = [columns[column] for column in table.find(_SIDE)]
    found += [columns[c] for c in table.find(_PERHAPS_SIDE) if any(map(_sign, columns[c]))]
    for side, named in (
        ("sell", r"verk(a|ä|ae)ufe?|sales|sells"),
        ("buy", r"k(ä|ae)ufe|purchases"),
    ):
        if not found and re.search(rf"\b({named})\b", table.sheet, re.IGNORECASE):
            return [[side] * len(table.lines)]
    return found


@cache
def _sign(side: str) -> int:
    return next((sign for sign, words in _SIGNS.items() if re.fullmatch(words, side)), 0)


def _signed(table: Table, amounts: np.ndarray, source: Source) -> np.ndarray:
    if not (columns := _sides(table)):
        if (amounts >= 0).all():
            source.note("It has no column of sides, so all deals were read as purchases.")
        return amounts
    signs = []
    for sides, amount, line in zip(zip(*columns, strict=True), amounts, table.lines, strict=True):
        said = set(map(_sign, sides)) - {0}
        if len(said) > 1:
            raise source.error(
                f"its columns give the sides {' and '.join(map(repr, dict.fromkeys(sides)))}. "
                f"Correct one, or name its column in {source.setting('ignore')}.",
                line,
            )
        if not said or (max(said) > 0 > amount):
            raise source.error(
                f"the side is {sides[0]!r} and the size {amount:g}. Write buy or sell.", line
            )
        signs.append(said.pop())
    return np.abs(amounts) * signs
