"""The flows that `hedgetree serve` deploys. Each run reads params.yaml anew."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import Any, Literal

from prefect import flow, get_client
from prefect.exceptions import ObjectNotFound
from prefect.runtime import flow_run
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from flows.backtest import backtest_in_this_flow
from flows.plan import PrefectWatcher, plan_in_this_flow
from flows.session import forget_earlier_attempt
from hedgetree.errors import HedgetreeError
from hedgetree.params.settings import ScheduleSettings
from hedgetree.studies.periods import periods_of
from tasks import WHAT_IF_NAME, WHAT_IF_NAME_ADVICE
from tasks.fetch import fetch
from tasks.project import Project, exclusive, leaving_no_record, login_name, progress
from tasks.running import Run

MAX_DAYS_BEHIND = 7


# Runs get the `--inputs` and `--params` of `hedgetree serve` through these. No form offers them,
# since a trial on other parameters must not replace the real orders.
INPUTS_VARIABLE, PARAMS_VARIABLE = "HEDGETREE_SERVED_INPUTS", "HEDGETREE_SERVED_PARAMS"


def _open(studies: list[str] | None = None, day: date | None = None, changes: str = "") -> Project:
    """By default with the scheduled studies, each on its own day of planning."""
    forget_earlier_attempt()
    given = (os.environ.get(name) for name in (INPUTS_VARIABLE, PARAMS_VARIABLE))
    inputs, params = (Path(path) if path else None for path in given)
    studies = studies or Project.open([], inputs, params).params.schedule.studies
    days = {study: {"as_of": str(day)} for study in studies if day}
    project = Project.open(studies, inputs, params, days, changes)
    # The scheduler names a run long before it has a run_id.
    with get_client(sync_client=True) as client:
        client.set_flow_run_name(flow_run.id, project.run_id)
    return replace(project, started_by=_starter())


def _fetch_task(project: Project) -> None:
    def work() -> str:
        progress(line := f"fetch: {fetch(project)}")
        return line

    PrefectWatcher(project).step("fetch", work)


@flow(name="daily")
def daily() -> None:
    """Download the new prices, and give today's real orders. For a trial, use the what-if.

    If the download fails, it plans on the data at hand and then fails.
    """
    project, problem = _open(), None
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
            plan_in_this_flow(Run.begin(project))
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
def fetch_only() -> None:
    """Download the prices and load that are missing, and plan nothing."""
    with exclusive():
        _fetch_task(_open())


@flow(name="what-if")
def what_if(name: str, day: date | None = None, changes: str = "") -> None:
    """Try other parameters. The real orders, the report and the baseline stay as they are.

    Args:
        name: What to call this trial, such as "dearer offer". Its report is
            reports/what-if-NAME.html, and its advice is among the run's artifacts.
        day: The day of planning. Leave it empty for that of the daily run.
        changes: One change to a line, as the key in params.yaml with dots, a colon, and the
            new value. For example "utility.contracts.fixed.price_eur_mwh: 112". The value null
            removes an offer or an asset.
    """
    if not re.fullmatch(WHAT_IF_NAME, name):
        raise HedgetreeError(f"name: {WHAT_IF_NAME_ADVICE} (found {name!r}).")
    project = replace(_open(day=day, changes=changes), what_if=name)
    with exclusive(), leaving_no_record():
        plan_in_this_flow(Run.begin(project))


@flow(name="replay")
def replay(
    years: list[int] | None = None,
    first_month: str | None = None,
    last_month: str | None = None,
    months: int | None = None,
    every: int | None = None,
    contract: str | None = None,
    study: Literal["utility", "consumer", "thermal"] | None = None,
) -> None:
    """Plan past periods from what was known before them, and see whether the stated risk held.

    Args:
        years: Whole years to replay, such as [2023, 2024]. If neither they nor a first month
            are given, it is the year before the study's start.
        first_month: Instead of years, the start of the first period, such as 2023-01.
        last_month: The start of the last period, such as 2024-10. By default there is only one.
        months: How many months a period has. By default it has 3.
        every: How many months lie between the periods' starts. By default they follow each other.
        contract: The name of an offer to sign in every period. By default none is signed.
        study: By default it is the first of the scheduled studies.
    """
    first, last = _month("first_month", first_month), _month("last_month", last_month)
    periods = periods_of(years or [], first, last, every, months)
    project = _open([study] if study else None)
    with exclusive():
        backtest_in_this_flow(replace(project, studies=project.studies[:1]), periods, contract)


def _month(field: str, text: str | None) -> date | None:
    try:
        return datetime.strptime(text.strip(), "%Y-%m").date() if text else None
    except ValueError:
        raise HedgetreeError(f"{field}: {text!r} is no month. Write it like 2024-07.") from None


def deployments(schedule: ScheduleSettings, inputs: Path | None, params: Path | None) -> list[Any]:
    try:
        cron = Cron(schedule.cron, timezone=schedule.timezone)
    except ValueError as error:
        raise HedgetreeError(f"schedule.cron: {error} Write it like '30 14 * * *'.") from error
    os.environ.update({INPUTS_VARIABLE: str(inputs or ""), PARAMS_VARIABLE: str(params or "")})
    return [
        served.to_deployment(
            name=f"{_project_name()}-{served.name}",
            description=(served.description or "").partition("\n")[0],
            schedule=cron if served is daily else None,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        for served in (daily, what_if, replay, fetch_only)
    ]


def _project_name() -> str:
    """One server may serve several projects."""
    return "".join(c if c.isalnum() else "-" for c in Path.cwd().name) or "hedgetree"


def remove_unserved_deployments() -> None:
    """Up to release 0.4 they had the project's bare name. Their finished runs stay."""
    with get_client(sync_client=True) as client:
        for served in (daily, replay, fetch_only):
            with suppress(ObjectNotFound):
                old = client.read_deployment_by_name(f"{served.name}/{_project_name()}")
                if str(old.entrypoint).startswith(__name__):
                    client.delete_deployment(old.id)
