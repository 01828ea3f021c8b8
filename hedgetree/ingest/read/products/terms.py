"""Whether a deal was made, what kind it is, and the unit of its price.

A comment or a counterparty's name never decides that. `meanings.py` has given a known header to
every other column that says something of it.
"""

import re

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.ingest.read.products.names import understand
from hedgetree.ingest.read.products.rows import LABEL_COLUMNS, NAME_COLUMNS
from hedgetree.ingest.read.source import Source, text_of
from hedgetree.ingest.read.table import Table
from hedgetree.ingest.read.units import CURRENCY_COLUMN, FOREIGN_CURRENCY, UNIT_COLUMN, units_in

BY_WEIGHT = ("co2", "national_co2", "coal")
SIDE_WORDS = {
    1: r"buy|bought|long|kauf|einkauf|purchase|achat|(aan|in)?koop",
    -1: r"sell|sold|short|verkauf|sale|vente|verkoop",
}
_YES = r"1|x|y|yes|j|ja|oui|true|wahr"
_NO = r"|-|0([.,]0*)?|n|no|nein|non|nee|false|falsch|n/a|none|keine?"
STATUS_COLUMN = r"^(\w+ ?)?(status|state|zustand)$"
CANCELLED = r"(cancel|storn|annul|geannul|void|deleted|gelöscht|rejected|abgelehnt)\w*"
_NOT_MADE = (
    rf"{CANCELLED}|.*\b(nicht|not|non|niet)\b.*(erreicht|ausgeführt|fixiert|filled|executed|fixed"
    r"|reached|exécuté|uitgevoerd)|un(filled|executed|fixed)|working|planned|geplant|draft|entwurf"
    r"|indi[ck]ativ(e)?|withdrawn|zurückgezogen|(open |offene )?(limit ?)?order|limit"
)
_MADE = (
    r"|-|ok|(fully )?(executed|filled|confirmed|done|traded|booked|matched|cleared|fixed|settled"
    r"|delivered|verified|validated|approved|completed?|final|active|valid|live)|ausgeführt|fixiert"
    r"|bestätigt|gebucht|abgeschlossen|gehandelt|aktiv|gültig|geliefert|abgerechnet|erledigt"
    r"|exécutée?|confirmée?|uitgevoerd|bevestigd"
)
OPTION_COLUMN = (
    r"^(c ?/? ?p|p ?/ ?c|call ?/? ?put|put ?/? ?call|option\w*|strike|basispreis|ausübungs)"
)
_VENUE_COLUMN = (
    r"^((trading |execution )?(venue|platform|place)|(handels|markt)platz|exchange|börse|market"
    r"|markt|clearing( \w+)?|((deal|trade|contract|product|instrument) ?)?typ(e)?"
    r"|(geschäfts|vertrags|handels)?art|abwicklung)$"
)
OVER_THE_COUNTER = r"otc|forwards?|bilateral|uncleared|au(ß|ss)erbörslich"
_EXCHANGE = r"eex|ecc|ice|endex|nasdaq|omip|börse|exchange|futures?"
_CLEARED = r"(?<!not )(?<!non-)(?<!nicht )\b(cleared|gecleart)"
COUNTERPARTY = r"^(counter ?party|kontrahent|gegenpartei|(handels|vertrags|geschäfts)?partner)"
DEAL_ID = (
    r"^((deal|trade|ticket|transaction|geschäfts?|abschluss)[ .-]*(id|nr|no|number|nummer|ref\w*|#)"
    r"|id|ticket)\.?$"
)
SUB_BOOK = r"^((sub|trading|handels|unter|teil)[ -]?)?(book|buch|portfolio)$"
SCHEDULE = r"^(schedule|fahrplan)( ?(file|datei))?$"
_COMMODITY_COLUMN = r"^(commodity|ware|sparte)$"
_KIND_COLUMN = r"^((deal )?kind|(produkt|instrumenten?)(art|typ))$"
INDEX_COLUMN = r"^((price |preis|reference )?index|indexation|pricing|price type|preis(art|typ))$"
# The columns that say what a deal is.
DESCRIBING = (_VENUE_COLUMN, _KIND_COLUMN, _COMMODITY_COLUMN, *NAME_COLUMNS, LABEL_COLUMNS)
_FIXED = rf"{_NO}|fix(ed)?( price|preis)?|fest(preis)?"
FLOATING = r"\b(index\w*|floating|variabel|variable)\b"
SPOT = r"\b(spot\w*|day.?ahead|da|epex|egsi)\b"
_OPTION = r"option(s|en)?\b|\b(call|put|swaption|collar)\b"
# Real deals, but in goods that no study plans with.
OTHER_GOODS = (
    r"\b(hkn|goo?s?|herkunftsnachweis\w*|guarantees? of origin|garanties? d.origine|gvo|oil|öl"
    r"|heizöl|brent|euaa|uka|eua ?2|ets ?2|regelleistung|fcr|[am]frr)\b"
)
_PRICE_FACTORS = {"eur/mwh": 1.0, "eur/t": 1.0, "ct/kwh": 10.0, "eur/kwh": 1e3}


