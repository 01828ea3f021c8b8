"""Bring a series' folder up to date. Replies are kept as they came, and read like any other
file."""

import re
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from hedgetree import files
from hedgetree.errors import HedgetreeError
from hedgetree.ingest.download import web
from hedgetree.ingest.download.services import SERVICES, TOKEN_VARIABLE, Request, in_order
from hedgetree.ingest.read.file import read_file
from hedgetree.ingest.read.source import NoValuesError
from hedgetree.market.calendar import ZONE, Hours, month_start
from hedgetree.params.settings import FetchSettings, SeriesSettings

# Then the service is down, and waiting out its retries for every week would take hours.
FAILURES_IN_A_ROW = 3
# The checks judge shorter gaps, which no service may ever fill.
MIN_HOURS_OF_A_DAY = 18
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


@dataclass
class Update:
    changed: dict[str, int] = field(default_factory=dict)
    """By service, the files that are new or changed."""
    problems: list[str] = field(default_factory=list)
    failed_days: list[date] = field(default_factory=list)


def update_series(
    folder: Path, series: str, zone: str, have: pd.Series, today: date, settings: FetchSettings
) -> Update:
    """A request that fails stops no other. Its days are asked of the next service, and so are those
    that a service leaves empty: in an outage it can stay up, and send nulls or older weeks."""
    update, received = Update(failed_days=wanted_days(series, have, today, settings)), [have]
    for service in in_order(settings):
        if not update.failed_days:
            break
        wanted, failed, in_a_row = update.failed_days, set(), 0
        try:
            for request in SERVICES[service](series, zone, wanted, settings):
                covered = {day for day in wanted if request.first <= day <= request.last}
                if in_a_row >= FAILURES_IN_A_ROW:
                    failed |= covered
                    continue
                try:
                    (count, times), in_a_row = _download(folder, series, zone, request, settings), 0
                    received += times
                    update.changed[service] = update.changed.get(service, 0) + count
                except HedgetreeError as error:
                    update.problems.append(str(error))
                    failed, in_a_row = failed | covered, in_a_row + 1
        except HedgetreeError as error:
            update.problems.append(str(error))
            failed = set(wanted)
        if empty := _empty_days(series, wanted, received, today) - failed:
            update.problems.append(
                f"{service} has no values for {len(empty)} days from {min(empty)}."
            )
        update.failed_days = sorted(failed | empty)
    return update


def _empty_days(series: str, days: list[date], received: list[pd.Series], today: date) -> set[date]:
    """Of those that should be out: prices up to today, and the rest up to two days ago."""
    hours = pd.DatetimeIndex(pd.concat(received)).floor("h").unique()
    counts = pd.Series(hours.tz_convert(ZONE).date).value_counts()
    last = today - timedelta(days=0 if series == "spot" else 2)
    return {day for day in days if day <= last and counts.get(day, 0) < MIN_HOURS_OF_A_DAY}


def _download(
    folder: Path, series: str, zone: str, request: Request | None, settings: FetchSettings
) -> tuple[int, list[pd.Series]]:
    """With all its pages. Returns the number of files that are new or changed, and their times."""
    changed, received = 0, []
    while request:
        status, body = web.get(request.url, request.query, settings)
        if status in (401, 403):
            advice = (
                f"Check {TOKEN_VARIABLE}."
                if "securityToken" in request.query
                else "Try again later."
            )
            raise HedgetreeError(f"{request.url} refused access (status {status}). {advice}")
        if _NOTHING_THERE.search(body[:3000]):
            break
        times = _times_in(body, status, request, series, zone)
        if len(times) and _save(folder / request.file, body, times, series, zone):
            changed += 1
        received += [times] if len(times) else []
        request = request.next_page(body)
    return changed, received


def _save(path: Path, body: bytes, times: pd.Series, series: str, zone: str) -> bool:
    supplement = path.with_stem(f"{path.stem}_later")
    if any(saved.exists() and saved.read_bytes() == body for saved in (path, supplement)):
        return False
    # During an outage, or for a shorter range, a reply lacks values that its file already has.
    if (
        path.exists()
        and not read_file(path, series, SeriesSettings(), zone).frame["time"].isin(times).all()
    ):
        path = supplement
    else:
        supplement.unlink(missing_ok=True)  # Or its older values would overrule this reply.
    files.write_bytes(path, body)
    return True


def _times_in(body: bytes, status: int, request: Request, series: str, zone: str) -> pd.Series:
    """Errors also come with status 200, so only a reply that reads as the series counts."""
    with TemporaryDirectory() as scratch:
        reply = Path(scratch, "reply")
        reply.write_bytes(body)
        try:
            if status == 200:
                return read_file(reply, series, SeriesSettings(), zone).frame["time"]
        except NoValuesError:
            return pd.Series()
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
