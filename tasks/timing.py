"""How long each step and job of a run took, and how long a wave of jobs will still take."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import pandas as pd

from hedgetree.studies.jobs import Job, Result, Runner, Watch
from tasks.project import progress

SECONDS_BETWEEN_LINES = 15


@dataclass
class Countdown:
    """Tells the time left from the jobs that are done."""

    names: Sequence[str]
    clock: Callable[[], float] = time.monotonic
    started: float = field(init=False)
    told: float = field(init=False)
    done: int = 0

    def __post_init__(self) -> None:
        self.started = self.told = self.clock()

    def update(self, done: int) -> None:
        now, count, is_news = self.clock(), len(self.names), done > self.done
        self.done = done
        if is_news and done < count and now - self.told >= SECONDS_BETWEEN_LINES:
            self.told, left_s = now, (now - self.started) * (count - done) / done
            left = f"{left_s:.0f} s" if left_s < 100 else f"{left_s / 60:.0f} min"
            phases = {name.partition(",")[0] for name in self.names}
            title = phases.pop() if len(phases) == 1 else self.names[0].partition(":")[0]
            progress(f"  {title}: {done} of {count} jobs done, about {left} left")


def _with_seconds(job: Job[Result], watch: Watch) -> tuple[Result, float]:
    started = time.process_time()
    return job.run(watch), time.process_time() - started


@dataclass
class Times:
    """The table `task_times`. Jobs of one wave can run side by side, and have their CPU time. The
    row without a wave has the rest of its step."""

    rows: list[dict[str, Any]] = field(default_factory=list)
    _step: dict[str, str] = field(default_factory=dict)
    _waves: int = 0
    _waited_s: float = 0

    @contextmanager
    def step(self, study: str, name: str) -> Iterator[None]:
        self._step, self._waited_s = {"study": study, "phase": name}, 0
        started = time.monotonic()
        yield
        rest_s = time.monotonic() - started - self._waited_s
        self.rows.append(self._step | {"wave": None, "task": name, "seconds": rest_s})

    def timed(self, run: Runner) -> Runner:
        def run_timed(jobs: Sequence[Job[Result]]) -> list[Result | Exception]:
            started, results = time.monotonic(), list[Result | Exception]()
            timed: list[Job[Any]] = [replace(job, run=partial(_with_seconds, job)) for job in jobs]  # type: ignore[arg-type]
            self._waves += 1
            for job, own in zip(jobs, run(timed), strict=True):
                if isinstance(own, Exception):
                    results.append(own)
                    continue
                results.append(own[0])
                self.rows.append(
                    self._step | {"wave": self._waves, "task": job.name, "seconds": own[1]}
                )
            self._waited_s += time.monotonic() - started
            return results

        return run_timed

    def table(self) -> pd.DataFrame:
        columns = ["study", "phase", "wave", "task", "seconds"]
        return pd.DataFrame(self.rows, columns=columns).astype({"wave": "Int64"})
