"""What a product's name says: its commodity, zone, hours and length, and the rest, its period."""

import re
from dataclasses import dataclass
from functools import cache
from unicodedata import normalize

from hedgetree.ingest.read.products.languages import in_english
from hedgetree.ingest.read.stamps import MONTHS
from hedgetree.market.zones import ZONE_WORDS

# EEX's codes are the market, B or P, and the length.
_MARKET_CODES = {
    "de": "DE-LU", "f1": "DE-LU", "f2": "DE-LU", "at": "AT", "f7": "FR", "fe": "ES", "fc": "CH",
    "q0": "NL", "q1": "BE", "fd": "IT", "fu": "GB", "fb": "Nordic", "g3": "gas", "g0": "gas",
}  # fmt: skip
_CODE = re.compile(rf"\b({'|'.join(_MARKET_CODES)})([bp])([mqsy])\b")
_TENOR_CODES = {"m": "month", "q": "quarter", "s": "season", "y": "year", "w": "week"}
GAS_HUBS = r"ttf|the|ncg|cegh|peg|ztp|psv|pvb|nbp"
_BUSINESS = r"(beschaffung|einkauf|handel|portfolio|preise?)?"
_WORDS = {
    "shape": {
        "off-peak": r"off ?peak(load)?",
        "peak": r"peak(load)?|spitzenlast|spitze",
        "base": r"base(load)?|grundlast|band",
    },
    "commodity": {
        "other": r"go|gos|guarantees of origin|oil|brent|day ahead|spot|euaa|eua ?2|ets ?2|uka"
        r"|options?|call|put|spread|vs",
        "national_co2": r"(nez|nehs|behg|national\w* (co2|emission\w*))"
        r"( ?(certificate|zertifikat)\w*)?",
        "gas": rf"(natural |nat|erd)?gas{_BUSINESS}|{GAS_HUBS}",
        "co2": r"f?euas?|co2|carbon|emissions?|allowances?|emissionsrechte",
        "coal": r"(stein)?kohle|coal|api ?2|rotterdam|ara",
        "power": rf"power|strom{_BUSINESS}|electricity|phelix",
    },
    "zone": ZONE_WORDS,
    "tenor": {
        "weekend": r"weekend|wochenende|wke?nd|we(?= ?\d)",
        "gas year": r"gasyear",
        "year": r"cal(endar)?( year)?|(kalender)?jahr|year(ly)?|yr",
        "quarter": r"quarter(ly)?|quartal",
        "month": r"month(ly)?|monat",
        "week": r"week(ly)?|woche|kw(?= ?\d)|wk|cw",
        "season": r"season|saison",
        "day": r"day|tag",
    },
}
_NOISE = re.compile(
    r"\b(eex|ice|endex|futures?|fut|forwards?|otc|load|settlement|settle|abrechnungspreis|price|preis"
    r"|physical|financial|contract|delivery|lieferung|in|(eur|euro|ct|cent|usd|€) (mwh|kwh|t))\b"
)
_PERIOD = rf"(cal|y|q[1-4]|h[12]|sum|som|win|{'|'.join(MONTHS)})[a-z]*"
# Two periods, or two years, with a slash between them.
_SPREAD = re.compile(
    rf"\b{_PERIOD}[- ]?(\d\d(\d\d)?)?( base| peak)? ?/ ?{_PERIOD}(?![a-z])"
    r"|\bcal[- ]?(20)?\d\d ?/ ?(20)?\d\d\b"
)
_PHRASES = {
    # EEX's Natural Gas Year Futures are calendar years.
    r"(?<!natural )\b(gas ?(year|jahr)|gaswirtschaftsjahr|gy|gwj)(?![a-z])": "gas gasyear ",
    r"\b(front ?(year|jahr)|year ahead)\b": "y+1",
    r"\b(front ?(quarter|quartal)|quarter ahead)\b": "q+1",
    r"\b(front ?(month|monat)|month ahead)\b": "m+1",
    r"\bt(?=[1-4] (20)?\d\d\b)": "q",
}


@dataclass(frozen=True)
class Name:
    facts: dict[str, set[str]]
    """By `shape`, `commodity`, `zone` and `tenor`: all that it names."""
    rest: str


@cache
def understand(name: str) -> Name:
    text = in_english(normalize("NFKC", name).lower().replace("_", " "))
    text += " spread" if _SPREAD.search(text) else ""
    text = " ".join(re.sub(r"[^\w+€]", " ", text).split())
    for phrase, meaning in _PHRASES.items():
        text = re.sub(phrase, meaning, text)
    facts: dict[str, set[str]] = {kind: set() for kind in _WORDS}
    for market, shape, tenor in _CODE.findall(text):
        is_gas = _MARKET_CODES[market] == "gas"
        facts["commodity"].add("gas" if is_gas else "power")
        facts["zone"] |= set() if is_gas else {_MARKET_CODES[market]}
        facts["shape"].add("peak" if shape == "p" else "base")
        facts["tenor"].add(_TENOR_CODES[tenor])
    text = _NOISE.sub(" ", _CODE.sub(" ", text))
    for kind, words in _WORDS.items():
        # Only a length may be joined to the number after it, as in Cal27.
        ending = r"(?![^\W\d])" if kind == "tenor" else r"\b"
        for fact, pattern in words.items():
            text, count = re.subn(rf"\b(?:{pattern}){ending}", " ", text)
            if count:
                facts[kind].add(fact)
    rest = " ".join(text.split())
    if rest in _TENOR_CODES:
        facts["tenor"].add(_TENOR_CODES[rest])
        rest = ""
    return Name(facts, rest)


def in_prose(text: str) -> Name:
    """Of a title or header, in which `at` or `es` is a zone only if written in capitals."""
    return understand(re.sub(r"\b((?![A-Z]{2})[A-Za-z]{2}|[Tt]he)\b", " ", text))


def zones_in(text: str) -> set[str]:
    return in_prose(text).facts["zone"]
