"""GET with retries. Errors never show the address's query, which may hold a token."""

import logging
import time
from collections.abc import Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

import httpx
from tenacity import (
    RetryCallState,
    Retrying,
    retry_if_exception_type,
    stop_after_attempt,
    wait_exponential,
)

from hedgetree import __version__
from hedgetree.errors import HedgetreeError
from hedgetree.ingest.read.source import MAX_FILE_BYTES
from hedgetree.params.settings import FetchSettings

MAX_PAUSE_S = 300


class _BusyError(Exception):
    """Status 429 or 5xx."""

    def __init__(self, reply: httpx.Response) -> None:
        super().__init__(f"status {reply.status_code}")
        self.pause_s = _retry_after_s(reply.headers.get("Retry-After", ""))


def get(url: str, query: Mapping[str, str], settings: FetchSettings) -> tuple[int, bytes]:
    """The status and body. Time-outs, broken connections, 429 and 5xx are tried again."""
    logging.getLogger("httpx").setLevel(logging.WARNING)  # It logs whole addresses.
    passing = (_BusyError, httpx.HTTPError, httpx.InvalidURL)
    retrying = Retrying(
        sleep=time.sleep,
        stop=stop_after_attempt(settings.retries + 1),
        wait=_pause_s,
        retry=retry_if_exception_type(passing),
        reraise=True,
    )
    try:
        return retrying(_get_once, url, query, settings)
    except passing as error:
        problem = error if isinstance(error, _BusyError) else type(error).__name__
        raise HedgetreeError(
            f"{url} failed {settings.retries + 1} times, last with {problem}. Try again later, or "
            "choose another fetch.service."
        ) from None


def _pause_s(state: RetryCallState) -> float:
    asked_s = getattr(state.outcome and state.outcome.exception(), "pause_s", None)
    return wait_exponential(max=MAX_PAUSE_S)(state) if asked_s is None else asked_s


def _get_once(url: str, query: Mapping[str, str], settings: FetchSettings) -> tuple[int, bytes]:
    with httpx.stream(
        "GET", url, params=query or None, timeout=settings.timeout_s, follow_redirects=True,
        headers={"User-Agent": f"hedgetree/{__version__}"},
    ) as reply:  # fmt: skip
        if reply.status_code != httpx.codes.TOO_MANY_REQUESTS and not reply.is_server_error:
            return reply.status_code, _body(reply, url, settings)
        busy = _BusyError(reply)
    if (busy.pause_s or 0) > MAX_PAUSE_S:
        raise HedgetreeError(f"{url} asks to wait {busy.pause_s:.0f} s. Try again then.")
    raise busy


def _body(reply: httpx.Response, url: str, settings: FetchSettings) -> bytes:
    body, deadline = bytearray(), time.monotonic() + 10 * settings.timeout_s
    for chunk in reply.iter_bytes():
        body += chunk
        if len(body) > MAX_FILE_BYTES:
            raise HedgetreeError(f"{url} sent more than {MAX_FILE_BYTES:,} bytes. Check fetch.url.")
        if time.monotonic() > deadline:
            raise httpx.ReadTimeout("The reply trickles.")
    return bytes(body)


def _retry_after_s(header: str) -> float | None:
    """The header holds seconds or a date."""
    if header.strip().isdecimal():
        return float(header)
    try:
        return max((parsedate_to_datetime(header) - datetime.now(UTC)).total_seconds(), 0)
    except (ValueError, TypeError):
        return None
