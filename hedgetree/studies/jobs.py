"""Work that is sent to other processes or machines. A job carries all that it needs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

Result = TypeVar("Result")
# Runs one named piece of a job, so that a progress line or a Prefect task can be made of it.
# The piece returns its result and a few words on it.
Watch = Callable[[str, Callable[[], tuple[Any, str]]], Any]


@dataclass(frozen=True)
class Job(Generic[Result]):
    name: str
    run: Callable[[Watch], Result]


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
