"""The jobs that test contracts' plans on fresh paths."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from hedgetree.advice.course import Course
from hedgetree.advice.out_of_sample import Assessment, assess
from hedgetree.advice.planner import Planner
from hedgetree.advice.playing import Luck, Played, Rules, luck_on, play, rules_to_play
from hedgetree.advice.stress_tests import stress_table
from hedgetree.arrays import Floats
from hedgetree.studies.jobs import Job, Runner, Watch, all_of
from hedgetree.studies.path_parts import on_each, over_all_paths, parts_of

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
    parts, phase = parts_of(courses["fresh"]), f"{study}: fresh paths"
    rules = {name: rules_to_play(own, tree_mw[name]) for name, own in planners.items()}
    luck: dict[str, Luck | None] = dict.fromkeys(planners)
    if len(parts) > 1:
        measuring = {name: partial(luck_on, own, rules[name]) for name, own in planners.items()}
        for name, means in on_each(phase, measuring, parts, run).items():
            luck[name] = over_all_paths(means, parts)
    playing = {
        name: partial(play, own, rules[name], luck=luck[name]) for name, own in planners.items()
    }
    played = on_each(phase, playing, parts[:-1], run)
    last = {kind: Course.joined(own) for kind, own in courses.items() if kind != "fresh"}
    last["fresh"] = parts[-1]
    jobs = []
    for name, planner in planners.items():
        paths = {kind: course.of(name) for kind, course in last.items()}
        work = partial(_finish, planner, rules[name], luck[name], played[name], paths, stresses)
        jobs.append(Job(f"{study}: {name}, fresh paths", work))
    return dict(zip(planners, all_of(run(jobs)), strict=True))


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
