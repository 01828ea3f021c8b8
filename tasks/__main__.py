"""`python -m tasks STEP [STUDY]`: one step, as dvc.yaml calls it."""

import argparse
import sys

from hedgetree.studies import NAMES
from tasks import STEPS
from tasks.guard import guarded


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m tasks", description="Run one step of the pipeline."
    )
    parser.add_argument("step", choices=[*STEPS, "report"])
    parser.add_argument("study", nargs="?", choices=NAMES, help="by default, those of the last run")
    arguments = parser.parse_args()

    from tasks.dvc_stage import run_stage
    from tasks.project import Project, exclusive

    project = Project.of_last_run()
    with exclusive():
        run_stage(
            project, arguments.step, [arguments.study] if arguments.study else project.studies
        )


if __name__ == "__main__":
    sys.exit(guarded(main))
