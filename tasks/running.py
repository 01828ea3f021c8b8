"""Carry out a whole run: each study's steps in their order, and then the report.

After the preparing steps, a study has two engines. An engine is a chain of steps: one gives the
advice on the paths, and the other solves the scenario tree. Where the paths give the advice, the
orders are written first, and the tree is added to the report afterwards.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from hedgetree.errors import HedgetreeError
from hedgetree.executor import Executor, Runner, run_here
from hedgetree.ingest.inputs import strays
from hedgetree.ingest.series import SERIES
from hedgetree.report.page import Chapter
from tasks import ENGINES, PREPARING, STEPS, ingest, needs, report, steps
from tasks.project import RESOLVED_PARAMS, Project, progress
from tasks.timing import Times
from tasks.upgrade import upgraded
from tasks.versioning import Versioning


class Watcher:
    """The hooks that a run calls for each step, and when its report is ready.

    This default only does each step's work. The Prefect flow passes a watcher of its own.
    """

    def step(self, name: str, work: Callable[[], str]) -> None:
        """Does a step by calling `work`, which returns a line that describes the outcome."""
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
    _redone: set[tuple[str, str]] = field(default_factory=set)
    """The studies and steps that have written outputs which DVC does not know yet."""

    @classmethod
    def begin(cls, project: Project) -> "Run":
        """Upgrades the project's files and records the run's settings, and returns the run.

        The caller must hold the project's lock.
        """
        project = upgraded(project)
        project.record()
        if ignored := strays(project.inputs, project.params.plant_names):
            progress(
                f"warning: {project.inputs} holds {', '.join(ignored[:5])}, which no study reads. "
                f"The series are {', '.join(SERIES)}, and actual has a folder by asset."
            )
        return cls(project, Versioning(project))

    def has_work(self) -> bool:
        """Whether any step is out of date. The caller starts a Prefect server if so.

        Changed parameters or input files are noticed without the slow question to DVC, so that the
        server can start at once.
        """
        with suppress(HedgetreeError, OSError):
            if RESOLVED_PARAMS.read_bytes() == report.params_yaml(self.project).encode():
                return any(self.stale(study, STEPS) for study in self.project.studies)
        return True

    def execute(self) -> None:
        """Runs all studies and writes the report. A step that is up to date is not repeated.

        If a study fails, the others still run, and the error is raised at the end.
        """
        later: dict[str, Sequence[str]] = {}
        problems = []
        for study in self.project.studies:
            try:
                of_the_tree = self.project.steps_after_the_orders(study)
                first = [step for step in self.project.steps(study) if step not in of_the_tree]
                problems += self.steps(study, first)
                # A tree that is up to date takes no time, so it goes into the first report.
                later[study] = self.stale(study, of_the_tree)
                if not later[study]:
                    problems += self.steps(study, of_the_tree)
            except HedgetreeError as error:
                problems.append(f"The {study} study stopped.\n{error}")
        self.report(list(later), problems, later)

    def steps(self, study: str, wanted: Sequence[str]) -> list[str]:
        """Runs a study's `wanted` steps, and returns a message for each engine that failed.

        A failed step ends only its own engine. An error in a preparing step is raised, and so is
        any OSError.
        """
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
                    problems.append(steps.after_failure(study, step, engine, error))
                    break
        return problems

    def report(
        self,
        studies: Sequence[str],
        problems: Sequence[str],
        later: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        """Stores and publishes the advice, and then runs the steps that were put off.

        `later` has those steps by study. Their results are added to the stored run and its report.
        At the end, all problems are raised together as one error.
        """
        project, later = self.project, {k: own for k, own in (later or {}).items() if own}
        problems = [*problems, *filter(None, (ingest.late_deals(project, s) for s in studies))]
        if studies:
            stored = report.StoredRun(project)
            done = {k: [s for s in project.steps(k) if s not in later.get(k, ())] for k in studies}
            self.watcher.step("report", lambda: stored.add(done, problems, self.times.table()))
            self.watcher.publish(stored.chapters)
            print(report.summary_text(stored.chapters, project), flush=True)
            if later:
                progress("\nThe orders are written. The scenario tree follows, for comparison.")
                self.record()
                problems += [text for k, own in later.items() for text in self.steps(k, own)]
                self.watcher.step(
                    "report: add the tree", lambda: stored.add(later, problems, self.times.table())
                )
                progress(f"{project.report_file} is complete.")
            if not (problems or project.what_if):
                self.versioning.note("report")
        self.record()
        project.memo().prune()
        if problems:
            raise HedgetreeError("\n".join(problems))

    def record(self) -> None:
        """Records the finished steps in DVC.

        DVC hashes the input files only now. If a file has changed since `ingest` read it, DVC would
        take the new content as read. So that `ingest` step is not recorded, and stays out of date.
        """
        for study in self.project.studies:
            stage = f"ingest@{study}"
            if self.versioning.is_noted(stage) and not ingest.has_read_the_files(
                self.project, study
            ):
                self.versioning.withdraw(stage)
        self.versioning.commit()
        self._redone.clear()

    def stale(self, study: str, wanted: Sequence[str]) -> Sequence[str]:
        """Returns all the `wanted` steps if any of them is out of date, and else none."""
        return () if all(self._is_current(study, step) for step in wanted) else wanted

    def _is_current(self, study: str, step: str) -> bool:
        """Whether a step is up to date. DVC is asked last, because it takes a second or two."""
        if any((study, earlier) in self._redone for earlier in steps.upstream_of(step)):
            return False
        if step == "needs":
            return needs.is_current(self.project, study)
        # DVC does not track the database, so it cannot tell whether the ingested data is there.
        if step == "ingest" and not ingest.is_stored(self.project, study):
            return False
        return self.versioning.is_current(f"{step}@{study}")

    def _step(self, study: str, step: str) -> None:
        def told() -> str:
            progress(line := f"{study}: {step}: {self._do(study, step)}")
            return line

        if step != "needs":
            return self.watcher.step(f"{study}: {step}", told)
        # The step `needs` only writes down for DVC which data the study reads. So it bypasses the
        # watcher, and prints no line of progress.
        if not self._is_current(study, step):
            needs.needs(self.project, study)
            self._redone.add((study, step))
        self.versioning.note(f"{step}@{study}", unless_current=True)

    def _do(self, study: str, step: str) -> str:
        started = time.monotonic()
        with self.times.phase(study, step, self.runner) as timed:
            if self._is_current(study, step):
                return "unchanged, reused"
            self._redone.add((study, step))
            outcome = steps.do(step, self.project, study, Executor(timed, self.project.memo()))
            self.versioning.note(f"{step}@{study}")
        first, *notes = outcome.split("\n")
        return "\n".join([f"{first} ({time.monotonic() - started:.0f} s)", *notes])
