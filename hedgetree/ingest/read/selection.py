"""Keep the rows that belong to the series: one register, zone or auction, and no totals."""

import re
from dataclasses import replace

from hedgetree.ingest.read.products.names import in_prose, zones_in
from hedgetree.ingest.read.products.rows import AREA_COLUMN, listing, names_products
from hedgetree.ingest.read.source import Cell, Source, text_of
from hedgetree.ingest.read.table import TOTAL, Table
from hedgetree.ingest.series import DEMANDS

_OBIS = re.compile(r"(?:\d-\d+:)?(\d{1,2})\.(\d{1,2})\.\d(?:\*\d+)?")
# Best first: energy per interval, mean power, and the running total, which some portals difference.
_PROCESSINGS = ("29", "9", "5", "4", "8")
# Words of a header that do not change what is measured.
_PLAIN_WORDS = (
    r"actual|total|gesamt\w*|sum(me)?|ist|value|wert|mean|average|mittel\w*|hourly|power|energy"
    r"|energie|leistung|menge|demand|load|last|bedarf|verbrauch|consumption|absatz|supply|district"
    r"|fern|netz|network|grid|overall|site|strom|electric\w*|active|in|of|bzn|de|lu|berechnete"
    r"|\w*auflösung\w*|calculated|original|resolutions?|[kmg]?wh?|gj|h"
)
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
    for rule in (_without_totals, _one_register, _one_zone, _day_ahead, _one_kind, _one_maturity):
        table = rule(table, source)
    return table, source


def _without_totals(table: Table, source: Source) -> Table:
    for cells in table.columns:
        words = {cell for cell in cells if isinstance(cell, str) and cell[:1].isalpha()}
        totals = set(filter(TOTAL.fullmatch, words))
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
    by_values = [c for c in table.labelling() if all(map(_is_a_zone, set(table.sample(c))))]
    for column in sorted({*table.find(AREA_COLUMN), *by_values}):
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


def _is_a_zone(cell: Cell) -> bool:
    name = in_prose(text_of(cell).upper().removeprefix("BZN"))
    return bool(name.facts["zone"]) and not name.rest


def _one_kind(table: Table, source: Source) -> Table:
    """Where rows hold several quantities, their labels pick the series as a header would."""
    for column in table.labelling() if _has_repeated_times(table) else ():
        labels = set(map(text_of, table.columns[column]))
        for pattern in source.series.columns if len(labels) > 1 and not source.price_zone else ():
            fitting = [label for label in labels if re.search(pattern, label, re.IGNORECASE)]
            if len(fitting) == 1 and is_decisive(fitting[0], pattern, source):
                source.note(f"Only {fitting[0]} was read, not {listing(labels - {fitting[0]})}.")
                return table.keep([cell == fitting[0] for cell in table.columns[column]])
    return table


def _has_repeated_times(table: Table) -> bool:
    return 3 * len(set(table.columns[table.date_column])) <= 2 * len(table.lines)


def _day_ahead(table: Table, source: Source) -> Table:
    for column in table.labelling() if source.price_zone else ():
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


def is_decisive(header: str, pattern: str, source: Source) -> bool:
    """Among several quantities of a site, a header tells the demand only if it says nothing else.
    `Heat storage energy` has the word heat, but also one that is not understood."""
    if source.series.name.partition("/")[0] not in DEMANDS:
        return True
    text = re.sub(r"\[.*?\]|\(.*?\)", " ", Table.words(header).lower())
    if not re.search(pattern, text):
        return True  # It is named by a code, or in brackets.
    rest = re.findall(r"[^\W\d]+", re.sub(pattern, " ", text))
    return all(re.fullmatch(f"({_PLAIN_WORDS}){{1,2}}", word) for word in rest)