def texts(table: Table, *patterns: str) -> list[list[str]]:
    """By row, in lower case, the cells of all the columns whose header matches."""
    columns = [table.columns[i] for i in sorted({i for p in patterns for i in table.find(p)})]
    return [[text_of(cells[row]).lower() for cells in columns] for row in range(len(table.lines))]


def reasons_left_out(table: Table, source: Source) -> list[str]:
    """By row; empty for a deal that counts. Each reason also becomes a remark."""
    statuses, marks, options = (
        texts(table, p) for p in (STATUS_COLUMN, f"^{CANCELLED}", OPTION_COLUMN)
    )
    kinds = texts(table, _VENUE_COLUMN, _KIND_COLUMN, _COMMODITY_COLUMN, *NAME_COLUMNS)
    rows = zip(table.lines, statuses, marks, options, map(" ".join, kinds), strict=True)
    reasons = [_why_left_out(*row, source) for row in rows]
    for line, reason in zip(table.lines, reasons, strict=True):
        if reason:
            source.note(f"The deal in line {line} was left out: {reason}.")
    return reasons


def _why_left_out(
    line: int,
    statuses: list[str],
    cancelled: list[str],
    option: list[str],
    kind: str,
    source: Source,
) -> str:
    if not all(re.fullmatch(_NO, cell) for cell in cancelled):
        return "it is marked as cancelled"
    if status := next((cell for cell in statuses if re.fullmatch(_NOT_MADE, cell)), None):
        return f"its status is {status!r}"
    if status := next((cell for cell in statuses if not re.fullmatch(_MADE, cell)), None):
        raise source.error(
            f"the status {status!r} does not tell whether the deal was made. Write executed or "
            f"cancelled, or rename that column to `comment` in {source.setting('headers')}.",
            line,
        )
    has_a_strike = not all(re.fullmatch(rf"{_NO}|futures?|forwards?|f", cell) for cell in option)
    if has_a_strike or re.search(_OPTION, kind):
        return "it is an option, but no European call or put with a strike"
    if goods := re.search(OTHER_GOODS, kind):
        return f"it is in {goods[0]!r}, which is no power, gas, coal or CO2"
    return ""


def names(table: Table) -> dict[str, list[str]]:
    """By column of the reading, and then by row: what is taken over as it is written."""
    patterns = {"deal_id": DEAL_ID, "sub_book": SUB_BOOK, "schedule": SCHEDULE}
    written = {name: _cells(table, pattern) for name, pattern in patterns.items()}
    return written | {"counterparty": counterparties(table)}


def require_known_commodities(table: Table, commodities: list[str | None], source: Source) -> None:
    for line, cell, commodity in zip(
        table.lines, _cells(table, _COMMODITY_COLUMN), commodities, strict=True
    ):
        if cell and not (commodity and understand(cell).facts["commodity"]):
            raise source.error(
                f"the commodity {cell!r} is not known. Write power, gas, CO2 or coal, or remove "
                "the line.",
                line,
            )


