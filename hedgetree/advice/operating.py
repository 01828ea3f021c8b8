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
    """Paths for one purpose, such as training, and what the operation knows ahead on them."""

    batches: Sequence[Batch]
    foresight: Foresight = "forecasts"
    costs_tariffs: bool = False


@dataclass(frozen=True)
class Shortcut:
    """A quick estimate. In the memo's keys, the batch that it was learnt on stands for it."""

    learnt_on: Batch
    estimator: Estimator = field(compare=False)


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


@dataclass(frozen=True)
class _Work:
    """One batch under one operation. Its compared fields are the key to its result in the memo."""

    settler: Settler
    batch: Batch
    foresight: Foresight
    memo: Cache = field(compare=False)

    def observed(self) -> _Observed:
        return _Observed(self.batch, self.settler.dispatcher.forecaster, self.foresight, self.memo)

    def exactly(self) -> Operated:
        observed = self.observed()
        # This takes most of a run, and no offer, deal or limit changes it.
        dispatch = self.memo.call(_dispatch, self.settler.dispatcher, observed)
        return _settled(self.settler, observed, dispatch)

    def exactly_and_learn(self) -> tuple[Operated, Shortcut | None]:
        """Also gives the estimate that is learnt on this batch, if that comes close to it."""
        observed, dispatcher = self.observed(), self.settler.dispatcher
        dispatch = self.memo.call(_dispatch, dispatcher, observed)
        (estimator,) = self.memo.call(_estimator, dispatcher, observed, exact=dispatch)
        shortcut = Shortcut(self.batch, estimator) if estimator else None
        return _settled(self.settler, observed, dispatch), shortcut

    def by_estimate(self, shortcut: Shortcut | None) -> Operated:
        if shortcut is None:
            return self.exactly()
        observed = self.observed()
        given = self.settler.dispatcher, observed, shortcut.learnt_on
        dispatch = self.memo.call(_estimate, *given, by=shortcut.estimator)
        return _settled(self.settler, observed, dispatch)


class _Place(NamedTuple):
    """Where a piece of work belongs: by the number of its settler, its set, and its batch there."""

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
    """By settler and set. Each batch is a job, and the jobs run in two rounds.

    The first round runs the assets exactly. One of its batches teaches the quick estimate of
    `operate/estimate.py`. The second round applies that to the other batches of the sets that are
    named in `estimated`.
    """
    places = [
        _Place(settler, name, number)
        for name in sets
        for number in range(len(sets[name].batches))
        for settler in range(len(settlers))
    ]
    teaching, quick = _teaching_and_quick(settlers, [p for p in places if p.set_name in estimated])
    exact = [place for place in places if place not in teaching + quick]

    def job(place: _Place, method: Callable[..., Result], *more: object) -> Job[Result]:
        of_set, settler = sets[place.set_name], settlers[place.settler].without_the_hedge()
        settler = replace(settler, costs_tariffs=of_set.costs_tariffs)
        work = _Work(settler, of_set.batches[place.number], of_set.foresight, executor.cache)
        name = f"{study}: paths, {place.set_name} {place.number + 1}"
        name += f", {next(iter(settler.params.contracts))}" if len(settlers) > 1 else ""
        return Job(name, partial(method, work, *more), keep_if=bool)

    jobs: list[Job[Any]] = [job(place, _Work.exactly_and_learn) for place in teaching]
    jobs += [job(place, _Work.exactly) for place in exact]
    done, shortcuts = dict(zip(teaching + exact, executor.map_or_raise(jobs), strict=True)), {}
    for place in teaching:
        done[place], shortcuts[place.settler] = done[place]
    jobs = [job(place, _Work.by_estimate, shortcuts[place.settler]) for place in quick]
    done |= zip(quick, executor.map_or_raise(jobs), strict=True)
    return [
        {name: [done[place] for place in places if place[:2] == (number, name)] for name in sets}
        for number in range(len(settlers))
    ]


def _teaching_and_quick(
    settlers: Sequence[Settler], places: Sequence[_Place]
) -> tuple[list[_Place], list[_Place]]:
    """Of each settler that an estimate can serve, its first batch, and its other batches."""
    teaching, quick = list[_Place](), list[_Place]()
    for number, settler in enumerate(settlers):
        own, site = [place for place in places if place.settler == number], settler.dispatcher.site
        # The estimate knows nothing of a buyer's peaks, which set its demand charge.
        if len(own) >= LEAST_BATCHES_TO_ESTIMATE and site.assets and not site.connections:
            teaching, quick = teaching + own[:1], quick + own[1:]
    return teaching, quick


def operate_batch(settler: Settler, batch: Batch, foresight: Foresight, memo: Cache) -> Operated:
    return _Work(settler, batch, foresight, memo).exactly()


def _settled(settler: Settler, observed: _Observed, dispatch: Dispatch) -> Operated:
    """Each contract on top of the dispatch. Contracts with the same instruments share their prices
    and their sales groups."""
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
    """Each sales group booked on its own, for the cost of its tariff."""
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
