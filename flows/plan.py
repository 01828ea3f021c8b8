"""The main job as a Prefect flow: the pipeline's steps as tasks, and the solves on Dask."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from threading import Lock
from typing import Any, Generic
from uuid import uuid4

import pandas as pd
from prefect import flow, get_run_logger, task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext, TagsContext
from prefect_dask.task_runners import DaskTaskRunner

from flows.session import as_only_run, with_one_certificate
from hedgetree.report import words
from hedgetree.report.common import comparison_table
from hedgetree.store.runs import Tables
from hedgetree.studies.jobs import Job, Result
from tasks import cluster
from tasks.project import PREFECT_HOME, Project
from tasks.running import Run

_STARTING = Lock()
# Prefect sends a task's arguments along with each job that it submits, so they are only a token.
_WORK_HERE: dict[str, Callable[[], Any]] = {}


class _Parcel(Generic[Result]):
    """A job that Dask does not look into. It would hash all of the job's data, to name it."""

    def __init__(self, job: Job[Result]) -> None:
        self.job = job

    def __dask_tokenize__(self) -> str:
        return uuid4().hex


@task(cache_policy=NO_CACHE, persist_result=False)
def _call(parcel: _Parcel[Result]) -> Result:
    return cluster.tidily(parcel.job, _watch_on_worker)


@task(cache_policy=NO_CACHE, persist_result=False)
def _call_here(token: str) -> Any:
    return _WORK_HERE.pop(token)()


def as_task(name: str, piece: Callable[[], tuple[Result, str]]) -> Result:
    """Run a piece of work as a named task, with its remark in the log."""

    def logged() -> Result:
        result, remark = piece()
        get_run_logger().info(remark)
        return result

    _WORK_HERE[token := uuid4().hex] = logged
    return _call_here.with_options(name=name, task_run_name=_literal(name))(token)


def _literal(name: str) -> str:
    """Prefect fills in run names like format strings, and users' names may hold braces."""
    return name.replace("{", "{{").replace("}", "}}")


def _watch_on_worker(name: str, piece: Callable[[], tuple[Result, str]]) -> Result:
    def remarked() -> tuple[tuple[Result, str], str]:
        outcome = piece()
        return outcome, outcome[1]

    return cluster.announced(name, lambda: as_task(name, remarked))


def run_on_dask(jobs: Sequence[Job[Result]]) -> list[Result | Exception]:
    if not jobs:
        return []
    with _STARTING:  # Two threads may be the first to need the workers.
        client = cluster.show_progress(FlowRunContext.get().task_runner.client)  # type: ignore[union-attr]
        futures = [
            _call.with_options(name=job.name, task_run_name=_literal(job.name)).submit(_Parcel(job))
            for job in jobs
        ]
    return cluster.outcomes(client, futures, [job.name for job in jobs])


def table_artifact(key: str, title: str, frame: pd.DataFrame) -> None:
    create_table_artifact(words.cells(frame), key=key, description=title)


def _publish_artifacts(run: Tables) -> None:
    for study, results in run["results"].groupby("study", sort=False):
        checks = run["data_checks"].query("study == @study").drop(columns=["run_id", "study"])
        tables = {"comparison": comparison_table(results), "data-checks": checks}
        for title, frame in tables.items():
            table_artifact(
                f"{study}-{title}", f"{study}: {title} ({results['data'].iloc[0]} data)", frame
            )


def task_runner(project: Project) -> DaskTaskRunner:
    settings = project.params.solver
    options = cluster.local_cluster_options(settings)
    if settings.dask_address:
        cluster.connect(settings.dask_address).close()
        return DaskTaskRunner(address=settings.dask_address)
    return DaskTaskRunner(cluster_kwargs=options)


def run_plan(run: Run) -> None:
    project = run.project

    @flow(
        name="plan",
        flow_run_name=project.run_id,
        task_runner=task_runner(project),
        persist_result=False,
    )
    def plan(studies: list[str]) -> None:
        # A task with a tag asks the server for that tag's concurrency limit before it starts.
        with TagsContext():
            run.finish(run_on_dask, as_task, _publish_artifacts)

    is_local = not project.params.solver.dask_address
    quick = with_one_certificate(PREFECT_HOME / "certificate.pem") if is_local else nullcontext()
    with as_only_run(), quick:
        plan(list(project.studies))
