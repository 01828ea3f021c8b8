"""A process's connection to the Prefect server."""

import hashlib
import os
import re
import socket
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import UTC, datetime, timedelta
from pathlib import Path
from uuid import UUID

import certifi
import httpx
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.filters import FlowRunFilter, TaskRunFilter
from prefect.client.schemas.objects import StateType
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
UNFINISHED = {"state": {"type": {"any_": [StateType.PENDING, StateType.RUNNING]}}}
KILLED = "Its process was killed."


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


def _project_tag() -> str:
    place = f"{socket.gethostname()}{Path.cwd()}"
    return f"project-{hashlib.sha256(place.encode()).hexdigest()[:8]}"


def claim_project() -> None:
    """Tag the present flow run. Call it with the project's lock held: any other run that has the
    tag and seems to be running was then killed."""
    tag = _project_tag()
    _mark_crashed(tag)
    forget_runs(tag, datetime.now(UTC) - timedelta(days=KEPT_DAYS))
    with get_client(sync_client=True) as client:
        client.update_flow_run(flow_run.id, tags={*flow_run.tags, tag})


def forget_earlier_attempt() -> None:
    """Retry and Resume run a flow again under the same id. Its tag would make it look killed, and
    its artifacts would stand beside the new ones."""
    own = FlowRunFilter.model_validate({"id": {"any_": [flow_run.id]}})
    with get_client(sync_client=True) as client:
        client.update_flow_run(flow_run.id, tags=set(flow_run.tags) - {_project_tag()})
        _mark_tasks_crashed(client, flow_run.id)
        for artifact in client.read_artifacts(flow_run_filter=own):
            client.delete_artifact(artifact.id)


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
    """Without a tag, all runs that seem to be running. A retry that is only pending still has
    the tag of its earlier attempt."""
    tagged = {"tags": {"all_": [tag]}, "state": {"type": {"any_": [StateType.RUNNING]}}}
    wanted = FlowRunFilter.model_validate(tagged if tag else UNFINISHED)
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=wanted):
            if str(run.id) != flow_run.id:
                _mark_tasks_crashed(client, run.id)
                client.set_flow_run_state(run.id, Crashed(message=KILLED), force=True)


def _mark_tasks_crashed(client: SyncPrefectClient, flow_run_id: UUID | str) -> None:
    tasks = TaskRunFilter.model_validate(UNFINISHED | {"flow_run_id": {"any_": [flow_run_id]}})
    for task_run in client.read_task_runs(task_run_filter=tasks):
        client.set_task_run_state(task_run.id, Crashed(message=KILLED), force=True)
