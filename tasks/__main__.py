"""`python -m tasks STEP [STUDY]`: one step, as dvc.yaml calls it."""

import argparse
import sys

from hedgetree.studies import NAMES
from tasks.guard import guarded


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m tasks", description="Run one step of the pipeline."
    )
    parser.add_argument(
        "step", choices=["ingest", "validate", "fit", "tree", "solve", "analyse", "report"]
    )
    parser.add_argument("study", nargs="?", choices=NAMES, help="by default, those of the last run")
    arguments = parser.parse_args()

    from importlib import import_module

    from tasks import report, solve
    from tasks.cluster import dask_runner
    from tasks.project import Project, exclusive, progress

    project = Project.of_last_run()
    studies = [arguments.study] if arguments.study else project.studies
    with exclusive(), dask_runner(project.params.solver) as runner:
        if arguments.step == "report":
            print(report.summary_text(report.report(project, studies)))
            return
        step = getattr(import_module(f"tasks.{arguments.step}"), arguments.step)
        for study in studies:
            try:
                remark = step(project, study, *[runner] * (arguments.step in ("solve", "analyse")))
            except solve.SolvesFailedError as error:
                # DVC stops at a failed stage, so the rows that did succeed are stored here.
                print(report.summary_text(report.report(project, [study], [str(error)])))
                raise
            progress(f"{study}: {arguments.step}: {remark}")


if __name__ == "__main__":
    sys.exit(guarded(main))
