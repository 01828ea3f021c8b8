"""`python -m tasks STEP [STUDY]`: one step, as dvc.yaml calls it."""

import argparse
import sys
from importlib import import_module
from typing import TYPE_CHECKING

from hedgetree.studies import NAMES
from tasks import STEPS
from tasks.guard import guarded

if TYPE_CHECKING:
    from tasks.project import Project


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m tasks", description="Run one step of the pipeline."
    )
    parser.add_argument("step", choices=[*STEPS, "report"])
    parser.add_argument("study", nargs="?", choices=NAMES, help="by default, those of the last run")
    arguments = parser.parse_args()

    from tasks import needs
    from tasks.project import Project, exclusive, progress
    from tasks.upgrade import upgrade_dvc_file

    project = Project.of_last_run()
    studies = [arguments.study] if arguments.study else project.studies
    with exclusive():
        upgrade_dvc_file()
        for study in studies:
            steps = [] if arguments.step == "report" else [arguments.step]
            if arguments.step != "needs" and not needs.is_current(project, study):
                # DVC has followed an older dvc.yaml, and may have skipped stages that are stale.
                steps = list(STEPS[: STEPS.index(steps[0]) + 1] if steps else STEPS)
            for step in steps:
                progress(f"{study}: {step}: {_run(project, study, step)}")
        if arguments.step == "report":
            from tasks import report

            print(report.report(project, studies)[1])


def _run(project: "Project", study: str, step: str) -> str:
    function = getattr(import_module(f"tasks.{step}"), step)
    if step not in ("solve", "analyse"):
        return function(project, study)
    from tasks import analyse, report, solve
    from tasks.alongside import solve_with_paths
    from tasks.cluster import dask_runner, prepare_workers, worker_count
    from tasks.pruning import MEMO_BYTES

    project.memo().prune(MEMO_BYTES)
    has_workers = worker_count(project.params.solver) > 1
    does_both = step == "solve" and has_workers and analyse.remembers_operation(project, study)
    if does_both or (step == "analyse" and has_workers):
        prepare_workers(project.params.solver, "tasks.preload")
    try:
        with dask_runner(project.params.solver) as runner:
            return (solve_with_paths if does_both else function)(project, study, runner)
    except solve.SolvesFailedError as error:
        # DVC stops at a failed stage, so the rows that did succeed are stored here.
        print(report.report(project, [study], [str(error)])[1])
        raise


if __name__ == "__main__":
    sys.exit(guarded(main))
