"""Futures quotes, with a row or a column for each product."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from hedgetree.ingest.read.products import rows
from hedgetree.ingest.read.products.names import GAS_HUBS, in_prose, understand
from hedgetree.ingest.read.source import Cell, Sheet, Source, text_of
from hedgetree.ingest.read.table import Table
from hedgetree.ingest.read.units import resolve_unit
from hedgetree.ingest.read.values import note_unread

# Best first. Each may stand twice, for base and for peak.
_PRICES = (
    r"^((base|peak) )?(settl|abrechnungs)(?!.*(date|tag|datum|type))",
    r"^((base|peak) )?(price|preis|value|wert|kurs)",
    r"^(base|peak|grundlast|spitzenlast)(?!.*\b(bid|geld|ask|brief|offer)\b)",
    r"^((base|peak) )?(close|schluss|last\b)",
)
_BID, _ASK = r"^((base|peak) )?(bid|geld)", r"^((base|peak) )?(ask|brief|offer)"
_BESIDES = rf"{_BID}|{_ASK}|^(maturity|delivery|liefer|product|produkt)"
_NO_PRICE = (
    r"change|chg|änderung|variation|diff|delta|\+/-|%|vol(\b|um)|interest"
    r"|\b(oi|high|low|open|hoch|tief)\b"
)
_HUB = re.compile(rf"\b({GAS_HUBS})\b", re.IGNORECASE)
_ZONE_HUBS = {"DE-LU": "THE", "AT": "CEGH", "FR": "PEG", "BE": "ZTP", "ES": "PVB"}
_ROLLING = r"^[mqy] ?\+? ?\d\d?( \S+/\S+)?$|\+ ?\d"


def read_quotes(table: Table, source: Source) -> tuple[pd.DataFrame, str]:
    """Columns time (the trading day), begin, end (exclusive), shape, value, bid, ask and line."""
    if not rows.names_products(table):
        parts = _column_per_product(table, source)
    else:
        columns = _price_columns(table, source)
        note_unread(table, [*columns, *table.find(_BESIDES)], source)
        parts = [_of_column(table, column, source) for column in columns]
        if not parts:
            bids = list(_by_shape(table, _BID).values())
            headers = [table.header[column] for column in bids] or [""]
            parts = [_of_column(table, None, source, header) for header in headers]
    frames = [frame for frame, _ in parts]
    if len(units := {unit for _, unit in parts}) > 1:
        raise source.error("its columns differ in unit. Keep one unit.")
    quotes = pd.concat(frames, ignore_index=True)
    if (zeros := quotes["value"] == 0).any():
        source.note(f"{zeros.sum()} settlements of 0 were left out: they are no quotes.")
    return quotes[~zeros].dropna(subset="value"), units.pop()


def _price_columns(table: Table, source: Source) -> list[int]:
    if wanted := (source.settings.column or "").casefold():
        chosen = [
            i
            for i, name in enumerate(table.header)
            if wanted in name.casefold() or wanted == str(i + 1)
        ]
        if chosen:
            return chosen
    found = next(filter(None, map(table.find, _PRICES)), [])
    shapes = [frozenset(understand(table.header[column]).facts["shape"]) for column in found]
    if len(set(shapes)) < len(found):
        raise source.error(
            f"several columns could hold the price. Set {source.setting('column')} to one of: "
            f"{rows.listing(table.header[column] for column in found)}."
        )
    return found


def _column_per_product(table: Table, source: Source) -> list[tuple[pd.DataFrame, str]]:
    wanted = (source.settings.column or "").casefold()
    named = [
        column
        for column, name in enumerate(table.header)
        if re.search(r"\d", understand(name).rest)
        and wanted in name.casefold()
        and column not in (table.date_column, *table.find(_NO_PRICE))
    ]
    prices = [] if named else _price_columns(table, source)
    if prices and re.search(r"\d", understand(table.title).rest):
        # The title names the product, as above each of several blocks.
        titled: list[Cell] = [table.title] * len(table.lines)
        product_table = replace(
            table, header=[*table.header, "product"], columns=[*table.columns, titled]
        )
        return [_of_column(product_table, column, source) for column in prices]
    if not named:
        has = {"product": False, "price": bool(prices or (table.find(_BID) and table.find(_ASK)))}
        raise source.other_table(
            f"{rows.lacking(table, has)} A futures table needs the columns date; product, or begin "
            "and end; and settlement, or bid and ask. Or name a column after each product, such as "
            "Cal-27 Base."
        )
    parts, before = [], np.full(len(table.lines), np.nan)
    for column in named:
        cells, name = list(table.columns[column]), table.header[column]
        if column in table.find(_ROLLING):
            values = table.numbers(column, source)
            if (repeats := values == before).any():
                source.note(
                    "Months that only repeat the one before were left out: they are no quotes."
                )
            cells = list(np.where(repeats, np.nan, values))
            before = np.where(np.isnan(values), before, values)
        product: list[Cell] = [name] * len(cells)
        price = "price " + re.sub(r"(?<!/)(?<!per )[Mm]3(?!\d)", "", name)  # no cubic metres
        product_table = replace(
            table,
            header=[table.header[table.date_column] or "date", "product", price],
            columns=[table.columns[table.date_column], product, cells],
            date_column=0,
        )
        if _wanted_rows(
            product_table, rows.labels(product_table, source), source, must_have=False
        ).any():
            parts.append(_of_column(product_table, 2, source))
    if not parts:
        raise source.error(
            f"no column is {_market(source)}. Check the file's folder and market.zone."
        )
    return parts


def _shape(header: str) -> frozenset[str]:
    return frozenset(in_prose(header).facts["shape"])


def _by_shape(table: Table, pattern: str) -> dict[frozenset[str], int]:
    """The first such column for base, for peak, and for neither."""
    columns: dict[frozenset[str], int] = {}
    for column in table.find(pattern):
        columns.setdefault(_shape(table.header[column]), column)
    return columns


def _of_column(
    table: Table, column: int | None, source: Source, bid_header: str = ""
) -> tuple[pd.DataFrame, str]:
    """Without a column of prices, they are the middle of bid and ask."""
    header = bid_header if column is None else table.header[column]
    table = table.keep(_wanted_rows(table, rows.labels(table, source, header), source).tolist())
    offered = _by_shape(table, _BID), _by_shape(table, _ASK)
    sides = [by_shape.get(_shape(header), by_shape.get(frozenset())) for by_shape in offered]
    if column is None and None in sides:
        raise source.other_table(
            "it has no column of prices. Name one settlement, or two bid and ask."
        )
    settled, bid, ask = (
        np.full(len(table.lines), np.nan)
        if price_column is None
        else table.numbers(price_column, source)
        for price_column in (column, *sides)
    )
    bid, ask = (np.where(side == 0, np.nan, side) for side in (bid, ask))
    if (one_sided := (np.isnan(bid) != np.isnan(ask)) & (np.nan_to_num(settled) == 0)).any():
        source.note(f"{one_sided.sum()} quotes with only a bid or an ask were left out.")
    if (crossed := bid > ask).any():
        raise source.error("bid is above ask. Correct the row.", table.lines[int(crossed.argmax())])
    unit = resolve_unit(table, header or table.header[sides[0] or 0], source)
    stored, factor = source.series.units[unit]
    middle = (bid + ask) / 2
    value = np.where(np.isnan(settled) | ((settled == 0) & np.isfinite(middle)), middle, settled)
    quotes = rows.products(table, rows.labels(table, source, header), source)
    return quotes.assign(value=factor * value, bid=factor * bid, ask=factor * ask), stored


def _market(source: Source) -> str:
    return f"{source.zone} power" if source.series.commodity == "power" else source.series.commodity


def _other_market(label: rows.Label, source: Source) -> str | None:
    commodity = source.series.commodity
    if label.commodity not in (None, commodity):
        return "spreads, options or other goods" if label.commodity == "other" else label.commodity
    if label.shape == "offpeak":
        return "off-peak"
    return label.zone if commodity == "power" and label.zone != source.zone else None


def _wanted_rows(
    table: Table, labels: list[rows.Label], source: Source, must_have: bool = True
) -> np.ndarray:
    """The series' commodity and the zone pick them, and `column` may name a word that they hold."""
    commodity = source.series.commodity
    markets = [_other_market(label, source) for label in labels]
    wanted = np.array([market is None for market in markets], dtype=bool)
    word = (source.settings.column or "").casefold()
    if word and not word.isdigit() and not any(word in name.casefold() for name in table.header):
        wanted &= [
            any(word in text_of(cell).casefold() for cell in row)
            for row in zip(*table.columns, strict=True)
        ]
    others = rows.listing(filter(None, markets))
    if must_have and not wanted.any():
        raise source.error(
            f"no row is {_market(source)}{f' with {word!r}' if word else ''}; it holds "
            f"{others or 'others'}. Check the file's folder and market.zone."
        )
    if others:
        source.note(f"Only {_market(source)} was read, not {others}.")
    return wanted & _of_one_hub(table, wanted, source) if commodity == "gas" else wanted


