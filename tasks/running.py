"""The one place that puts the steps together: for a whole run, and for one stage of DVC.

needs -> ingest -> validate -> fit -+-> advise ------------+-------+-> report
                                    +-> tree -> solve -> analyse --+
"""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from hedgetree.errors import HedgetreeError
from hedgetree.executor import Executor, Runner, describe_failure, run_here
from hedgetree.ingest.inputs import strays
from hedgetree.ingest.series import SERIES
from hedgetree.report.page import Chapter
from tasks import (
    ENGINES,
    PREPARING,
    STEPS,
    advise,
    analyse,
    fit,
    ingest,
    needs,
    report,
    solve,
    tree,
    validate,
)
from tasks.project import RESOLVED_PARAMS, Project, StepFailedError, progress, write_step_tables
from tasks.timing import Times
from tasks.upgrade import upgrade_dvc_file, upgraded
from tasks.versioning import Versioning

# Each returns a line on its outcome, and perhaps further lines of remarks.
PLAIN_STEPS = {
    "needs": needs.needs,
    "validate": validate.validate,
    "fit": fit.fit,
    "tree": tree.tree,
}
STEPS_WITH_JOBS = {
    "ingest": ingest.ingest,
    "advise": advise.advise,
    "solve": solve.solve,
    "analyse": analyse.analyse,
}


class Watcher:
    """Told of a run as it goes. The Prefect flow has its own."""

    def step(self, name: str, work: Callable[[], str]) -> None:
        """`work` returns a line on its outcome."""
        work()

    def publish(self, chapters: Sequence[Chapter]) -> None:
        pass


@dataclass(frozen=True)
class Run:
    project: Project
    versioning: Versioning
    runner: Runner = run_here
    watcher: Watcher = field(default_factory=Watcher)
    times: Times = field(default_factory=Times)

    @classmethod
    def begin(cls, project: Project) -> "Run":
        """Call it with the project's lock held."""
        project = upgraded(project)
        project.record()
        if ignored := strays(project.inputs, project.params.plant_names):
            progress(
                f"warning: {project.inputs} holds {', '.join(ignored[:5])}, which no study reads. "
                f"The series are {', '.join(SERIES)}, and actual has a folder by asset."
            )
        return cls(project, Versioning(project))

    def has_work(self) -> bool:
        """New parameters tell at once, so the server can start while DVC is asked."""
        with suppress(HedgetreeError, OSError):
            if RESOLVED_PARAMS.read_bytes() != report.params_yaml(self.project).encode():
                return True
            return not all(
                self._is_current(s, step) for s in self.project.studies for step in STEPS
            )
        return True

    def execute(self) -> None:
        """What has not changed is reused. A study that fails stops no other, and fails the run at
        the end."""
        planned, problems = [], []
        for study in self.project.studies:
            try:
                problems += self.steps(study, self.project.steps(study))
                planned.append(study)
            except HedgetreeError as error:
                problems.append(f"The {study} study stopped.\n{error}")
        self.report(planned, problems)

    def steps(self, study: str, wanted: Sequence[str]) -> list[str]:
        """Returns what went wrong in the engines."""
        for step in (step for step in PREPARING if step in wanted):
            self._step(study, step)
        problems = []
        for engine in ENGINES:
            for step in (step for step in engine if step in wanted):
                try:
                    self._step(study, step)
                except OSError:
                    raise
                except Exception as error:
                    problems.append(_failure(study, step, engine, error))
                    break
        return problems

    def report(self, studies: Sequence[str], problems: Sequence[str]) -> None:
        problems = [*problems, *filter(None, (ingest.late_deals(self.project, s) for s in studies))]

        def store() -> str:
            chapters.extend(report.report(self.project, studies, problems, self.times.table()))
            return f"report: run {self.project.run_id} is stored"

        chapters: list[Chapter] = []
        if studies:
            self.watcher.step("report", store)
            if not (problems or self.project.what_if):
                self.versioning.commit("report")
            self.watcher.publish(chapters)
            print(report.summary_text(chapters, self.project), flush=True)
        self.project.memo().prune()
        if problems:
            raise HedgetreeError("\n".join(problems))

    def stale(self, study: str, steps: Sequence[str]) -> Sequence[str]:
        """All of them, unless all are current."""
        return () if all(self._is_current(study, step) for step in steps) else steps

    def _is_current(self, study: str, step: str) -> bool:
        # DVC watches neither the store nor the release's own files.
        unwatched_ok = {"ingest": ingest.is_stored, "needs": needs.is_current}.get(step)
        if not self.versioning.is_current(f"{step}@{study}"):
            return False
        return unwatched_ok is None or unwatched_ok(self.project, study)

    def _step(self, study: str, step: str) -> None:
        def told() -> str:
            progress(line := f"{study}: {step}: {self._do(study, step)}")
            return line

        if step == "needs":  # Bookkeeping for DVC, and no news to anyone.
            self._do(study, step)
        else:
            self.watcher.step(f"{study}: {step}", told)

    def _do(self, study: str, step: str) -> str:
        started = time.monotonic()
        with self.times.phase(study, step, self.runner) as timed:
            if self._is_current(study, step):
                return "unchanged, reused"
            needed_before = needs.written(study)
            if step in STEPS_WITH_JOBS:
                outcome = STEPS_WITH_JOBS[step](
                    self.project, study, Executor(timed, self.project.memo())
                )
            else:
                outcome = PLAIN_STEPS[step](self.project, study)
            has_same_outputs = step == "needs" and needs.written(study) == needed_before
            self.versioning.commit(f"{step}@{study}", has_same_outputs)
        first, *notes = outcome.split("\n")
        return "\n".join([f"{first} ({time.monotonic() - started:.0f} s)", *notes])


def _failure(study: str, step: str, engine: Sequence[str], error: Exception) -> str:
    """The run is reported as it stands, so what an earlier one left must not appear in it."""
    for later in engine[engine.index(step) + 1 :]:
        write_step_tables(study, later, {})
    if isinstance(error, StepFailedError):
        return str(error)
    write_step_tables(study, step, {})
    return f"{study}: {step}: no result. {describe_failure(error)}"


def run_stage(project: Project, step: str, studies: Sequence[str]) -> None:
    """One step, because DVC asks for it."""
    from tasks.cluster import dask_runner

    upgrade_dvc_file()
    with dask_runner(project.params.solver) as runner:
        run = Run(project, Versioning(project, is_wanted=False), runner)
        for study in studies:
            # An older dvc.yaml, or a script written for it, expects the advice from `analyse`.
            wanted = ["advise", step] if step == "analyse" else [step]
            is_behind = step not in STEPS[:2] and not ingest.has_read_the_files(project, study)
            if is_behind or (step != "needs" and not needs.is_current(project, study)):
                # DVC has followed an older dvc.yaml or missed a change, and skipped stale stages.
                wanted = list(STEPS if step == "report" else STEPS[: STEPS.index(step) + 1])
            if problems := run.steps(study, wanted):
                # DVC stops at a failed stage, so the other engine is run and reported here.
                others = [s for engine in ENGINES if set(engine).isdisjoint(wanted) for s in engine]
                run.report([study], problems + run.steps(study, others))
        if step == "report":
            run.report(studies, [])
