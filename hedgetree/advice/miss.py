"""Why a plan's real result missed the expected one.

volume    = the real result - that with each month's demand and output scaled to the plan's
trades    = what the futures' fees and spreads cost less than planned
fill, each commodity and shape are those of `sources`, with the planned volumes
operation = what remains: the assets' answer to prices, outages and imbalance
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from hedgetree.advice import backtest
from hedgetree.advice.sources import by_source
from hedgetree.arrays import Floats
from hedgetree.forecast.paths import Paths
from hedgetree.hedge.exchange import Exchange
from hedgetree.hedge.policy import Policy
from hedgetree.hedge.scenarios import Prices, Scenarios
from hedgetree.hedge.simulation import Simulation
from hedgetree.operate.forecasts import Forecaster, is_volume
from hedgetree.operate.settlement import Settler
from hedgetree.portfolio.exposure import Meter


def explained(
    policy: Policy,
    fresh: Simulation,
    settler: Settler,
    actual: Paths,
    exchange: Exchange,
    realised_eur: float,
) -> pd.DataFrame:
    """`source` and `eur`, which add up to the miss of the plan."""
    (plan,) = (hedge.plan.rule for hedge in policy.hedges.values())
    as_planned = _with_planned_volumes(settler.dispatcher.forecaster, actual)
    real = policy.on(_scenario(settler, as_planned, exchange), exchange)
    real_mw, fresh_mw = real.positions_mw(plan), fresh.positions_mw(plan)
    found, planned = by_source(policy, real, real_mw), by_source(policy, fresh, fresh_mw)
    parts = {name: found[name].item() - planned[name].mean() for name in found if name != "volume"}
    parts["volume"] = realised_eur - sum(found.values(), np.zeros(1)).item()
    parts["trades"] = _cost_eur(fresh.exchange, fresh_mw) - _cost_eur(exchange, real_mw)
    miss_eur = realised_eur - fresh.cash(fresh_mw).at_dates_eur[:, -1].mean()
    parts["operation"] = miss_eur - sum(parts.values())
    return pd.DataFrame(parts.items(), columns=["source", "eur"])


def _cost_eur(exchange: Exchange, position_mw: Floats) -> float:
    trading = exchange.cash(position_mw)
    return float(np.mean(trading.gains_eur[:, -1] - trading.cash_eur[:, -1]))


def _with_planned_volumes(forecaster: Forecaster, actual: Paths) -> Paths:
    month, values = forecaster.timeline.hours.month, dict(actual.values)
    for name in filter(is_volume, actual.values):
        planned, real = (np.bincount(month, v) for v in (forecaster.mean[name], values[name][0]))
        values[name] = values[name] * (planned / np.maximum(real, 1e-9))[month]
    return replace(actual, values=values)


def _scenario(settler: Settler, path: Paths, exchange: Exchange) -> Scenarios:
    settled, seen = backtest.settle(settler, path)
    instruments, schedule = exchange.desk.instruments, exchange.desk.schedule
    prices = Prices.of(exchange.prices, path, instruments)
    fixings, market = settler.portfolio.snapshot.fixings, seen.views.actual
    meter = Meter(market, instruments, prices.block_eur_mwh, fixings, schedule.known_days)
    return Scenarios.of(settled, settler.dispatcher.timeline, meter, prices)
