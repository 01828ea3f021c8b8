"""From paths to scenarios: run the assets on each batch, and settle every contract on top."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal, NamedTuple

from hedgetree.executor import Cache, Executor, Job
from hedgetree.forecast.model import Batch
from hedgetree.forecast.paths import Paths
from hedgetree.hedge.scenarios import Prices, Scenarios
from hedgetree.hedge.schedule import Schedule
from hedgetree.operate.dispatch import AssetSummary, Dispatch, Dispatcher
from hedgetree.operate.forecasts import Expectations, Forecaster
from hedgetree.operate.settlement import Settler
from hedgetree.portfolio.exposure import Meter
from hedgetree.portfolio.instruments import instruments_on_paths

Foresight = Literal["forecasts", "none", "perfect"]


class PathSet(NamedTuple):
    batches: Sequence[Batch]
    foresight: Foresight = "forecasts"


class Operated(NamedTuple):
    """One batch."""

    scenarios: Mapping[str, Scenarios]
    """By contract."""
    assets: AssetSummary


@dataclass(frozen=True)
class _Observed:
    """A batch as the operation sees it. It is drawn once, when it is first needed."""

    draw: Batch
    forecaster: Forecaster
    foresight: Foresight

    @cached_property
    def paths(self) -> Paths:
        return self.draw()

    @cached_property
    def seen(self) -> Expectations:
        if self.foresight == "none":
            return self.forecaster.without_news(self.paths)
        if self.foresight == "perfect":
            return self.forecaster.with_foresight(self.paths)
        return self.forecaster.expectations(self.paths)


def operate_sets(
    study: str, settler: Settler, sets: Mapping[str, PathSet], executor: Executor
) -> dict[str, list[Operated]]:
    """Each batch is a job."""
    jobs = [
        Job(
            f"{study}: paths, {name} {number}",
            partial(operate_batch, settler, batch, paths.foresight, executor.cache),
        )
        for name, paths in sets.items()
        for number, batch in enumerate(paths.batches, 1)
    ]
    operated = iter(executor.map_or_raise(jobs))
    return {name: [next(operated) for _ in paths.batches] for name, paths in sets.items()}


def operate_batch(settler: Settler, batch: Batch, foresight: Foresight, memo: Cache) -> Operated:
    params, dispatcher, timeline = settler.params, settler.dispatcher, settler.dispatcher.timeline
    observed = _Observed(batch, dispatcher.forecaster, foresight)
    # This takes most of a run, and no offer, deal or limit changes it.
    dispatch = memo.call(_dispatch, dispatcher, observed)
    schedule, scenarios, prices = Schedule.of(params, timeline), {}, {}
    for name, settled in zip(
        params.contracts, settler.settle(dispatch, observed.seen), strict=True
    ):
        fixings = params.with_only([name]).known_fixings
        instruments = instruments_on_paths(params.futures, timeline.hours, fixings)
        if (products := tuple(i.product for i in instruments)) not in prices:
            mean = dispatcher.forecaster.mean
            prices[products] = Prices.on(observed.paths, mean, instruments, schedule)
        market, blocks = observed.seen.views.actual, prices[products].block_eur_mwh
        meter = Meter(market, instruments, blocks, fixings, schedule.known_days)
        scenarios[name] = Scenarios.of(settled, timeline, meter, prices[products])
    return Operated(scenarios, dispatch.summary)


def _dispatch(dispatcher: Dispatcher, observed: _Observed) -> Dispatch:
    return dispatcher.run(observed.seen)
