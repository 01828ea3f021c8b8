"""The main job under Prefect: the steps and jobs as tasks, and the advice as artifacts."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any, Generic
from uuid import uuid4

from prefect import flow, get_run_logger, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.events import emit_event
from prefect_dask.task_runners import DaskTaskRunner

from flows.session import claim_project, with_one_certificate
from hedgetree.executor import Job, Result, Runner
from hedgetree.params.settings import SolverSettings
from hedgetree.report import markdown
from hedgetree.report.page import Chapter
from tasks import cluster
from tasks.project import PREFECT_HOME, Project
from tasks.running import Run, Watcher

# Prefect sends a task's arguments along with each job that it submits, so they are only a token.
_STEPS: dict[str, Callable[[], str]] = {}


def run_plan(run: Run) -> None:
    """As a flow run of its own."""

    @flow(name="plan", flow_run_name=run.project.run_id, persist_result=False)
    def plan(studies: list[str]) -> None:
        plan_in_this_flow(run)

    plan(list(run.project.studies))


def plan_in_this_flow(run: Run) -> None:
    claim_project()
    with prefect_runner(run.project.params.solver, run.project.is_brief) as runner:
        replace(run, runner=runner, watcher=PrefectWatcher(run.project)).execute()


class PrefectWatcher(Watcher):
    def __init__(self, project: Project) -> None:
        self._project = project

    def step(self, name: str, work: Callable[[], str]) -> None:
        _STEPS[token := uuid4().hex] = work
        _step.with_options(name=name, task_run_name=_literal(name))(token)

    def publish(self, chapters: Sequence[Chapter]) -> None:
        for chapter in chapters:
            get_run_logger().info(f"{chapter.name}: advice: {chapter.decision.headline}")
            prefix = f"{chapter.name}-what-if" if self._project.what_if else chapter.name
            for name, text in markdown.summaries(chapter).items():
                subject = chapter.decision.headline if name == "advice" else chapter.title
                title = f"{markdown.escaped(subject)} ({self._project.data} data)"
                create_markdown_artifact(text, key=f"{prefix}-{name}", description=title)
            for event, text in () if self._project.what_if else chapter.news.items():
                resource = {"prefect.resource.id": f"hedgetree.study.{chapter.name}"}
                payload = {"text": text, "run_id": self._project.run_id, "data": self._project.data}
                emit_event(f"hedgetree.{event}", resource, payload=payload)


@task(cache_policy=NO_CACHE, persist_result=False)
def _step(token: str) -> None:
    get_run_logger().info(_STEPS.pop(token)())


class _Parcel(Generic[Result]):
    """A call that Dask does not look into. It would hash all of the call's data, to name it."""

    def __init__(self, call: Callable[[], Result]) -> None:
        self.call = call

    def __dask_tokenize__(self) -> str:
        return uuid4().hex


@task(cache_policy=NO_CACHE, persist_result=False)
def _job(parcel: _Parcel[Result]) -> Result:
    def tell(line: str) -> None:
        get_run_logger().info(line)
        cluster.to_terminal(line)

    return cluster.do_job(parcel.call, tell)


def _literal(name: str) -> str:
    """Prefect fills in run names like format strings, and users' names may hold braces."""
    return name.replace("{", "{{").replace("}", "}}")


@contextmanager
def prefect_runner(settings: SolverSettings, is_brief: bool = False) -> Iterator[Runner]:
    """Each job is a task of the present flow run, on Dask.

    The workers' imports begin now, beside the first steps, which use only one core. The workers
    themselves start when they are first needed.
    """
    cluster.prepare_workers(settings, "flows.preload")
    options = cluster.local_cluster_options(settings)
    if settings.dask_address:
        cluster.connect(settings.dask_address).close()
        dask = DaskTaskRunner(address=settings.dask_address)
    else:
        dask = DaskTaskRunner(cluster_kwargs=options)
    certificate = PREFECT_HOME / "certificate.pem"
    quick = nullcontext() if settings.dask_address else with_one_certificate(certificate)

    def submit(job: Job[Result]) -> Any:
        named = _job.with_options(name=job.name, task_run_name=_literal(job.name))
        return dask.submit(named, {"parcel": _Parcel(job.call)})

    with quick, dask:
        yield lambda jobs: cluster.run_on(
            dask.client if is_brief else cluster.show_progress(dask.client), submit, settings, jobs
        )
