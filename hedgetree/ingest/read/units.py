"""Units as files state them. A stated unit is converted or refused, never overruled."""

import re
from collections.abc import Callable

from hedgetree.ingest.read.source import Source, text_of
from hedgetree.ingest.read.table import Table

UNIT_COLUMN = (
    r"^((price |preis|quantity |volume |mengen|maß|mass)?(unit|einheit)"
    r"|unit of (prices?|measure)|uom)$"
)
_CURRENCY = r"eur|euro|€|usd|us\$|\$|ct|cent|gbp|£|p|pence|chf|rp\.?|dkk|nok|sek|pln|czk|huf"
_PER = r" ?(?:/|per|pro|je|_) ?"
_UNIT = re.compile(
    rf"(?<![a-z])(?:({_CURRENCY}){_PER}(mwh|kwh|bbl|barrel|therm|mmbtu|gj|t(?:onne|on)?(?: ?co2)?)"
    r"|((?:[kmg]wh|gj)/h|[kmg]wh?|wh|[km]?varh?|[km]vah?|[mgt]j|gcal|m³|m3"
    r"|m/s|km/h|w/m[²2]|°c|hpa|(?<=[(\[])(?:w|%|v|a|hz|°)(?=[)\]])|(?<=\bin )w|^w$))(?![a-z])"
)
_WRITTEN_OUT: dict[str, str | Callable[[re.Match[str]], str]] = {
    r"\b(kilo|mega|giga)[- ]?watt(s\b)?": lambda found: f"{found[1][0]}w",
    r"\b([kmg])[ _](wh?)\b": r"\1\2",
    r"(?<![a-z])([kmg]w)[-·⋅•∙*×. _]*(h|hrs?|hours?|stunden?|heures?|uur)(?![a-z])": r"\1h",
    r"\b(c€|ce|€c|eurocents?|cents|centimes?)(?= ?(/|per|pro|je))": "ct",
    r"(eur|euro|€|ct)[ ·*]([km]wh)(\^?-1|⁻¹)": r"\1/\2",
    r"\beuros\b": "eur",
}
CURRENCY_COLUMN = r"^((price|deal|trade) )?(currency|ccy|währung|waehrung)$"
FOREIGN_CURRENCY = "gbp|chf|dkk|nok|sek|pln|czk|huf"
_SPELLING = {"euro": "eur", "€": "eur", "$": "usd", "us$": "usd", "cent": "ct", "barrel": "bbl"}


def units_in(text: str) -> list[str]:
    found = []
    text = re.sub(r"\b[Kk][Ww] ?\d\d?\b", "", text).lower()
    for words, unit in _WRITTEN_OUT.items():
        text = re.sub(words, unit, text)
    for currency, per, quantity in _UNIT.findall(text):
        per = "t" if per.startswith("t") and per != "therm" else _SPELLING.get(per, per)
        found.append(quantity or f"{_SPELLING.get(currency, currency)}/{per}")
    return list(dict.fromkeys(found))


def resolve_unit(table: Table, header: str, source: Source) -> str:
    """The unit that the file states, else the one from the settings; a key of `series.units`."""
    accepted = {unit.lower(): unit for unit in source.series.units}
    if not accepted:
        return ""
    choices = ", ".join(accepted.values())
    setting = next(iter(units_in(source.settings.unit or "")), None)
    if source.settings.unit and setting not in accepted:
        raise source.error(
            f"{source.settings.unit!r} is no unit of {source.series.name}. "
            f"Set {source.setting('unit')} to one of: {choices}."
        )
    stated = _stated(table, header, source)
    fitting = [unit for unit in stated if unit in accepted]
    if stated and not fitting:
        raise source.error(
            f"its values are in {stated[0]}, but {source.series.name} takes {choices}. "
            f"Check the file's folder and {source.setting('column')}."
        )
    if len(fitting) == 1:
        if setting and setting != fitting[0]:
            source.note(
                f"The file states {accepted[fitting[0]]}, which overrides the unit setting."
            )
        return accepted[fitting[0]]
    if setting:
        return accepted[setting]
    if source.series.usual_unit and not fitting:
        return source.series.usual_unit
    problem = "several units" if fitting else "no unit"
    raise source.error(f"it states {problem}. Set {source.setting('unit')} to one of: {choices}.")


def _stated(table: Table, header: str, source: Source) -> list[str]:
    """By the value's header, a column of units, or the title."""
    if stated := units_in(header):
        return stated
    cells = sorted({text_of(cell) for i in table.find(UNIT_COLUMN) for cell in table.columns[i]})
    stated = list(dict.fromkeys(unit for cell in cells for unit in units_in(cell)))
    if len(stated) > 1:
        raise source.error(f"its rows mix the units {', '.join(stated)}. Split the file by unit.")
    if "/" not in next(iter(source.series.units)):
        return stated or units_in(table.title)
    # A price's header or column may name only the currency, and its title the size of a lot.
    named = [text_of(cell) for i in table.find(CURRENCY_COLUMN) for cell in table.sample(i)]
    foreign = re.search(
        rf"\b({FOREIGN_CURRENCY})\b", " ".join([table.words(header), *named]).lower()
    )
    if foreign and not stated:
        return [foreign[1]]
    return stated or [unit for unit in units_in(table.title) if "/" in unit]
