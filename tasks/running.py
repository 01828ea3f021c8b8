"""A whole run, step by step. What has not changed is reused."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from typing import Any

from hedgetree.errors import HedgetreeError
from hedgetree.ingest.inputs import strays
from hedgetree.ingest.series import SERIES
from hedgetree.store.runs import Tables
from hedgetree.studies.jobs import Runner, Watch, run_here, unwatched
from tasks import STEPS, ingest, needs, report
from tasks.alongside import paths_alongside
from tasks.project import RESOLVED_PARAMS, Project, progress
from tasks.pruning import prune
from tasks.solve import SolvesFailedError
from tasks.timing import Times
from tasks.upgrade import upgraded
from tasks.versioning import Versioning

STEPS_WITH_JOBS = ("ingest", "solve", "analyse")


@dataclass(frozen=True)
class Run:
    project: Project
    versioning: Versioning
    times: Times = field(default_factory=Times)

    @classmethod
    def begin(cls, project: Project) -> "Run":
        """Call it with the project's lock held."""
        project = upgraded(project)
        project.record()
        if ignored := strays(project.inputs):
            progress(
                f"warning: {project.inputs} holds {', '.join(ignored[:5])}, which no study reads. "
                f"The series are {', '.join(SERIES)}."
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

    def finish(
        self,
        run: Runner = run_here,
        watch: Watch = unwatched,
        publish: Callable[[Tables], None] = lambda tables: None,
    ) -> None:
        """A study that fails stops no other, and fails the run at the end."""
        solved, problems = [], []
        for study in self.project.studies:
            try:
                self._study(study, run, watch)
                solved.append(study)
            except SolvesFailedError as error:
                solved.append(study)
                problems.append(str(error))
            except HedgetreeError as error:
                problems.append(f"The {study} study stopped.\n{error}")
        if solved:
            stored = partial(report.report, self.project, solved, problems, self.times.table())
            tables, summary = watch("report", lambda: (stored(), "stored"))
            if not problems:
                self.versioning.commit("report")
                prune(self.project, [*_stages(self.project), "report"])
            publish(tables)
            print(summary, flush=True)
        if problems:
            raise HedgetreeError("\n".join(problems))

    def _is_current(self, study: str, step: str) -> bool:
        # DVC watches neither the store nor the release's own files.
        unwatched_ok = {"ingest": ingest.is_stored, "needs": needs.is_current}.get(step)
        if not self.versioning.is_current(f"{step}@{study}"):
            return False
        return unwatched_ok is None or unwatched_ok(self.project, study)

    def _study(self, study: str, run: Runner, watch: Watch) -> None:
        def told(step: str, *more: object) -> tuple[None, str]:
            progress(f"{study}: {step}: {(remark := self._step(study, step, run, *more))}")
            return None, remark

        self._step(study, "needs", run)
        for step in ("ingest", "validate", "fit", "tree"):
            watch(f"{study}: {step}", partial(told, step))
        if self._is_current(study, "solve"):
            for step in ("solve", "analyse"):
                watch(f"{study}: {step}", partial(told, step))
            return
        timing = partial(self.times.phase, study, "paths")
        with paths_alongside(self.project, study, run, timing) as paths:
            watch(f"{study}: solve", partial(told, "solve", paths.solved.set_result))
        watch(f"{study}: analyse", partial(told, "analyse", paths.outcome))

    def _step(self, study: str, step: str, run: Runner, *more: object) -> str:
        started = time.monotonic()
        with self.times.phase(study, step, run) as timed:
            if self._is_current(study, step):
                return "unchanged, reused"
            function: Any = getattr(import_module(f"tasks.{step}"), step)
            runner = [timed] if step in STEPS_WITH_JOBS else []
            needed_before = needs.written(study)
            first, *notes = function(self.project, study, *runner, *more).split("\n")
            has_same_outputs = step == "needs" and needs.written(study) == needed_before
            self.versioning.commit(f"{step}@{study}", has_same_outputs)
        return "\n".join([f"{first} ({time.monotonic() - started:.0f} s)", *notes])


def _stages(project: Project) -> list[str]:
    return [f"{step}@{study}" for study in project.studies for step in STEPS]
