"""Cut paths into parts of about a thousand, so that a worker's memory does not grow with their
number, and run a job for each contract and part."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import islice
from math import ceil
from typing import Any, TypeVar

import numpy as np

from hedgetree.advice.course import Course
from hedgetree.arrays import Floats
from hedgetree.studies.jobs import Job, Result, Runner, Watch, all_of

PATHS_PER_JOB = 1_000
Key = TypeVar("Key")


def parts_of(batches: Sequence[Course]) -> list[Course]:
    count = ceil(sum(map(len, batches)) / PATHS_PER_JOB)
    size = ceil(len(batches) / count)
    return [Course.joined(batches[first : first + size]) for first in range(0, len(batches), size)]


def on_each(
    phase: str, work: Mapping[str, Callable[[Course], Result]], parts: Sequence[Course], run: Runner
) -> dict[str, list[Result]]:
    """`work` and the result are by contract."""
    jobs = [
        Job(f"{phase}, {name} {number}", partial(_on_part, own, part.of(name)))
        for name, own in work.items()
        for number, part in enumerate(parts, 1)
    ]
    results = iter(all_of(run(jobs)) if jobs else ())
    return {name: list(islice(results, len(parts))) for name in work}


def over_all_paths(
    means: Sequence[Mapping[Key, Floats]], parts: Sequence[Course]
) -> dict[Key, Floats]:
    """From each part's means."""
    paths = [len(part) for part in parts]
    return {key: np.average([own[key] for own in means], axis=0, weights=paths) for key in means[0]}


def _on_part(work: Callable[[Course], Any], part: Course, watch: Watch) -> Any:
    return work(part)
