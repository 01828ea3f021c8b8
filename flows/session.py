"""A process's connection to the Prefect server."""

import hashlib
import os
import re
import socket
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import UTC, datetime, timedelta
from pathlib import Path

import certifi
import httpx
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter, TaskRunFilter
from prefect.client.schemas.objects import State, StateType
from prefect.events.worker import EventsWorker
from prefect.exceptions import PrefectException
from prefect.logging.handlers import APILogWorker
from prefect.runtime import flow_run
from prefect.settings import PREFECT_API_SSL_CERT_FILE, PREFECT_API_URL, temporary_settings
from prefect.states import Crashed

from flows.server import OWN_SERVER_VARIABLE
from hedgetree import files
from hedgetree.errors import HedgetreeError

KEPT_DAYS, FORGOTTEN_AT_ONCE = 90, 20


@contextmanager
def reporting_to(api_url: str) -> Iterator[None]:
    """Check that the server answers, and deliver all states and logs before it may be stopped."""
    with get_client(sync_client=True) as client:
        if problem := client.api_healthcheck():
            raise HedgetreeError(
                f"PREFECT_API_URL: no Prefect server answers at {api_url} ({problem}). "
                "Start it, or unset the variable to let hedgetree start its own."
            )
    if os.environ.get(OWN_SERVER_VARIABLE) == str(os.getpid()):
        _mark_crashed(None)  # Nothing can be running on a server that has only just started.
    try:
        yield
    except (httpx.HTTPError, PrefectException) as error:
        raise HedgetreeError(
            f"The Prefect server at {api_url} failed: {repr(error)[:200]}. Check the free "
            "disk space of its folder, which is data/prefect unless the server is your own."
        ) from error
    finally:
        EventsWorker.drain_all(timeout=10)
        APILogWorker.drain_all(timeout=10)


def claim_project() -> None:
    """Tag the present flow run. Call it with the project's lock held: any other run of the project
    was then killed."""
    place = f"{socket.gethostname()}{Path.cwd()}"
    tag = f"project-{hashlib.sha256(place.encode()).hexdigest()[:8]}"
    _mark_crashed(tag)
    forget_runs(tag, datetime.now(UTC) - timedelta(days=KEPT_DAYS))
    with get_client(sync_client=True) as client:
        client.update_flow_run(flow_run.id, tags={*flow_run.tags, tag})


def with_one_certificate(path: Path) -> AbstractContextManager[object]:
    """For each task, Prefect loads all known certificates twice. Plain HTTP needs none, but an
    empty file is refused. Every worker must be able to read `path`."""
    first = re.search("-----BEGIN.*?-----END CERTIFICATE-----", certifi.contents(), re.DOTALL)
    if not (first and str(PREFECT_API_URL.value()).startswith("http://")):
        return nullcontext()
    files.write_text(path, first[0])
    return temporary_settings(set_defaults={PREFECT_API_SSL_CERT_FILE: str(path.resolve())})


def forget_runs(tag: str, before: datetime) -> None:
    """With their tasks and logs. Their results stay in the store."""
    old = FlowRunFilter.model_validate({"tags": {"all_": [tag]}, "start_time": {"before_": before}})
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=old, limit=FORGOTTEN_AT_ONCE):
            client.delete_flow_run(run.id)


def _mark_crashed(tag: str | None) -> None:
    running = {"state": {"type": {"any_": [StateType.PENDING, StateType.RUNNING]}}}
    wanted = FlowRunFilter.model_validate(running | ({"tags": {"all_": [tag]}} if tag else {}))
    crashed: State = Crashed(message="Its process was killed.")
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=wanted):
            tasks = TaskRunFilter.model_validate(running | {"flow_run_id": {"any_": [run.id]}})
            for task_run in client.read_task_runs(task_run_filter=tasks):
                client.set_task_run_state(task_run.id, crashed.fresh_copy(), force=True)
            client.set_flow_run_state(run.id, crashed.fresh_copy(), force=True)
