"""What remains of the hours once many paths have been run: cash and open volumes, by contract."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.evaluate.dispatch import UNSERVED, Dispatcher, Running, Settled
from hedgetree.evaluate.forecasts import Expectations
from hedgetree.optimize.batched.interior import LANES
from hedgetree.optimize.decomposition import THREADS
from hedgetree.portfolio import accounts
from hedgetree.portfolio.futures import Future
from hedgetree.portfolio.timeline import Timeline
from hedgetree.trees.tree import Paths

# Paths are run a few batches of the solver at a time, which bounds the memory.
PATH_HOURS_AT_A_TIME = 1_200_000
UNSERVED_MW = 1e-4


@dataclass(frozen=True)
class Account:
    """One contract's operation, before futures. The first axis is over the paths."""

    at_dates_eur: Floats
    """Cash at the risk dates."""
    lowest_eur: Floats
    """The lowest cash from each of the `futures_steps` to the next."""
    delivered_mwh: Floats
    """The contract's energy up to each risk date."""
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
class Course:
    accounts: Mapping[str, Account]
    """By contract."""
    unserved_heat_hours: Floats
    """By path."""
    emitted_t: Floats
    """By path."""
    asset_results: pd.DataFrame
    dispatch_weeks: pd.DataFrame


def run_paths(
    dispatcher: Dispatcher, paths: Paths, see: Callable[[Paths], Expectations] | None = None
) -> Course:
    """`see` is what the operation knows: by default, the dispatcher's forecasts."""

    count = LANES * int(np.clip(PATH_HOURS_AT_A_TIME // (LANES * len(paths.time)), 2, 8))

    def run(first: int) -> Course:
        seen = (see or dispatcher.forecaster.expectations)(paths.take(slice(first, first + count)))
        running = dispatcher.run(seen.views)
        settled = dispatcher.settle(running, seen)
        own = {name: _account(dispatcher, running, flows) for name, flows in settled}
        plant, operation = running.plant, running.operation
        probability = np.full(len(running.cash_eur), 1 / len(paths))
        return Course(
            own,
            (running.unserved_heat_mw > UNSERVED_MW).sum(axis=1),
            running.fuels.get("co2", np.zeros((len(probability), 1))).sum(axis=1),
            accounts.asset_results(plant, operation.decisions, probability, operation.heat_eur_mwh),
            accounts.dispatch_weeks(
                plant, operation.decisions, dispatcher.timeline.hours, _typical(running)
            ),
        )

    with ThreadPoolExecutor(THREADS) as pool:
        parts = list(pool.map(run, range(0, len(paths), count)))
    results, weeks = pd.concat(p.asset_results for p in parts), parts[0].dispatch_weeks
    if len(results):
        results = (
            results[results["asset"] != UNSERVED].groupby("asset", sort=False, as_index=False).sum()
        )
        weeks = weeks[weeks["asset"] != UNSERVED]
    return Course(
        {name: Account.joined([p.accounts[name] for p in parts]) for name in parts[0].accounts},
        np.concatenate([p.unserved_heat_hours for p in parts]),
        np.concatenate([p.emitted_t for p in parts]),
        results,
        weeks,
    )


def _typical(running: Running) -> int:
    """The path whose prices stay nearest to the mean ones."""
    spot = running.plant.hour.market["spot_eur_mwh"]
    return int(np.abs(np.cumsum(spot - spot.mean(axis=0), axis=1)).max(axis=1).argmin())


def own_hours(timeline: Timeline, future: Future) -> np.ndarray:
    if future.product.commodity == "power" and future.product.shape == "base":
        return future.delivers & ~timeline.hours.peak
    return future.delivers


def _account(dispatcher: Dispatcher, running: Running, settled: Settled) -> Account:
    timeline, market = dispatcher.timeline, running.plant.hour.market
    cash_eur = np.cumsum(np.pad(settled.cash_eur, ((0, 0), (1, 0))), axis=1)
    purchases = {
        **running.fuels,
        "power": settled.bought_mw + settled.imbalance_mw + settled.indexed_mw,
    }
    nothing = np.broadcast_to(0.0, settled.cash_eur.shape)
    means = []
    for future in timeline.futures:
        hours = np.flatnonzero(own_hours(timeline, future))
        volume, price = (
            purchases.get(future.product.commodity, nothing)[:, hours],
            market[future.column][:, hours],
        )
        means.append([own.mean(axis=1) for own in (volume, volume * price, price)])
    return Account(
        cash_eur[:, timeline.risk_steps],
        np.minimum.reduceat(cash_eur, timeline.futures_steps, axis=1),
        np.cumsum(settled.contract_mw, axis=1)[:, timeline.risk_steps - 1],
        *np.moveaxis(np.array(means), 0, -1),
    )
