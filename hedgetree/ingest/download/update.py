"""Bring a series' folder up to date. Replies are kept as they came, and read like any other
file."""

import re
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from hedgetree import files
from hedgetree.errors import HedgetreeError
from hedgetree.ingest.download import web
from hedgetree.ingest.download.services import SERVICES, TOKEN_VARIABLE, Request
from hedgetree.ingest.read.file import read_file
from hedgetree.market.calendar import Hours, month_start
from hedgetree.params.settings import FetchSettings, SeriesSettings

# How ENTSO-E and Energy-Charts say that a period has no data yet.
_NOTHING_THERE = re.compile(rb"No matching data|no content available", re.IGNORECASE)


def wanted_days(series: str, have: pd.Series, today: date, settings: FetchSettings) -> list[date]:
    """Days with a missing hour, and the recent ones, which get revised. Prices reach to
    tomorrow."""
    end = today + timedelta(days=2 if series == "spot" else 1)
    hours = Hours(today - timedelta(days=settings.history_days), end)
    recent = today - timedelta(days=settings.refresh_days)
    if settings.service != "smard":
        recent = month_start(recent)  # So that day after day refreshes the same file.
    incomplete = set(hours.day[~hours.utc.isin(have)].tolist())
    return [day for index, day in enumerate(hours.days) if index in incomplete or day >= recent]


def update_series(
    folder: Path, series: str, days: list[date], settings: FetchSettings
) -> list[str]:
    """The names of the files that are new or changed. What came before a failure is kept."""
    changed = []
    for request in SERVICES[settings.service](series, days, settings):
        status, body = web.get(request.url, request.query, settings)
        if status in (401, 403):
            advice = (
                f"Check {TOKEN_VARIABLE}." if settings.service == "entsoe" else "Try again later."
            )
            raise HedgetreeError(f"{request.url} refused access (status {status}). {advice}")
        if _NOTHING_THERE.search(body[:3000]):
            continue
        times = _times_in(body, status, request, series)
        path = folder / request.file
        supplement = path.with_stem(f"{path.stem}_later")
        if path.exists() and path.read_bytes() == body:
            continue
        # During an outage, or for a shorter range, a reply lacks values that its file already has.
        if (
            path.exists()
            and not read_file(path, series, SeriesSettings()).frame["time"].isin(times).all()
        ):
            path = supplement
        elif len(times):
            supplement.unlink(missing_ok=True)  # Or its older values would overrule this reply.
        if len(times) and not (path.exists() and path.read_bytes() == body):
            files.write_bytes(path, body)
            changed.append(path.name)
    return changed


def _times_in(body: bytes, status: int, request: Request, series: str) -> pd.Series:
    """Errors also come with status 200, so only a reply that reads as the series counts."""
    with TemporaryDirectory() as scratch:
        reply = Path(scratch, "reply")
        reply.write_bytes(body)
        try:
            if status == 200:
                return read_file(reply, series, SeriesSettings()).frame["time"]
        except HedgetreeError:
            pass
    text = body.decode(errors="replace")
    if token := request.query.get("securityToken"):
        text = text.replace(token, "***")
    reason = re.search(r"<text>(.*?)</text>", text[:5000], re.DOTALL)
    words = " ".join((reason[1] if reason else text[:200]).split())
    raise HedgetreeError(
        f"{request.url} sent no {series} data (status {status}): {words!r}. Nothing was saved from "
        "it. Try again later, or choose another fetch.service."
    )
