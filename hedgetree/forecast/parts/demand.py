"""The consumer's periods, and power demand where that comes from a file."""

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.ingest.history import History, Need
from hedgetree.market.calendar import Hours
from hedgetree.market.periods import Periods
from hedgetree.params.consumer import ConsumerParams
from hedgetree.params.hourly import HourlyParams

DEMAND_WEEKS = 4


def periods_of(params: ConsumerParams) -> Periods:
    return Periods(Hours.of_days(params.start, 7 * params.weeks), params.blocks)


def demand_needs(params: ConsumerParams) -> list[Need]:
    return [Need("load", 7 * DEMAND_WEEKS)] if params.fit.demand == "load" else []


def weekly_demand_mw(history: History, params: ConsumerParams) -> list[float]:
    """For a week from Monday, each period's mean over the last weeks; empty without a file."""
    if not demand_needs(params):
        return []
    hours, load_mw = history.last_days("load", 7 * DEMAND_WEEKS)
    by_day = Periods(hours, params.blocks).means(load_mw).reshape(DEMAND_WEEKS, 7, -1).mean(axis=0)
    return np.roll(by_day, hours.first_day.weekday(), axis=0).ravel().tolist()


def demand_column(weekly_mw: list[float], params: ConsumerParams, paths: int) -> dict[str, Floats]:
    return {"load_mw": np.tile(weekly_mw, (paths, params.weeks))} if weekly_mw else {}


def lacking_load(history: History, params: HourlyParams) -> list[str]:
    if "load" in history or "load" not in params.series:
        return []
    return [
        "There are no load files, so the portfolio has no power customers. If that is right, set "
        "retail.power_eur_mwh to null."
    ]
