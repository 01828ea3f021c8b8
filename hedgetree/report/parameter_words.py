"""A changed parameter as a sentence, for a reader who does not know its key."""

import re
import textwrap
from contextlib import suppress

from hedgetree.report import limits
from hedgetree.report.words import capital

MAX_VALUE_CHARACTERS = 60
# What each entry of these collections is.
ENTRIES = {
    "contracts": "the offer",
    "signed": "the signed contract",
    "assets": "the asset",
    "units": "the unit",
    "fuels": "the fuel",
    "sales": "the sales group",
    "sites": "the site",
    "risk": "the risk setting",
    "strategy": "the strategy for",
}
WORDS = {
    "evaluation": "simulation",
    "fit": "price model",
    "tree": "scenario tree",
    "mw": "power",
    "mwh": "capacity",
    "cop": "coefficient of performance",
    "capex": "investment",
    "paths": "number of paths",
    "training paths": "number of training paths",
    "scenarios": "number of scenarios",
    "months": "number of months",
    "weeks": "number of weeks",
    "seed": "random seed",
    "tail": "share of results in the bad case",
    "weight": "weight of the bad case",
}
# The longer endings stand before those that they end with.
UNITS = {
    "eur_mw_h": "EUR per MW and hour",
    "eur_mwh": "EUR/MWh",
    "eur_mw": "EUR/MW",
    "eur_kw": "EUR/kW",
    "eur_t": "EUR/t",
    "eur": "EUR",
    "mw_h": "MW per hour",
    "t_h": "t/h",
    "mwh": "MWh",
    "mw": "MW",
    "t": "t",
    "h": "hours",
}
_UNIT = re.compile(rf"(?:^|_)({'|'.join(UNITS)})$")


def sentence(key: str, before: str, now: str) -> str:
    """From a row of `parameter_changes`. `contracts.flat.price_eur_mwh`, 99 and 112 give:
    The price of the offer flat went from 99 to 112 EUR/MWh."""
    parts = key.split(".")
    subject = capital(_subject(parts))
    if parts[0] in ENTRIES and len(parts) == 2 and not (before and now):
        return f"{subject} {'is new' if now else 'was removed'}."
    endings = [found[1] for part in parts if (found := _UNIT.search(part))]
    unit = f" {UNITS[endings[-1]]}" if endings else ""
    old, new = _value(before), _value(now)
    if not new:
        return f"{subject} is no longer set. It was {old}{unit}."
    if not old:
        return f"{subject} is now set, to {new}{unit}."
    return f"{subject} went from {old} to {new}{unit}."


def _subject(parts: list[str]) -> str:
    first, *rest = parts
    if first == "limits" and rest:
        if rest[0] == "hedged_share":
            return " ".join(["the corridor for", *(rest[1:] or ["the hedged share"])])
        return f"the limit on {limits.subject('.'.join(rest)).replace('_eur', ' exposure')}"
    if first in ENTRIES and rest:
        owner, rest = f"{ENTRIES[first]} {rest[0]}", rest[1:]
    else:
        owner = f"the {_words(first)}"
    return " of ".join([*(f"the {_words(part)}" for part in reversed(rest)), owner])


def _words(part: str) -> str:
    words = (_UNIT.sub("", part) or part).replace("_", " ")
    return WORDS.get(words, words).replace("co2", "CO2")


def _value(text: str) -> str:
    if text in ("", "None"):
        return ""
    with suppress(ValueError):
        return f"{float(text):,.10g}"
    plain = {"True": "yes", "False": "no"}.get(text, text).replace("_", " ").replace("'", "")
    return textwrap.shorten(plain, MAX_VALUE_CHARACTERS)
