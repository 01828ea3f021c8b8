"""What remains of the hours once paths have been run: cash and open volumes by contract, and the
prices of futures."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from math import ceil

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.forecast.paths import Paths
from hedgetree.hedge.exchange import futures_prices
from hedgetree.hedge.moments import Moments
from hedgetree.operate.dispatch import UNSERVED, Dispatcher, Flows, Running, Settled
from hedgetree.operate.forecasts import Expectations
from hedgetree.portfolio import accounts
from hedgetree.portfolio.futures import Future
from hedgetree.portfolio.statement import Market
from hedgetree.portfolio.timeline import Timeline

PATH_HOURS_AT_A_TIME = 1_200_000
SMALLEST_BATCH, BATCH_STEP, LARGEST_BATCH = 64, 32, 256
UNSERVED_MW = 1e-4


def batches(paths: int, hours: int) -> list[slice]:
    """Paths are drawn and run this many at a time, whatever the machine. That bounds the memory."""
    fitting = PATH_HOURS_AT_A_TIME // hours // BATCH_STEP * BATCH_STEP
    size = int(np.clip(fitting, SMALLEST_BATCH, LARGEST_BATCH))
    parts = np.array_split(np.arange(paths), ceil(paths / size))
    return [slice(int(own[0]), int(own[-1]) + 1) for own in parts]


@dataclass(frozen=True)
class Account:
    """One contract's operation, before futures. The first axis is over the paths."""

    at_dates_eur: Floats
    """Cash at the risk dates."""
    lowest_eur: Floats
    """The lowest cash from each of the `futures_steps` to the next."""
    delivered_mwh: Floats
    """The energy at the contract's price, up to each risk date."""
    open_mw: Floats
    """By future, the mean purchase in its own hours: those of base power are the off-peak ones."""
    open_eur_h: Floats
    """What that purchase costs."""
    price_eur_mwh: Floats
    """The mean price of those hours."""

    @classmethod
    def joined(cls, parts: Sequence["Account"]) -> "Account":
        return cls(*(np.concatenate([getattr(p, own.name) for p in parts]) for own in fields(cls)))


@dataclass(frozen=True)
class Summary:
    """Of the assets, which run alike under all contracts."""

    unserved_heat_hours: Floats
    """By path."""
    emitted_t: Floats
    """By path."""
    asset_results: pd.DataFrame
    """Means over the paths."""
    dispatch_weeks: pd.DataFrame

    @classmethod
    def joined(cls, parts: Sequence["Summary"]) -> "Summary":
        emitted_t, results = np.concatenate([p.emitted_t for p in parts]), parts[0].asset_results
        if len(results):
            totals = [p.asset_results.set_index("asset") * len(p.emitted_t) for p in parts]
            results = (sum(totals[1:], totals[0]) / len(emitted_t)).reset_index()
        unserved = np.concatenate([p.unserved_heat_hours for p in parts])
        return cls(unserved, emitted_t, results, parts[0].dispatch_weeks)


@dataclass(frozen=True)
class Course:
    accounts: Mapping[str, Account]
    """By contract."""
    prices: Sequence[Floats]
    """By future: paths by moments, up to its expiry."""
    summary: Summary

    def __len__(self) -> int:
        return len(self.prices[0])

    @classmethod
    def joined(cls, parts: Sequence["Course"]) -> "Course":
        return cls(
            {name: Account.joined([p.accounts[name] for p in parts]) for name in parts[0].accounts},
            [np.concatenate(own) for own in zip(*(p.prices for p in parts), strict=True)],
            Summary.joined([p.summary for p in parts]),
        )

    def of(self, contract: str) -> "Course":
        return replace(self, accounts={contract: self.accounts[contract]})


Operated = tuple[Flows, Summary]


def run_paths(
    dispatcher: Dispatcher,
    paths: Paths,
    see: Callable[[Paths], Expectations] | None = None,
    recall: Callable[[Callable[[], Operated]], Operated] = lambda operate: operate(),
) -> Course:
    """`see` is what the operation knows: by default, the dispatcher's forecasts. `recall` may know
    the operation's outcome from an earlier run."""
    seen, timeline = (see or dispatcher.forecaster.expectations)(paths), dispatcher.timeline
    flows, summary = recall(lambda: _operated(dispatcher, dispatcher.run(seen.views)))
    own = {
        name: _account(timeline, seen.views.actual, flows, settled)
        for name, settled in dispatcher.settle(flows, seen)
    }
    moments, mean = Moments.of(dispatcher.params, timeline), dispatcher.forecaster.mean
    return Course(own, futures_prices(timeline.futures, moments, mean, paths), summary)


def _operated(dispatcher: Dispatcher, running: Running) -> Operated:
    plant, operation, flows = running.plant, running.operation, running.flows
    paths = len(flows.cash_eur)
    tables = [
        accounts.asset_results(
            plant, operation.decisions, np.full(paths, 1 / paths), operation.heat_eur_mwh
        ),
        accounts.dispatch_weeks(
            plant, operation.decisions, dispatcher.timeline.hours, _typical(running)
        ),
    ]
    return flows, Summary(
        (running.unserved_heat_mw > UNSERVED_MW).sum(axis=1),
        flows.fuels.get("co2", np.zeros((paths, 1))).sum(axis=1),
        *(own[own["asset"] != UNSERVED] if len(own) else own for own in tables),
    )


def _typical(running: Running) -> int:
    """The path whose prices stay nearest to the mean ones."""
    spot = running.plant.hour.market["spot_eur_mwh"]
    return int(np.abs(np.cumsum(spot - spot.mean(axis=0), axis=1)).max(axis=1).argmin())


def own_hours(timeline: Timeline, future: Future) -> np.ndarray:
    if future.product.commodity == "power" and future.product.shape == "base":
        return future.delivers & ~timeline.hours.peak
    return future.delivers


def _account(timeline: Timeline, market: Market, flows: Flows, settled: Settled) -> Account:
    cash_eur = np.cumsum(np.pad(settled.cash_eur, ((0, 0), (1, 0))), axis=1)
    purchases = {
        **flows.fuels,
        "power": settled.bought_mw + settled.imbalance_mw + settled.indexed_mw,
    }
    nothing = np.broadcast_to(0.0, settled.cash_eur.shape)
    means = []
    for future in timeline.futures:
        hours = np.flatnonzero(own_hours(timeline, future))
        volume = purchases.get(future.product.commodity, nothing)[:, hours]
        price = market[future.column][:, hours]
        means.append([own.mean(axis=1) for own in (volume, volume * price, price)])
    return Account(
        cash_eur[:, timeline.risk_steps],
        np.minimum.reduceat(cash_eur, timeline.futures_steps, axis=1),
        np.cumsum(settled.priced_mw, axis=1)[:, timeline.risk_steps - 1],
        *np.moveaxis(np.array(means), 0, -1),
    )
