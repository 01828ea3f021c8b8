"""The jobs that test contracts' plans on fresh paths. None of them holds more than about a thousand
paths' prices, so a worker's memory does not grow with their number."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from math import ceil
from typing import Any

from hedgetree.arrays import Floats
from hedgetree.evaluate.course import Course
from hedgetree.evaluate.out_of_sample import Assessment, assess
from hedgetree.evaluate.planner import Planner
from hedgetree.evaluate.playing import (
    Luck,
    Played,
    Rules,
    luck_on,
    luck_on_all,
    play,
    rules_to_play,
)
from hedgetree.evaluate.stress_tests import stress_table
from hedgetree.studies.jobs import Job, Runner, Watch, all_of

PATHS_PER_JOB = 1_000
Courses = dict[str, list[Course]]
"""By the name of a set of paths, its batches."""


def tested(
    study: str,
    planners: Mapping[str, Planner],
    courses: Courses,
    tree_mw: Mapping[str, Mapping[str, Floats]],
    stresses: Sequence[str],
    run: Runner,
) -> dict[str, Assessment]:
    """`planners`, `tree_mw` and the result are by contract."""
    parts = _parts(courses["fresh"])
    rules = {name: rules_to_play(own, tree_mw[name]) for name, own in planners.items()}

    def on_each(
        work: Callable[[str], Callable[..., Any]], some: Sequence[Course]
    ) -> dict[str, list]:
        jobs = [
            Job(
                f"{study}: fresh paths, {name} {number}",
                partial(_on_part, work(name), planner, rules[name], part.of(name)),
            )
            for name, planner in planners.items()
            for number, part in enumerate(some, 1)
        ]
        results = iter(all_of(run(jobs)) if jobs else ())
        return {name: list(islice(results, len(some))) for name in planners}

    luck: dict[str, Luck | None] = dict.fromkeys(planners)
    if len(parts) > 1:
        for name, own in on_each(lambda name: luck_on, parts).items():
            luck[name] = luck_on_all(own, [len(part) for part in parts])
    played = on_each(lambda name: partial(play, luck=luck[name]), parts[:-1])
    last = {kind: Course.joined(own) for kind, own in courses.items() if kind != "fresh"}
    last["fresh"] = parts[-1]
    jobs = []
    for name, planner in planners.items():
        paths = {kind: course.of(name) for kind, course in last.items()}
        work = partial(_finish, planner, rules[name], luck[name], played[name], paths, stresses)
        jobs.append(Job(f"{study}: {name}, fresh paths", work))
    return dict(zip(planners, all_of(run(jobs)), strict=True))


def _parts(batches: Sequence[Course]) -> list[Course]:
    count = ceil(sum(map(len, batches)) / PATHS_PER_JOB)
    size = ceil(len(batches) / count)
    return [Course.joined(batches[first : first + size]) for first in range(0, len(batches), size)]


def _on_part(
    work: Callable[..., Any], planner: Planner, rules: Rules, part: Course, watch: Watch
) -> Any:
    return work(planner, rules, part)


def _finish(
    planner: Planner,
    rules: Rules,
    luck: Luck | None,
    played: Sequence[Played],
    courses: Mapping[str, Course],
    stresses: Sequence[str],
    watch: Watch,
) -> Assessment:
    """Plays the last part, which by default is the only one."""
    fresh = Played.joined([*played, play(planner, rules, courses["fresh"], luck)])
    found = assess(planner, fresh, courses["blind"], courses["foreseeing"])
    if not stresses:
        return found
    table = stress_table(planner, stresses, courses["stressed"])
    return replace(found, tables={**found.tables, "stress_tests": table})
