"""Turn simulated paths into the scenarios on which a hedge is chosen and tested.

The assets are dispatched on each batch of paths. A `Settler` then works out each contract's cash
and exposure under that dispatch, which gives the contract's `Scenarios`. One settler serves all the
contracts under which the assets run alike.

The memo is the executor's cache. It stores a result under the function and the positional
arguments that gave it. A dataclass field with `compare=False` is no part of that key.
"""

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

# What the operation knows ahead on a path: realistic forecasts, only the mean path, or everything.
Foresight = Literal["forecasts", "none", "perfect"]
# With fewer batches than this, fitting the quick estimate takes about as long as it saves.
LEAST_BATCHES_TO_ESTIMATE = 3


class PathSet(NamedTuple):
    """Paths for one purpose, such as training, and what the operation knows ahead on them."""

    batches: Sequence[Batch]
    foresight: Foresight = "forecasts"
    costs_tariffs: bool = False
    """Whether each group of customers is also booked on its own, to find its tariff's cost."""


@dataclass(frozen=True)
class Shortcut:
    """A quick estimate of the assets' operation, with the batch that it was fitted on.

    The memo's keys identify the estimate by that batch, and leave out the estimator itself.
    """

    learnt_on: Batch
    estimator: Estimator = field(compare=False)


class Operated(NamedTuple):
    """The outcome of dispatching the assets and settling the contracts on one batch of paths."""

    scenarios: Mapping[str, Scenarios]
    """Each contract's scenarios, by the contract's name."""
    assets: AssetSummary


@dataclass(frozen=True)
class _Observed:
    """A batch's paths, with the forecasts that the operation has on them.

    The paths are simulated once, when they are first needed.
    """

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
    """The work of dispatching the assets and settling one settler's contracts on one batch.

    All fields but `memo` are part of the key under which the memo stores the result.
    """

    settler: Settler
    batch: Batch
    foresight: Foresight
    memo: Cache = field(compare=False)

    def observed(self) -> _Observed:
        return _Observed(self.batch, self.settler.dispatcher.forecaster, self.foresight, self.memo)

    def exactly(self) -> Operated:
        observed = self.observed()
        # The dispatch takes most of a run's time. It has its own entry in the memo, so that it is
        # reused when an offer, a deal or a limit changes and the assets still run alike.
        dispatch = self.memo.call(_dispatch, self.settler.dispatcher, observed)
        return _settled(self.settler, observed, dispatch)

    def exactly_and_learn(self) -> tuple[Operated, Shortcut | None]:
        """Returns what `exactly` does, and the quick estimate that is fitted on this batch.

        The estimate is None if it does not come close enough to the exact operation.
        """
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
    """Identifies a job by its settler's index, its set's name, and its batch's index in the set."""

    settler: int
    set_name: str
    number: int


def operate_sets(
    study: str,
    settlers: Sequence[Settler],
    sets: Mapping[str, PathSet],
    executor: Executor,
    estimated: Sequence[str] = (),
    batch_bytes: float = 0,
) -> list[dict[str, list[Operated]]]:
    """Returns one dict for each settler, with the outcomes of each set's batches by the set's name.

    Each batch of each settler is a job, and the jobs run in two rounds. The first round runs the
    assets exactly, and fits each settler's quick estimate (`operate/estimate.py`) on one batch. The
    second round applies that estimate to the other batches of the sets named in `estimated`.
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
        return Job(name, partial(method, work, *more), keep_if=bool, memory_bytes=batch_bytes)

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
    """Returns the batches on which a quick estimate is fitted, and those to which it is applied.

    A settler's estimate is fitted on its first batch. A settler that cannot use an estimate has
    no batch in either list.
    """
    teaching, quick = list[_Place](), list[_Place]()
    for number, settler in enumerate(settlers):
        own, site = [place for place in places if place.settler == number], settler.dispatcher.site
        # The estimate knows nothing of a buyer's peaks, which set its demand charge.
        if len(own) >= LEAST_BATCHES_TO_ESTIMATE and site.assets and not site.connections:
            teaching, quick = teaching + own[:1], quick + own[1:]
    return teaching, quick


def _settled(settler: Settler, observed: _Observed, dispatch: Dispatch) -> Operated:
    """Settles each contract under the assets' dispatch, and returns the contracts' scenarios.

    The futures prices and the bookings of the customer groups are worked out only once for all
    contracts that have the same instruments.
    """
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
    """Books each group of customers on its own, so that its tariff's cost can be worked out."""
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


def dispatch_on(dispatcher: Dispatcher, batch: Batch, memo: Cache) -> Dispatch:
    """Returns the assets' exact operation on one batch, with realistic forecasts."""
    return memo.call(
        _dispatch, dispatcher, _Observed(batch, dispatcher.forecaster, "forecasts", memo)
    )


def _dispatch(dispatcher: Dispatcher, observed: _Observed) -> Dispatch:
    return dispatcher.run(observed.seen)


def _estimator(
    dispatcher: Dispatcher, observed: _Observed, exact: Dispatch
) -> tuple[Estimator | None]:
    """Returns the estimator that is fitted on this batch, or None if it fails or is not close.

    The memo takes a bare None for a missing entry, so the result is wrapped in a tuple.
    """
    with suppress(InfeasibleError):
        if (estimator := Estimator.learn(dispatcher, observed.seen, exact)).is_close:
            return (estimator,)
    return (None,)


def _estimate(
    dispatcher: Dispatcher, observed: _Observed, learnt_on: Batch, by: Estimator
) -> Dispatch:
    """Returns the dispatch as `by` estimates it, or the exact one if the estimate is infeasible.

    The argument `learnt_on` is not read. It identifies the estimator in the memo's key.
    """
    with suppress(InfeasibleError):
        return by.run(observed.seen)
    return dispatcher.run(observed.seen)
