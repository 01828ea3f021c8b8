"""Run one step because DVC asks for it, as in `dvc repro` and `dvc exp run`."""

from collections.abc import Sequence

from tasks import ENGINES, STEPS, ingest, needs
from tasks.cluster import dask_runner
from tasks.project import Project
from tasks.running import Run
from tasks.upgrade import upgrade_dvc_file
from tasks.versioning import Versioning


def run_stage(project: Project, step: str, studies: Sequence[str]) -> None:
    upgrade_dvc_file()
    with dask_runner(project.params.solver) as runner:
        # DVC itself decides what is stale here, and records what was computed.
        run = Run(project, Versioning(project, is_wanted=False), runner)
        for study in studies:
            wanted = _steps_for(project, study, step)
            if problems := run.steps(study, wanted):
                # DVC stops at a failed stage, and would write no report. So the other engine is
                # run here, and the report with the problems is written before the stage fails.
                others = [s for engine in ENGINES if set(engine).isdisjoint(wanted) for s in engine]
                run.report([study], problems + run.steps(study, others))
        if step == "report":
            run.report(studies, [])


def _steps_for(project: Project, study: str, step: str) -> Sequence[str]:
    """The step that DVC asks for, and the earlier ones that it has wrongly skipped."""
    if _has_skipped_a_change(project, study, step):
        return STEPS if step == "report" else STEPS[: STEPS.index(step) + 1]
    # A project's dvc.yaml may have no stage `advise`, and then expects the advice from `analyse`.
    return ["advise", step] if step == "analyse" else [step]


def _has_skipped_a_change(project: Project, study: str, step: str) -> bool:
    """DVC misses a file that changed while it was being read, and a new release of hedgetree."""
    has_new_files = step not in ("needs", "ingest") and not ingest.has_read_the_files(
        project, study
    )
    return has_new_files or (step != "needs" and not needs.is_current(project, study))
