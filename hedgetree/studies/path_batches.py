"""The jobs that run the assets on batches of paths, and settle the contracts on top."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from hedgetree.advice.course import Course, run_paths
from hedgetree.forecast.model import Batch
from hedgetree.forecast.paths import Paths
from hedgetree.operate.dispatch import Dispatcher
from hedgetree.operate.forecasts import Expectations
from hedgetree.studies.fresh_paths import Courses
from hedgetree.studies.jobs import Job, Runner, Watch, all_of
from hedgetree.studies.memo import Memo, digest

# Settling one batch takes little longer than sending a job does.
REMEMBERED_PER_JOB = 5


@dataclass(frozen=True)
class _Work:
    set_name: str
    number: int
    batch: Batch
    key: str


def key_of(operation_key: str, set_name: str, number: int) -> str:
    return digest(operation_key, set_name, number)


def run_sets(
    study: str,
    dispatcher: Dispatcher,
    sets: Mapping[str, Sequence[Batch]],
    operation_key: str,
    run: Runner,
    memo: Memo,
) -> Courses:
    """A batch is a job of its own, unless the memo has its operation."""
    works = [
        _Work(name, number, batch, key_of(operation_key, name, number))
        for name, batches in sets.items()
        for number, batch in enumerate(batches, 1)
    ]
    groups: list[list[_Work]] = []
    remembered = {own.key for own in works if memo.has(own.key)}
    for work in works:
        last = groups[-1] if groups else []
        if 0 < len(last) < REMEMBERED_PER_JOB and {last[0].key, work.key} <= remembered:
            last.append(work)
        else:
            groups.append([work])
    jobs = [Job(f"{study}: paths, {_title(g)}", partial(_run, dispatcher, g, memo)) for g in groups]
    done = list(zip(works, (own for group in all_of(run(jobs)) for own in group), strict=True))
    return {name: [own for work, own in done if work.set_name == name] for name in sets}


def _title(group: Sequence[_Work]) -> str:
    first, *others = (f"{own.set_name} {own.number}" for own in group)
    return f"{first} to {others[-1]}" if others else first


def _run(dispatcher: Dispatcher, group: Sequence[_Work], memo: Memo, watch: Watch) -> list[Course]:
    views: dict[str, Callable[[Paths], Expectations]] = {
        "blind": dispatcher.forecaster.without_news,
        "foreseeing": dispatcher.forecaster.with_foresight,
    }
    return [
        run_paths(dispatcher, own.batch(), views.get(own.set_name), partial(memo.recall, own.key))
        for own in group
    ]
