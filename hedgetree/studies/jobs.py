"""Work that is sent to other processes or machines. A job carries all that it needs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from hedgetree.studies.memo import Memo

Result = TypeVar("Result")
# Runs one named piece of a job, so that a progress line or a Prefect task can be made of it.
# The piece returns its result and a few words on it.
Watch = Callable[[str, Callable[[], tuple[Any, str]]], Any]


@dataclass(frozen=True)
class Job(Generic[Result]):
    name: str
    run: Callable[[Watch], Result]
    key: str = ""
    """With it, a memo can keep the result."""


class Runner(Protocol):
    def __call__(self, jobs: Sequence[Job[Result]]) -> list[Result | Exception]:
        """Results in the jobs' order. A job that fails gives its exception and stops no other."""


def unwatched(name: str, piece: Callable[[], tuple[Result, str]]) -> Result:
    return piece()[0]


def run_here(jobs: Sequence[Job[Result]], watch: Watch = unwatched) -> list[Result | Exception]:
    results: list[Result | Exception] = []
    for job in jobs:
        try:
            results.append(job.run(watch))
        except Exception as error:
            results.append(error)
    return results


def all_of(results: Sequence[Result | Exception]) -> list[Result]:
    """For jobs that are of no use unless all succeed."""
    found = []
    for result in results:
        if isinstance(result, Exception):
            raise result
        found.append(result)
    return found


def remembering(run: Runner, memo: Memo) -> Runner:
    """A runner that does only the jobs whose results are not in the memo."""

    def run_missing(jobs: Sequence[Job[Result]]) -> list[Result | Exception]:
        results: list[Any] = [memo.get(job.key) if job.key else None for job in jobs]
        missing = {number: job for number, job in enumerate(jobs) if results[number] is None}
        done = run(list(missing.values()))
        for number, own in zip(missing, done, strict=True):
            results[number] = own
            if jobs[number].key and not isinstance(own, Exception):
                memo.put(jobs[number].key, own)
        return results

    return run_missing
