"""How long each step and job of a run took, and how long a wave of jobs will still take."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import Any

import pandas as pd

from hedgetree.studies.jobs import Job, Result, Runner, Watch
from tasks.project import progress

SECONDS_BETWEEN_LINES = 15


@dataclass
class Countdown:
    """Tells the time left from the pace since the first job was done. Before that, the jobs may
    have waited for others."""

    names: Sequence[str]
    clock: Callable[[], float] = time.monotonic
    done: int = 0
    first_done: int = 0
    first_at: float = 0
    told_at: float = 0

    def update(self, done: int) -> None:
        now, total, is_news = self.clock(), len(self.names), done > self.done
        if is_news and not self.done:
            self.first_done, self.first_at, self.told_at = done, now, now
        self.done = done
        if is_news and done < total and now - self.told_at >= SECONDS_BETWEEN_LINES:
            self.told_at = now
            left_s = (now - self.first_at) * (total - done) / (done - self.first_done)
            left = f"{left_s:.0f} s" if left_s < 100 else f"{left_s / 60:.0f} min"
            phases = {name.partition(",")[0] for name in self.names}
            title = phases.pop() if len(phases) == 1 else self.names[0].partition(":")[0]
            progress(f"  {title}: {done} of {total} jobs done, about {left} left")


def _with_seconds(job: Job[Result], watch: Watch) -> tuple[Result, float]:
    started = time.process_time()
    return job.run(watch), time.process_time() - started


@dataclass(frozen=True)
class Times:
    """The table `task_times`. Jobs of one wave can run side by side, and have their CPU time. A row
    without a wave has the CPU time of the rest of its phase."""

    rows: list[dict[str, Any]] = field(default_factory=list)
    _waves: Iterator[int] = field(default_factory=lambda: count(1))

    @contextmanager
    def phase(self, study: str, name: str, run: Runner) -> Iterator[Runner]:
        """Gives a runner that records its jobs."""
        keys, started = {"study": study, "phase": name}, time.thread_time()

        def run_timed(jobs: Sequence[Job[Result]]) -> list[Result | Exception]:
            wave, results = next(self._waves), list[Result | Exception]()
            timed = [Job(job.name, partial(_with_seconds, job)) for job in jobs]
            for job, own in zip(jobs, run(timed), strict=True):
                results.append(own if isinstance(own, Exception) else own[0])
                if not isinstance(own, Exception):
                    self.rows.append(keys | {"wave": wave, "task": job.name, "seconds": own[1]})
            return results

        yield run_timed
        self.rows.append(
            keys | {"wave": None, "task": name, "seconds": time.thread_time() - started}
        )

    def table(self) -> pd.DataFrame:
        columns = ["study", "phase", "wave", "task", "seconds"]
        return pd.DataFrame(self.rows, columns=columns).astype({"wave": "Int64"})
