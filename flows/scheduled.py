"""The flows that `hedgetree serve` deploys. Each run reads params.yaml anew."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from prefect import flow, get_client
from prefect.runtime import flow_run
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from flows.backtest import backtest_in_this_flow
from flows.plan import PrefectWatcher, plan_in_this_flow
from hedgetree.errors import HedgetreeError
from hedgetree.params.settings import ScheduleSettings
from hedgetree.studies.periods import periods_of
from tasks.fetch import fetch
from tasks.project import Project, exclusive, login_name, progress
from tasks.running import Run

MAX_DAYS_BEHIND = 7


def _open(inputs: str | None, params: str | None, studies: list[str] | None = None) -> Project:
    paths = [Path(path) if path else None for path in (inputs, params)]
    scheduled = Project.open([], paths[0], paths[1]).params.schedule.studies
    project = Project.open(studies or scheduled, paths[0], paths[1])
    # The scheduler names a run long before it has a run_id.
    with get_client(sync_client=True) as client:
        client.set_flow_run_name(flow_run.id, project.run_id)
    return project


def _fetch_task(project: Project) -> None:
    def work() -> str:
        progress(line := f"fetch: {fetch(project)}")
        return line

    PrefectWatcher(project).step("fetch", work)


@flow(name="daily")
def daily(inputs: str | None = None, params: str | None = None) -> None:
    """Fetch, then plan. If the download fails, it plans on the data at hand and then fails."""
    project, problem = _open(inputs, params), None
    with exclusive():
        try:
            _fetch_task(project)
        except HedgetreeError as error:
            progress(f"error: {error}")
            if project.synthetic:
                raise  # The sample must not stand in for a download.
            problem = error
        try:
            if _is_scheduled():
                require_a_recent_day(project, date.today())
            plan_in_this_flow(Run.begin(replace(project, started_by=_starter())))
        except HedgetreeError as error:
            progress(f"error: {error}")
            raise
    if problem:
        raise problem


def require_a_recent_day(project: Project, today: date) -> None:
    """A fixed `as_of` would give the same old orders each day."""
    for study in project.studies:
        day = project.params.of_study(study).planning_day
        if (today - day).days > MAX_DAYS_BEHIND:
            raise HedgetreeError(
                f"{study} would be planned on {day}, {(today - day).days} days ago, so its orders "
                f"would be out of date. Set {study}.as_of to today."
            )


def _is_scheduled() -> bool:
    return "auto-scheduled" in flow_run.tags


def _starter() -> str:
    """Prefect's own server has no accounts, so it can tell only a person from the schedule."""
    how = "the schedule" if _is_scheduled() else "the Prefect UI or API"
    return f"{how}, served by {login_name()}"


@flow(name="fetch")
def fetch_only(inputs: str | None = None, params: str | None = None) -> None:
    with exclusive():
        _fetch_task(_open(inputs, params))


@flow(name="replay")
def replay(
    years: list[int],
    contract: str | None = None,
    inputs: str | None = None,
    params: str | None = None,
) -> None:
    """Backtest the utility study."""
    with exclusive():
        backtest_in_this_flow(_open(inputs, params, ["utility"]), periods_of(years), contract)


def deployments(schedule: ScheduleSettings, inputs: Path | None, params: Path | None) -> list[Any]:
    try:
        cron = Cron(schedule.cron, timezone=schedule.timezone)
    except ValueError as error:
        raise HedgetreeError(f"schedule.cron: {error} Write it like '30 14 * * *'.") from error
    # One server may serve several projects.
    common: dict[str, Any] = {
        "name": "".join(c if c.isalnum() else "-" for c in Path.cwd().name) or "hedgetree",
        "parameters": {"inputs": inputs and str(inputs), "params": params and str(params)},
        "entrypoint_type": EntrypointType.MODULE_PATH,
    }
    return [
        daily.to_deployment(schedule=cron, **common),
        fetch_only.to_deployment(**common),
        replay.to_deployment(**common),
    ]
