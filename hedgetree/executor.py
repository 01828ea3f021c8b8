"""Where work runs, and what is kept of it. The library is handed an executor, and knows no more."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate, groupby
from operator import itemgetter
from typing import Any, Generic, Protocol, TypeVar

from hedgetree.errors import HedgetreeError
from hedgetree.fingerprints import fingerprint

Result = TypeVar("Result")
# A line for the user, also from a worker.
PROGRESS = logging.getLogger("hedgetree.progress")


@dataclass(frozen=True)
class Job(Generic[Result]):
    """It may be sent to another machine, so its call carries all that it needs."""

    name: str
    call: Callable[[], Result]
    keep_if: Callable[[Result], bool] | None = None
    """With it, the cache answers the same call from then on."""
    memory_bytes: float = 0


class Runner(Protocol):
    def __call__(self, jobs: Sequence[Job[Result]]) -> list[Result | Exception]:
        """Results in the jobs' order. A job that fails gives its exception and stops no other."""


def run_here(jobs: Sequence[Job[Result]]) -> list[Result | Exception]:
    results: list[Result | Exception] = []
    for job in jobs:
        try:
            results.append(job.call())
        except Exception as error:
            results.append(error)
    return results


class Cache:
    """Results by the function and the arguments that gave them. This one keeps nothing."""

    def get(self, call: object) -> Any:
        """None if it is not there."""

    def put(self, call: object, result: object) -> None:
        pass

    def call(self, function: Callable[..., Result], *arguments: object, **means: object) -> Result:
        """`means`, such as an executor, are passed on but must not change the result."""
        if (result := self.get((function, arguments))) is None:
            result = function(*arguments, **means)
            self.put((function, arguments), result)
        return result

    def held(self, draw: Callable[[], Result]) -> Result:
        """For what is drawn again as fast as it is read from a disk."""
        return draw()


class InMemory(Cache):
    """It keeps everything, as long as it lives."""

    def __init__(self) -> None:
        self._kept: dict[str, object] = {}

    def get(self, call: object) -> Any:
        return self._kept.get(fingerprint(call))

    def put(self, call: object, result: object) -> None:
        self._kept[fingerprint(call)] = result

    def held(self, draw: Callable[[], Result]) -> Result:
        return self.call(draw)


@dataclass(frozen=True)
class Executor:
    """By default, it runs everything in this process."""

    run: Runner = run_here
    cache: Cache = field(default_factory=Cache)

    def map(self, jobs: Sequence[Job[Result]]) -> list[Result | Exception]:
        results: list[Any] = [self.cache.get(job.call) if job.keep_if else None for job in jobs]
        missing = {number: job for number, job in enumerate(jobs) if results[number] is None}
        done = self.run(list(missing.values())) if missing else []
        for (number, job), result in zip(missing.items(), done, strict=True):
            results[number] = result
            if job.keep_if and not isinstance(result, Exception) and job.keep_if(result):
                self.cache.put(job.call, result)
        return results

    def map_or_raise(self, jobs: Sequence[Job[Result]]) -> list[Result]:
        """For jobs that are of no use unless all succeed."""
        results = []
        for result in self.map(jobs):
            if isinstance(result, Exception):
                raise result
            results.append(result)
        return results

    def map_in_groups(
        self, name: str, calls: Sequence[Callable[[], Result]], shares: Sequence[float]
    ) -> list[Result]:
        """For calls that are too short to be jobs of their own, and must all succeed.

        `shares` tells for each call how much of one job's worth of work it is. If all of them
        fit into one job, they run in this process.
        """
        numbered = zip(map(int, accumulate(shares)), calls, strict=True)
        groups = [[call for _, call in group] for _, group in groupby(numbered, itemgetter(0))]
        if len(groups) < 2:
            return _call_each(calls)
        jobs = [Job(f"{name}, group {n}", partial(_call_each, g)) for n, g in enumerate(groups, 1)]
        return [result for results in self.map_or_raise(jobs) for result in results]


def _call_each(calls: Sequence[Callable[[], Result]]) -> list[Result]:
    return [call() for call in calls]


HERE, NO_CACHE = Executor(), Cache()


def describe_failure(error: Exception) -> str:
    if isinstance(error, HedgetreeError):
        return str(error)
    return f"It stopped with {type(error).__name__}: {error}"
