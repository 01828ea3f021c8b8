"""What to ask each service in order to get some days of a series."""

import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta

import pandas as pd

from hedgetree.errors import HedgetreeError
from hedgetree.ingest.download import web
from hedgetree.market.calendar import ZONE, midnight_utc
from hedgetree.params.settings import FetchSettings

TOKEN_VARIABLE = "ENTSOE_API_TOKEN"
# Germany and Luxembourg left their common bidding zone with Austria on this day.
ZONE_SPLIT = date(2018, 10, 1)
# Nearby gaps share a request, since Energy-Charts allows only two a minute.
MAX_DAYS_BRIDGED = 60


@dataclass(frozen=True)
class Request:
    file: str
    url: str
    query: Mapping[str, str] = field(default_factory=dict, repr=False)


def _smard(series: str, days: Sequence[date], settings: FetchSettings) -> Iterator[Request]:
    """One file per week. Quarter hours keep the auction's own resolution."""
    code, region = {"spot": (4169, "DE-LU"), "load": (410, "DE")}[series]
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
            yield Request(f"smard_{monday}.json", f"{folder}/{code}_{region}_quarterhour_{ms}.json")


def _energy_charts(series: str, days: Sequence[date], settings: FetchSettings) -> Iterator[Request]:
    base = settings.url or "https://api.energy-charts.info"
    for first, last in _ranges(days):
        zone = "DE-LU" if first >= ZONE_SPLIT else "DE-AT-LU"
        path, place = (
            ("price", {"bzn": zone}) if series == "spot" else ("public_power", {"country": "de"})
        )
        yield Request(
            f"energy-charts_{first}.json",
            f"{base}/{path}",
            place | {"start": str(first), "end": str(last)},
        )


def _entsoe(series: str, days: Sequence[date], settings: FetchSettings) -> Iterator[Request]:
    if not (token := os.environ.get(TOKEN_VARIABLE)):
        raise HedgetreeError(
            f"ENTSO-E needs a token. Put yours in the environment variable {TOKEN_VARIABLE}."
        )
    for first, last in _ranges(days):
        zone = "10Y1001A1001A82H" if first >= ZONE_SPLIT else "10Y1001A1001A63L"
        query = {
            "spot": {"documentType": "A44", "in_Domain": zone, "out_Domain": zone},
            "load": {"documentType": "A65", "processType": "A16", "outBiddingZone_Domain": zone},
        }[series]
        query |= {
            "periodStart": f"{midnight_utc(first):%Y%m%d%H%M}",
            "periodEnd": f"{midnight_utc(last + timedelta(days=1)):%Y%m%d%H%M}",
            "securityToken": token,
        }
        yield Request(
            f"entsoe_{first}.xml", settings.url or "https://web-api.tp.entsoe.eu/api", query
        )


def _ranges(days: Sequence[date]) -> Iterator[tuple[date, date]]:
    """First and last days of ranges of less than a year that do not cross the zone split."""
    first = last = days[0]
    for day in days[1:]:
        crosses = first < ZONE_SPLIT <= day
        if crosses or (day - last).days > MAX_DAYS_BRIDGED or (day - first).days >= 364:
            yield first, last
            first = day
        last = day
    yield first, last


SERVICES: Mapping[str, Callable[[str, Sequence[date], FetchSettings], Iterator[Request]]] = {
    "smard": _smard,
    "energy_charts": _energy_charts,
    "entsoe": _entsoe,
}