def _of_one_hub(table: Table, wanted: np.ndarray, source: Source) -> np.ndarray:
    """Of several, the zone's own, or else TTF."""
    texts = (
        " ".join(c for c in row if isinstance(c, str)) for row in zip(*table.columns, strict=True)
    )
    hubs = np.array([found[0].upper() if (found := _HUB.search(text)) else "" for text in texts])
    if len(named := set(hubs[wanted]) - {""}) < 2:
        return wanted
    if (hub := _best_hub(named, source)) is None:
        raise source.error(
            f"it has several hubs. Set {source.setting('column')} to one of: {rows.listing(named)}."
        )
    source.note(f"Only {hub} was read, not {rows.listing(named - {hub})}.")
    return np.asarray(hubs == hub)


def _best_hub(named: set[str], source: Source) -> str | None:
    return next((hub for hub in (_ZONE_HUBS.get(source.zone), "TTF") if hub in named), None)


def sheets_of_market(sheets: list[Sheet], source: Source) -> list[Sheet]:
    """Without those that are named after another commodity, zone or hub, unless that is all."""

    hubs = {sheet.name: found[0].upper() for sheet in sheets if (found := _HUB.search(sheet.name))}
    hub = _best_hub(set(hubs.values()), source)

    def is_foreign(sheet: Sheet) -> bool:
        if hub and hubs.get(sheet.name, hub) != hub:
            return True
        facts, commodity = in_prose(sheet.name).facts, source.series.commodity
        zones = facts["zone"] if commodity == "power" else set()
        return any(
            said and wanted not in said
            for said, wanted in ((facts["commodity"], commodity), (zones, source.zone))
        )

    of_market = [sheet for sheet in sheets if not is_foreign(sheet)]
    if of_market and len(of_market) < len(sheets):
        others = rows.listing(sheet.name for sheet in sheets if is_foreign(sheet))
        source.note(f"Only {_market(source)} was read, not the sheets {others}.")
    return of_market or sheets
