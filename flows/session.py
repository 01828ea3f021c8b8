"""A process's connection to the Prefect server."""

from collections.abc import Iterator
from contextlib import contextmanager

from prefect.client.orchestration import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker

from hedgetree.errors import HedgetreeError


@contextmanager
def reporting_to(api_url: str) -> Iterator[None]:
    """Check that the server answers, and deliver all states and logs before it may be stopped."""
    with get_client(sync_client=True) as client:
        if problem := client.api_healthcheck():
            raise HedgetreeError(
                f"PREFECT_API_URL: no Prefect server answers at {api_url} ({problem}). "
                "Start it, or unset the variable to let hedgetree start its own."
            )
    try:
        yield
    finally:
        EventsWorker.drain_all(timeout=10)
        APILogWorker.drain_all(timeout=10)