def indexes(table: Table, source: Source) -> list[str]:
    """By row: `spot` where the price is a premium on the spot price, and else empty."""
    found = []
    for line, cells, kinds in zip(
        table.lines,
        texts(table, INDEX_COLUMN),
        texts(table, _VENUE_COLUMN, _KIND_COLUMN),
        strict=True,
    ):
        # A column of row numbers may be headed `index` too.
        said = " ".join(c for c in cells if not (re.fullmatch(_FIXED, c) or c.isdecimal()))
        if re.search(SPOT, said):
            found.append("spot")
        elif re.sub(FLOATING, "", said).strip():
            raise source.error(
                f"the index {said!r} is not known. A deal can follow `spot`; state other price "
                "formulas as a contract under `signed`.",
                line,
            )
        elif said or re.search(FLOATING, " ".join(kinds)):
            source.note("Index deals that name no index were read as following the spot price.")
            found.append("spot")
        else:
            found.append("")
    return found


def _cells(table: Table, pattern: str) -> list[str]:
    """Of the first column whose header matches."""
    columns = table.find(pattern)
    return list(map(text_of, table.columns[columns[0]])) if columns else [""] * len(table.lines)


def counterparties(table: Table) -> list[str]:
    return _cells(table, COUNTERPARTY)


def are_forwards(table: Table, source: Source) -> list[bool]:
    """Over the counter, and not cleared."""
    forwards = []
    for venues, marks, cleared, party in zip(
        texts(table, _VENUE_COLUMN, *NAME_COLUMNS),
        texts(table, rf"^({OVER_THE_COUNTER})$"),
        texts(table, r"^(cleared|gecleart|clearing)$"),
        counterparties(table),
        strict=True,
    ):
        # Some lists have the venue in place of a name.
        is_venue = re.fullmatch(rf"(({OVER_THE_COUNTER}|cleared) ?)+", party.lower())
        venue = " ".join([*venues, party.lower()] if is_venue else venues)
        if re.search(_CLEARED, venue) or any(re.fullmatch(_YES, cell) for cell in cleared):
            forwards.append(False)
        elif marks and any(marks):
            forwards.append(any(re.fullmatch(_YES, cell) for cell in marks))
        elif re.search(rf"\b({OVER_THE_COUNTER})\b", venue):
            forwards.append(True)
        else:
            is_exchange = re.fullmatch(rf"(({_EXCHANGE}|ag|clear|europe) ?)*", party.lower())
            forwards.append(not (is_exchange or re.search(rf"\b({_EXCHANGE})\b", venue)))
            if forwards[-1]:
                source.note("Deals with a counterparty and no exchange were read as forwards.")
    return forwards


def price_factors(table: Table, price: int, commodities: list[str], source: Source) -> Floats:
    """To EUR per MWh or tonne, by the row's own unit, or else the header's."""
    header, factors = table.words(table.header[price]).lower(), []
    stated = [unit for unit in units_in(header) if "/" in unit]
    cells = texts(table, UNIT_COLUMN), texts(table, CURRENCY_COLUMN)
    for line, commodity, units, money in zip(table.lines, commodities, *cells, strict=True):
        of_the_row = [
            u for cell in units + money for u in units_in(cell) if not re.match(r"[kmg]?[wv]", u)
        ]
        unit = next(iter(of_the_row + stated), "eur/mwh")
        odd = [
            cell for cell in money if not (re.fullmatch(r"|eur|euros?|€", cell) or units_in(cell))
        ]
        odd += re.findall(rf"\b(?:{FOREIGN_CURRENCY}|usd)\b|[$£]", " ".join([header, *units]))
        odd += (
            []
            if of_the_row or stated
            else re.findall(r"\b(?:ct|cent)\b", " ".join([header, *units]))
        )
        is_by_weight = commodity in BY_WEIGHT
        if odd or unit not in _PRICE_FACTORS or (is_by_weight and "kwh" in unit):
            found = odd[0].upper() if odd else unit
            raise source.error(
                f"its price is in {found}. Give it in EUR/MWh or ct/kWh, or for CO2 and coal in "
                "EUR/t.",
                line,
            )
        factors.append(_PRICE_FACTORS[unit])
    return np.array(factors)
