"""Keep the rows that belong to the series: one register, zone or auction, and no totals."""

import re
from dataclasses import replace

from hedgetree.ingest.read.products.names import zones_in
from hedgetree.ingest.read.products.rows import AREA_COLUMN, listing, names_products
from hedgetree.ingest.read.source import Source, text_of
from hedgetree.ingest.read.table import TOTAL, Table

_OBIS = re.compile(r"(?:\d-\d+:)?(\d{1,2})\.(\d{1,2})\.\d(?:\*\d+)?")
# Best first: energy per interval, mean power, and the running total, which some portals difference.
_PROCESSINGS = ("29", "9", "5", "4", "8")
INTRADAY = re.compile(r"intra.?day|\bida ?[123]\b|\bid[13]\b", re.IGNORECASE)


def selected(table: Table, source: Source) -> tuple[Table, Source]:
    """Where `column` is no header but a word in the rows, it picks those rows, and is used up."""
    word = (source.settings.column or "").casefold().strip()
    is_a_number = word.isdigit() and int(word) <= len(table.header)
    if word and not is_a_number and not any(word in name.casefold() for name in table.header):
        for cells in table.columns:
            holds = [isinstance(cell, str) and word in cell.casefold() for cell in cells]
            if any(holds):
                table = table.keep(holds)
                source = replace(
                    source, settings=source.settings.model_copy(update={"column": None})
                )
                break
    for rule in (_without_totals, _one_register, _one_zone, _day_ahead, _one_maturity):
        table = rule(table, source)
    return table, source


def _text_columns(table: Table) -> list[int]:
    """Those whose few distinct cells label the rows."""
    return [
        column
        for column in range(len(table.header))
        if len(cells := set(table.sample(column))) <= 100 and all(isinstance(c, str) for c in cells)
    ]


def _without_totals(table: Table, source: Source) -> Table:
    for cells in table.columns:
        totals = {cell for cell in set(cells) if isinstance(cell, str) and TOTAL.fullmatch(cell)}
        # A label on most rows, such as Total load, names the series and not a sum.
        if totals and 4 * sum(cell in totals for cell in cells) <= len(cells):
            source.note("Rows with totals were left out.")
            table = table.keep([cell not in totals for cell in cells])
            return _without_totals(table, source)
    return table


def _one_register(table: Table, source: Source) -> Table:
    """OBIS quantity 1 is what is drawn, and 2 what is fed in."""
    for column in table.find(r"obis|register|kennzahl|kanal|channel"):
        codes = {
            text_of(cell): _OBIS.fullmatch(text_of(cell)) for cell in set(table.columns[column])
        }
        if not all(codes.values()):
            continue
        quantity, direction = ("2", "export") if source.series.erratic else ("1", "import")
        fitting = {
            code: found[2] for code, found in codes.items() if found and found[1] == quantity
        }
        best = next(
            (processing for processing in _PROCESSINGS if processing in fitting.values()), None
        )
        chosen = [code for code, processing in fitting.items() if processing == best]
        if len(codes) == 1 and not chosen:
            source.note(f"Its register {listing(codes)} is no {direction} of active power.")
        elif len(chosen) != 1:
            raise source.error(
                f"it has several registers. "
                f"Set {source.setting('column')} to one of: {listing(codes)}."
            )
        elif len(codes) > 1:
            source.note(
                f"The {direction} register {chosen[0]} was read, "
                f"not {listing(codes.keys() - set(chosen))}."
            )
            return table.keep([cell == chosen[0] for cell in table.columns[column]])
    return table


def _one_zone(table: Table, source: Source) -> Table:
    if not (zone := source.price_zone):
        return table
    for column in table.find(AREA_COLUMN):
        areas = {
            cell: zones_in(text_of(cell).upper())
            for cell in set(table.columns[column])
            if cell != ""
        }
        others = {cell for cell, zones in areas.items() if zone not in zones}
        if others == areas.keys() and others:
            source.note(f"These are prices of {listing(others)}, not of {zone}. Check market.zone.")
        elif others:
            source.note(f"Only {zone} was read, not {listing(others)}.")
            return table.keep([cell not in others for cell in table.columns[column]])
    return table


def _day_ahead(table: Table, source: Source) -> Table:
    for column in _text_columns(table) if source.price_zone else ():
        intraday = {cell for cell in set(table.columns[column]) if INTRADAY.search(text_of(cell))}
        if intraday.issuperset(table.columns[column]) and intraday:
            raise source.error("it holds intraday prices, which are not day-ahead. Export those.")
        if intraday:
            source.note("Intraday prices were left out.")
            return table.keep([cell not in intraday for cell in table.columns[column]])
    return table


def _one_maturity(table: Table, source: Source) -> Table:
    name, days = source.series.name, table.columns[table.date_column]
    if name in ("gas", "co2", "coal") and names_products(table) and len(set(days)) < len(days):
        raise source.error(
            f"it has several products a day, but {name} takes one price. "
            f"Put it into {name}_futures."
        )
    return table
