"""The bidding zones that can be planned, all of which keep Central European time."""

from dataclasses import dataclass
from datetime import date

DEFAULT_ZONE = "DE-LU"


@dataclass(frozen=True)
class Zone:
    eic: str
    """Its code at ENTSO-E."""
    words: str
    """How files name it, in lower case and with spaces for marks."""
    smard_price: int | None = None
    """SMARD's filter for its day-ahead price."""


ZONES = {
    "DE-LU": Zone(
        "10Y1001A1001A82H",
        r"(de|deutschland|germany?) ((at|österreich|austria) )?lu(xem\w+)?"
        r"|de|ger|german[y]?|deutschland",
        4169,
    ),
    "AT": Zone("10YAT-APG------L", r"at|austrian?|österreich|oesterreich", 4170),
    "NL": Zone("10YNL----------L", r"nl|dutch|netherlands|niederlande", 256),
    "BE": Zone("10YBE----------2", r"be|belgi(um|an|en)", 4996),
    "FR": Zone("10YFR-RTE------C", r"fr|france|french|frankreich", 254),
    "CH": Zone("10YCH-SWISSGRIDZ", r"ch|swiss|switzerland|schweiz", 259),
    "DK1": Zone("10YDK-1--------W", r"(dk|denmark|dänemark) ?1", 252),
    "DK2": Zone("10YDK-2--------M", r"(dk|denmark|dänemark) ?2", 253),
    "ES": Zone("10YES-REE------0", r"es|spain|spanish|spanien|españ\w+|espan\w+"),
}
# Others must be known only so that they never pass for one of these.
ZONE_WORDS = {name: zone.words for name, zone in ZONES.items()} | {
    "FI": r"fi|finland|finnish|finnland",
    "GB": r"gb|uk|british|great britain",
    "IT": r"it|ital(y|ian|ien)",
    "PL": r"pl|poland|polish|polen",
    "CZ": r"cz|czech|tschechien",
    "HU": r"hu|hungar(y|ian)|ungarn",
    "PT": r"pt|portug\w+",
    "NO": r"no[1-5]|norw\w+",
    "SE": r"se[1-4]|swed\w+|schweden",
    "Nordic": r"nordic",
}
# Germany and Luxembourg left their common zone with Austria on this day.
ZONE_SPLIT, COMMON_ZONE_EIC = date(2018, 10, 1), "10Y1001A1001A63L"
ZONE_OF_EIC = {zone.eic: name for name, zone in ZONES.items()} | {COMMON_ZONE_EIC: "DE-AT-LU"}
