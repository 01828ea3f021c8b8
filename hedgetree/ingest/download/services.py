"""What to ask each service in order to get some days of a series."""

import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import pandas as pd

from hedgetree.errors import HedgetreeError
from hedgetree.ingest.download import web
from hedgetree.ingest.download.naming import stem
from hedgetree.market.calendar import ZONE, midnight_utc
from hedgetree.market.zones import COMMON_ZONE_EIC, DEFAULT_ZONE, ZONE_SPLIT, ZONES
from hedgetree.params.settings import FetchSettings

TOKEN_VARIABLE = "ENTSOE_API_TOKEN"
# Nearby gaps share a request, since Energy-Charts allows only two a minute.
MAX_DAYS_BRIDGED = 60
# ENTSO-E gives a year of prices in pages of a hundred series, and a month of anything else.
YEAR_DAYS, MONTH_DAYS, SERIES_PER_PAGE = 364, 28, 100
_SMARD_FILTERS = {"load": 410, "solar": 4068, "wind": 4067}
_SMARD_REGIONS = {"DE-LU": "DE", "AT": "AT"}
SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"


@dataclass(frozen=True)
class Request:
    file: str
    first: date
    last: date
    url: str
    query: Mapping[str, str] = field(default_factory=dict, repr=False)

    def next_page(self, reply: bytes) -> "Request | None":
        if "offset" not in self.query or reply.count(b"</TimeSeries>") < SERIES_PER_PAGE:
            return None
        offset = int(self.query["offset"]) + SERIES_PER_PAGE
        start = self.file.partition(str(self.first))[0]
        return replace(
            self,
            file=f"{start}{self.first}_{offset}.xml",
            query={**self.query, "offset": str(offset)},
        )


def _smard(
    series: str, zone: str, days: Sequence[date], settings: FetchSettings
) -> Iterator[Request]:
    """One file per week. Quarter hours keep the auction's own resolution."""
    code, region = ZONES[zone].smard_price, DEFAULT_ZONE if zone == DEFAULT_ZONE else "DE"
    if series != "spot":
        code, region = _SMARD_FILTERS[series], _SMARD_REGIONS.get(zone, "")
    if not (code and region):
        raise HedgetreeError(f"SMARD has no {series} of {zone}. Choose another fetch.service.")
    folder = f"{settings.url or 'https://www.smard.de/app/chart_data'}/{code}/{region}"
    status, body = web.get(f"{folder}/index_quarterhour.json", {}, settings)
    try:
        weeks = {
            pd.Timestamp(int(ms), unit="ms", tz=ZONE).date(): int(ms)
            for ms in json.loads(body)["timestamps"]
        }
    except (ValueError, KeyError, TypeError):
        raise HedgetreeError(
            f"{folder} sent no list of weeks (status {status}). Try again later."
        ) from None
    for monday, ms in sorted(weeks.items()):
        if any(0 <= (day - monday).days < 7 for day in days):
            url = f"{folder}/{code}_{region}_quarterhour_{ms}.json"
            yield Request(
                f"{stem('smard', zone, monday)}.json", monday, monday + timedelta(days=6), url
            )


def _energy_charts(
    series: str, zone: str, days: Sequence[date], settings: FetchSettings
) -> Iterator[Request]:
    """Load and output are those of the zone's country."""
    base = settings.url or "https://api.energy-charts.info"
    for first, last in _ranges(days, YEAR_DAYS):
        path, place = "public_power", {"country": zone[:2].lower()}
        if series == "spot":
            path, place = "price", {"bzn": "DE-AT-LU" if _is_common(zone, first) else zone}
        query = place | {"start": str(first), "end": str(last)}
        yield Request(
            f"{stem('energy-charts', zone, first)}.json", first, last, f"{base}/{path}", query
        )


def _entsoe(
    series: str, zone: str, days: Sequence[date], settings: FetchSettings
) -> Iterator[Request]:
    if not (token := os.environ.get(TOKEN_VARIABLE)):
        raise HedgetreeError(
            f"ENTSO-E needs a token. Put yours in the environment variable {TOKEN_VARIABLE}."
        )
    for first, last in _ranges(days, YEAR_DAYS if series == "spot" else MONTH_DAYS):
        area = COMMON_ZONE_EIC if _is_common(zone, first) else ZONES[zone].eic
        output = {"documentType": "A75", "processType": "A16", "in_Domain": area}
        query = {
            "spot": {
                "documentType": "A44",
                "in_Domain": area,
                "out_Domain": area,
                "contract_MarketAgreement.type": "A01",
                "offset": "0",
                # There, sequence 2 is EXAA's auction. Other zones have no sequence.
                **({SEQUENCE: "1"} if zone in ("DE-LU", "AT") else {}),
            },
            "load": {"documentType": "A65", "processType": "A16", "outBiddingZone_Domain": area},
            "solar": output | {"psrType": "B16"},
            "wind": output | {"psrType": "B19"},
        }[series]
        query |= {
            "periodStart": f"{midnight_utc(first):%Y%m%d%H%M}",
            "periodEnd": f"{midnight_utc(last + timedelta(days=1)):%Y%m%d%H%M}",
            "securityToken": token,
        }
        url = settings.url or "https://web-api.tp.entsoe.eu/api"
        yield Request(f"{stem('entsoe', zone, first)}.xml", first, last, url, query)


def _is_common(zone: str, day: date) -> bool:
    return zone in ("DE-LU", "AT") and day < ZONE_SPLIT


def _ranges(days: Sequence[date], longest: int) -> Iterator[tuple[date, date]]:
    """First and last days of ranges that do not cross the zone split."""
    first = last = days[0]
    for day in days[1:]:
        crosses = first < ZONE_SPLIT <= day
        if crosses or (day - last).days > MAX_DAYS_BRIDGED or (day - first).days >= longest:
            yield first, last
            first = day
        last = day
    yield first, last


SERVICES: Mapping[str, Callable[[str, str, Sequence[date], FetchSettings], Iterator[Request]]] = {
    "smard": _smard,
    "energy_charts": _energy_charts,
    "entsoe": _entsoe,
}


def in_order(settings: FetchSettings) -> list[str]:
    """The chosen one first. A mirror of another service is never sent ENTSO-E's token."""
    can_ask_entsoe = os.environ.get(TOKEN_VARIABLE) and not settings.url
    others = [name for name in SERVICES if name != "entsoe" or can_ask_entsoe]
    return list(dict.fromkeys([settings.service, *(others if settings.fallback else [])]))
