"""hedgetree run"""

from contextlib import nullcontext
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from flows.server import is_watched, prefect_api
from hedgetree.errors import HedgetreeError
from hedgetree.store import runs
from hedgetree.studies import NAMES
from tasks import needs
from tasks.project import PREFECT_HOME, STORE, Project, exclusive, leaving_no_record, progress
from tasks.running import Run


def main(
    studies: list[str],
    inputs: Path | None,
    params: Path | None,
    method: str | None,
    what_if: str | None,
    against: str | None,
    as_run: str | None,
    brief: bool,
) -> None:
    if as_run:
        if studies or inputs or params or method or what_if or against:
            raise HedgetreeError(
                "--as-run takes the studies, inputs and parameters from that run. Give it alone."
            )
        from tasks.repeat import repeat

        return print(repeat(as_run))
    flags = {"solver": {"method": method}} if method else {}
    project = Project.open(list(dict.fromkeys(studies or NAMES)), inputs, params, flags)
    project = replace(project, what_if=what_if, against=against, is_brief=brief)
    if against:
        runs.load_run(STORE, against, ["runs"])  # An unknown one is refused now, not at the end.
    for study in project.studies:
        project.study(study).require_memory(project.params.of_study(study))
    source = (
        "the synthetic sample, since data/raw is empty" if project.synthetic else project.inputs
    )
    progress(f"Planning from {source}. At the default sizes a study takes some minutes.")
    with exclusive(), leaving_no_record() if what_if else nullcontext():
        run = Run.begin(project)
        # A server would take long to start beside such runs, and nobody could watch it.
        if not is_watched(PREFECT_HOME):
            if what_if:
                return _without_prefect(run)
            if not run.has_work():
                return run.execute()
        with prefect_api(PREFECT_HOME) as wait_for_server:
            from flows.plan import run_plan
            from flows.session import reporting_to

            # The server takes as long to start as these do.
            if not needs.is_current(project, project.studies[0]):
                for library in ("great_expectations", "statsmodels.tsa.api"):
                    import_module(library)
            with reporting_to(wait_for_server()):
                return run_plan(run)


def _without_prefect(run: Run) -> None:
    from tasks.cluster import dask_runner, prepare_workers

    prepare_workers(run.project.params.solver, "tasks.preload")
    with dask_runner(run.project.params.solver) as runner:
        replace(run, runner=runner).execute()
