"""Test the plans on paths while the tree is being solved.

The paths need the tree's plans only at their end, and fill the cores that those leave.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import copy_context
from dataclasses import dataclass, field
from threading import Thread

from hedgetree.errors import HedgetreeError
from hedgetree.studies.analyses import Tables
from hedgetree.studies.jobs import Job, Result, Runner
from tasks import analyse, solve
from tasks.project import Project


@dataclass(frozen=True)
class Alongside:
    solved: "Future[Tables]" = field(default_factory=Future)
    """The tables of the step `solve` are put here."""
    outcome: "Future[Tables]" = field(default_factory=Future)


@contextmanager
def paths_alongside(
    project: Project,
    study: str,
    run: Runner,
    timing: Callable[[Runner], AbstractContextManager[Runner]] = nullcontext,
) -> Iterator[Alongside]:
    """If it is left without the tree's tables, no further jobs are sent."""
    from dask.base import annotate

    own = Alongside()

    def while_wanted(jobs: Sequence[Job[Result]]) -> list[Result | Exception]:
        if own.solved.cancelled():
            raise CancelledError
        with annotate(priority=-1):
            return run(jobs)

    def work() -> None:
        try:
            with timing(while_wanted) as timed:
                tables = analyse.on_fresh_paths(project, study, timed, own.solved.result)
            own.outcome.set_result(tables)
        except BaseException as error:  # It is raised where the outcome is awaited.
            own.outcome.set_exception(error)

    # As a daemon it cannot hold up Ctrl-C. The context lets Prefect see its jobs.
    Thread(target=copy_context().run, args=[work], daemon=True).start()
    try:
        yield own
    finally:
        own.solved.cancel()


def solve_with_paths(project: Project, study: str, run: Runner) -> str:
    """For DVC, which runs one stage at a time. The next finds the paths' tables in the memo, or
    else does them again and says why they failed."""
    try:
        with paths_alongside(project, study, run) as paths:
            remark = solve.solve(project, study, run, paths.solved.set_result)
    except HedgetreeError:
        wait([paths.outcome])  # Its workers must not be closed under it.
        raise
    return remark if paths.outcome.exception() else f"{remark}, and the plans on paths"
