"""The jobs that learn contracts' hedges on the training paths."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from hedgetree.advice.course import Course
from hedgetree.advice.planner import Planner
from hedgetree.hedge.practice import Practice
from hedgetree.market.products import Product
from hedgetree.operate.dispatch import Dispatcher
from hedgetree.studies.jobs import Job, Runner, Watch, all_of
from hedgetree.studies.path_parts import on_each, over_all_paths, parts_of


def learnt(
    study: str,
    dispatchers: Mapping[str, Dispatcher],
    batches: Sequence[Course],
    quotes: Mapping[Product, float],
    run: Runner,
) -> dict[str, Planner]:
    """`dispatchers` and the result are by contract."""
    parts = parts_of(batches)
    work: dict[str, Callable[[Watch], Planner]]
    if len(parts) == 1:
        work = {
            name: partial(_in_one_go, name, own, parts[0].of(name), quotes)
            for name, own in dispatchers.items()
        }
    else:
        planners = _without_hedges(dispatchers, Course.joined(parts), quotes)
        practice = _practised(f"{study}: training paths", planners, parts, run)
        work = {name: partial(_hedged, own, practice[name]) for name, own in planners.items()}
    jobs = [Job(f"{study}: {name}, hedge", own) for name, own in work.items()]
    return dict(zip(work, all_of(run(jobs)), strict=True))


def _without_hedges(
    dispatchers: Mapping[str, Dispatcher], training: Course, quotes: Mapping[Product, float]
) -> dict[str, Planner]:
    return {
        name: Planner.without_hedges(name, own, training, quotes)
        for name, own in dispatchers.items()
    }


def _practised(
    phase: str, planners: Mapping[str, Planner], parts: Sequence[Course], run: Runner
) -> dict[str, Practice]:
    """Luck is that on all paths. Each part's own would shift the parts against each other by more
    than a good hedge leaves of the risk."""
    luck = on_each(phase, {name: own.luck_on for name, own in planners.items()}, parts, run)
    work = {
        name: partial(own.practise, luck=over_all_paths(luck[name], parts))
        for name, own in planners.items()
    }
    return {name: Practice.joined(own) for name, own in on_each(phase, work, parts, run).items()}


def _in_one_go(
    contract: str,
    dispatcher: Dispatcher,
    training: Course,
    quotes: Mapping[Product, float],
    watch: Watch,
) -> Planner:
    planner = Planner.without_hedges(contract, dispatcher, training, quotes)
    return planner.with_hedges(planner.practise(training))


def _hedged(planner: Planner, practice: Practice, watch: Watch) -> Planner:
    return planner.with_hedges(practice)
