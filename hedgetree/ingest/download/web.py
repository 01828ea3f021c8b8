"""GET with retries. Errors never show the address's query, which may hold a token."""

import logging
import time
from collections.abc import Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

import httpx

from hedgetree import __version__
from hedgetree.errors import HedgetreeError
from hedgetree.ingest.read.source import MAX_FILE_BYTES
from hedgetree.params.settings import FetchSettings

FIRST_PAUSE_S = 1.0
MAX_PAUSE_S = 300


def get(url: str, query: Mapping[str, str], settings: FetchSettings) -> tuple[int, bytes]:
    """The status and body. Time-outs, broken connections, 429 and 5xx are tried again."""
    logging.getLogger("httpx").setLevel(logging.WARNING)  # It logs whole addresses.
    for attempt in range(settings.retries + 1):
        pause_s = min(FIRST_PAUSE_S * 2**attempt, MAX_PAUSE_S)
        try:
            with httpx.stream(
                "GET", url, params=query or None, timeout=settings.timeout_s, follow_redirects=True,
                headers={"User-Agent": f"hedgetree/{__version__}"},
            ) as reply:  # fmt: skip
                if reply.status_code != httpx.codes.TOO_MANY_REQUESTS and not reply.is_server_error:
                    return reply.status_code, _body(reply, url, settings)
                problem = f"status {reply.status_code}"
                pause_s = _retry_after_s(reply.headers.get("Retry-After", ""), pause_s)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            problem = type(error).__name__
        if pause_s > MAX_PAUSE_S:
            raise HedgetreeError(f"{url} asks to wait {pause_s:.0f} s. Try again then.")
        if attempt < settings.retries:
            time.sleep(pause_s)
    raise HedgetreeError(
        f"{url} failed {settings.retries + 1} times, last with {problem}. Try again later, or "
        "choose another fetch.service."
    )


def _body(reply: httpx.Response, url: str, settings: FetchSettings) -> bytes:
    body, deadline = bytearray(), time.monotonic() + 10 * settings.timeout_s
    for chunk in reply.iter_bytes():
        body += chunk
        if len(body) > MAX_FILE_BYTES:
            raise HedgetreeError(f"{url} sent more than {MAX_FILE_BYTES:,} bytes. Check fetch.url.")
        if time.monotonic() > deadline:
            raise httpx.ReadTimeout("The reply trickles.")
    return bytes(body)


def _retry_after_s(header: str, default_s: float) -> float:
    """The header holds seconds or a date."""
    if header.strip().isdecimal():
        return float(header)
    try:
        return max((parsedate_to_datetime(header) - datetime.now(UTC)).total_seconds(), 0)
    except (ValueError, TypeError):
        return default_s
