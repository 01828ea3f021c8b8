"""How long each step and job of a run took."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import Any

import pandas as pd

from hedgetree.executor import Job, Result, Runner


def _with_seconds(call: Callable[[], Result]) -> tuple[Result, float]:
    started = time.process_time()
    return call(), time.process_time() - started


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
            timed = [
                Job(job.name, partial(_with_seconds, job.call), None, job.memory_bytes)
                for job in jobs
            ]
            for job, outcome in zip(jobs, run(timed), strict=True):
                results.append(outcome if isinstance(outcome, Exception) else outcome[0])
                if not isinstance(outcome, Exception):
                    self.rows.append(keys | {"wave": wave, "task": job.name, "seconds": outcome[1]})
            return results

        yield run_timed
        self.rows.append(
            keys | {"wave": None, "task": name, "seconds": time.thread_time() - started}
        )

    def table(self) -> pd.DataFrame:
        columns = ["study", "phase", "wave", "task", "seconds"]
        return pd.DataFrame(self.rows, columns=columns).astype({"wave": "Int64"})
