"""From paths to scenarios: run the assets on each batch, and settle every contract on top."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple

import numpy as np

from hedgetree.errors import InfeasibleError
from hedgetree.executor import Cache, Executor, Job, Result
from hedgetree.forecast.model import Batch
from hedgetree.forecast.paths import Paths
from hedgetree.hedge.scenarios import Group, Prices, Scenarios
from hedgetree.hedge.schedule import Schedule
from hedgetree.market.calendar import last_steps
from hedgetree.operate.dispatch import AssetSummary, Dispatch, Dispatcher
from hedgetree.operate.estimate import Estimator
from hedgetree.operate.forecasts import Expectations, Forecaster
from hedgetree.operate.settlement import Settler
from hedgetree.portfolio.exposure import Meter
from hedgetree.portfolio.ledger.delivery import book_plant
from hedgetree.portfolio.linear import linear
from hedgetree.portfolio.plant import state_sales

Foresight = Literal["forecasts", "none", "perfect"]
# With fewer, learning the estimate takes about what it saves.
LEAST_BATCHES_TO_ESTIMATE = 3


class PathSet(NamedTuple):
    batches: Sequence[Batch]
    foresight: Foresight = "forecasts"
    costs_tariffs: bool = False


class Shortcut(NamedTuple):
    estimator: Estimator
    learnt_on: Batch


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
    memo: Cache = field(compare=False)

    @cached_property
    def paths(self) -> Paths:
        return self.memo.held(self.draw)

    @cached_property
    def seen(self) -> Expectations:
        if self.foresight == "none":
            return self.forecaster.without_news(self.paths)
        if self.foresight == "perfect":
            return self.forecaster.with_foresight(self.paths)
        return self.forecaster.expectations(self.paths)


class _Place(NamedTuple):
    """Of one batch under one operation."""

    settler: int
    set_name: str
    number: int


def operate_sets(
    study: str,
    settlers: Sequence[Settler],
    sets: Mapping[str, PathSet],
    executor: Executor,
    estimated: Sequence[str] = (),
) -> list[dict[str, list[Operated]]]:
    """By settler and set. Each batch is a job. Of the sets that are `estimated`, only the very
    first batch runs exactly, if an estimate comes close to it."""
    places = [
        _Place(settler, name, number)
        for name in sets
        for number in range(len(sets[name].batches))
        for settler in range(len(settlers))
    ]
    teaching, quick = list[_Place](), list[_Place]()
    for number, settler in enumerate(settlers):
        own = [place for place in places if place.settler == number and place.set_name in estimated]
        site = settler.dispatcher.site
        # The estimate knows nothing of peaks.
        if len(own) >= LEAST_BATCHES_TO_ESTIMATE and site.assets and not site.connections:
            teaching, quick = teaching + own[:1], quick + own[1:]
    exact = [place for place in places if place not in teaching + quick]

    def job(place: _Place, work: Callable[..., Result], *more: object) -> Job[Result]:
        of_set = sets[place.set_name]
        settler = replace(settlers[place.settler], costs_tariffs=of_set.costs_tariffs)
        given = settler, of_set.batches[place.number], of_set.foresight, executor.cache
        name = f"{study}: paths, {place.set_name} {place.number + 1}"
        name += f", {next(iter(settler.params.contracts))}" if len(settlers) > 1 else ""
        return Job(name, partial(work, *given, *more))

    jobs: list[Job[Any]] = [job(place, _operate_and_learn) for place in teaching]
    jobs += [job(place, operate_batch) for place in exact]
    done, shortcuts = dict(zip(teaching + exact, executor.map_or_raise(jobs), strict=True)), {}
    for place in teaching:
        done[place], shortcuts[place.settler] = done[place]
    jobs = [job(place, operate_batch, shortcuts[place.settler]) for place in quick]
    done |= zip(quick, executor.map_or_raise(jobs), strict=True)
    return [
        {name: [done[place] for place in places if place[:2] == (number, name)] for name in sets}
        for number in range(len(settlers))
    ]


def _operate_and_learn(
    settler: Settler, batch: Batch, foresight: Foresight, memo: Cache
) -> tuple[Operated, Shortcut | None]:
    observed = _Observed(batch, settler.dispatcher.forecaster, foresight, memo)
    dispatch = memo.call(_dispatch, settler.dispatcher, observed)
    (estimator,) = memo.call(_estimator, settler.dispatcher, observed, exact=dispatch)
    return _settled(settler, observed, dispatch), Shortcut(estimator, batch) if estimator else None


def operate_batch(
    settler: Settler,
    batch: Batch,
    foresight: Foresight,
    memo: Cache,
    shortcut: Shortcut | None = None,
) -> Operated:
    observed = _Observed(batch, settler.dispatcher.forecaster, foresight, memo)
    # This takes most of a run, and no offer, deal or limit changes it.
    if shortcut:
        given = settler.dispatcher, observed, shortcut.learnt_on
        return _settled(settler, observed, memo.call(_estimate, *given, by=shortcut.estimator))
    return _settled(settler, observed, memo.call(_dispatch, settler.dispatcher, observed))


def _settled(settler: Settler, observed: _Observed, dispatch: Dispatch) -> Operated:
    params, dispatcher, timeline = settler.params, settler.dispatcher, settler.dispatcher.timeline
    schedule, scenarios, prices, groups = Schedule.of(params, timeline), {}, {}, {}
    for name, settled in zip(
        params.contracts, settler.settle(dispatch, observed.seen), strict=True
    ):
        alone = settler.portfolio.with_only([name])
        instruments, fixings = alone.instruments, alone.snapshot.fixings
        if (products := tuple(i.product for i in instruments)) not in prices:
            mean = dispatcher.forecaster.mean
            prices[products] = Prices.on(observed.paths, mean, instruments, schedule)
        market, blocks = observed.seen.views.actual, prices[products].block_eur_mwh
        meter = Meter(market, instruments, blocks, fixings, schedule.known_days)
        scenarios[name] = Scenarios.of(settled, timeline, meter, prices[products])
        if settler.costs_tariffs:
            if products not in groups:
                groups[products] = dict(_groups(settler, observed.seen, dispatch, meter))
            scenarios[name] = replace(scenarios[name], groups=groups[products])
    return Operated(scenarios, dispatch.summary)


def _groups(
    settler: Settler, seen: Expectations, dispatch: Dispatch, meter: Meter
) -> Iterator[tuple[str, Group]]:
    params, market = settler.params, settler.market_of(seen)
    steps, hours = params.steps_per_hour, params.open_hours
    starts = steps * np.r_[0, last_steps(hours.month)[:-1]]
    for name, group in params.customers.items():
        plant = state_sales({name: group}, params.gas, market, dispatch.unserved_heat_mw)
        booking = book_plant(plant, {})
        rates = linear(group.demand.mw(market)), -plant.total.agreed_eur_h
        by_step = *(plant.value(rate, {}) / steps for rate in rates), booking.cash_eur
        mwh, revenue_eur, cash_eur = (np.add.reduceat(v, starts, axis=1) for v in by_step)
        exposure_mw = meter.exposure(booking.by_hour(steps)).expected_mw
        yield name, Group(mwh, revenue_eur, cash_eur, exposure_mw)


def _dispatch(dispatcher: Dispatcher, observed: _Observed) -> Dispatch:
    return dispatcher.run(observed.seen)


def _estimator(
    dispatcher: Dispatcher, observed: _Observed, exact: Dispatch
) -> tuple[Estimator | None]:
    """In a tuple, so that the memo also keeps that there is none."""
    with suppress(InfeasibleError):
        if (estimator := Estimator.learn(dispatcher, observed.seen, exact)).is_close:
            return (estimator,)
    return (None,)


def _estimate(
    dispatcher: Dispatcher, observed: _Observed, learnt_on: Batch, by: Estimator
) -> Dispatch:
    """`learnt_on` stands for the estimator in the memo's key."""
    with suppress(InfeasibleError):
        return by.run(observed.seen)
    return dispatcher.run(observed.seen)
