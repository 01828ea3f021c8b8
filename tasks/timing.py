"""How long each step and job of a run took."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import Any

import pandas as pd

from hedgetree.executor import Job, Result, Runner


def _with_seconds(call: Callable[[], Result]) -> tuple[Result, float, int]:
    """Also returns the id of the process that did the work."""
    started = time.process_time()
    return call(), time.process_time() - started, os.getpid()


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
        jobs_here_s: list[float] = []

        def run_timed(jobs: Sequence[Job[Result]]) -> list[Result | Exception]:
            wave, results = next(self._waves), list[Result | Exception]()
            timed = [
                Job(job.name, partial(_with_seconds, job.call), None, job.memory_bytes)
                for job in jobs
            ]
            for job, outcome in zip(jobs, run(timed), strict=True):
                if isinstance(outcome, Exception):
                    results.append(outcome)
                    continue
                result, seconds, process = outcome
                results.append(result)
                self.rows.append(keys | {"wave": wave, "task": job.name, "seconds": seconds})
                if process == os.getpid():
                    jobs_here_s.append(seconds)
            return results

        yield run_timed
        rest_s = max(time.thread_time() - started - sum(jobs_here_s), 0)
        self.rows.append(keys | {"wave": None, "task": name, "seconds": rest_s})

    def table(self) -> pd.DataFrame:
        columns = ["study", "phase", "wave", "task", "seconds"]
        return pd.DataFrame(self.rows, columns=columns).astype({"wave": "Int64"})
