"""The sales, assets and signed contracts from `start` to the day of planning.

Where an asset has a meter, its output is the meter's. Otherwise it is run through the real days as
the plan of the first day would have run it, by the hour and with exact forecasts. That plan never
changes, so neither does the past.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hedgetree.advice.case import Case
from hedgetree.arrays import Floats
from hedgetree.book.curves import real_hours, real_prices
from hedgetree.errors import HedgetreeError
from hedgetree.executor import Cache
from hedgetree.forecast.parts import climate
from hedgetree.forecast.paths import Paths
from hedgetree.ingest.history import History
from hedgetree.ingest.series import series_of
from hedgetree.market.calendar import HOURS_PER_WEEK, Hours
from hedgetree.operate.columns import views_of
from hedgetree.operate.forecasts import is_volume
from hedgetree.operate.metered import as_metered
from hedgetree.operate.settlement import Settler
from hedgetree.params.hourly import COLUMNS, column_of
from hedgetree.portfolio.kind import Asset, metered_column
from hedgetree.portfolio.ledger.connection import Usage, by_month
from hedgetree.portfolio.params import PortfolioParams


class YearSoFar(NamedTuple):
    """Arrays are by the hours that have passed."""

    cash_eur: Mapping[str, Floats]
    """By source."""
    emitted_t: Floats
    decisions: Mapping[str, Floats]
    usage: Usage
    """A buyer's, by month."""


def year_so_far(
    params: PortfolioParams, first_day: Case, history: History, cache: Cache
) -> YearSoFar:
    """`first_day` is the case as it was at `start`."""
    hours = Hours(params.start, params.planning_day)
    real, meters = _real_values(params, history, hours), {}
    for owner, kind in params.running.items():
        if (series := f"actual/{owner.partition('.')[2]}") in history:
            if not isinstance(kind, Asset) or type(kind).as_metered is Asset.as_metered:
                raise HedgetreeError(f"{series}: a {kind.kind} has no meter. Remove the folder.")
            meters[metered_column(owner)] = history.series(series).reindex(hours.utc).to_numpy()
    return cache.call(_replayed, first_day, real, meters, cache=cache)


def _real_values(params: PortfolioParams, history: History, hours: Hours) -> dict[str, Floats]:
    """By value column."""
    values = {}
    for name in (name for name in params.series if name in history):
        if name == "spot":
            values[name] = real_prices(history, "power", hours)
        elif series_of(name).hourly:
            values[name] = real_hours(history.series(name), hours)
        else:
            values[name] = real_prices(history, name, hours)
        if name in climate.OUTPUTS:
            per_mw = climate.index_per_mw(history.before(hours.first_day), name)
            values[name] = values[name].clip(0) * per_mw
    return {column_of(name): row for name, row in values.items()}


def _replayed(
    case: Case, real: Mapping[str, Floats], meters: Mapping[str, Floats], cache: Cache
) -> YearSoFar:
    """The days to come are as that plan expected them, at the last week's price level."""
    settler, passed = (
        Settler.learn(case.portfolio, case.forecast_sample(), cache),
        len(real[COLUMNS["spot"]]),
    )
    forecaster, week = settler.dispatcher.forecaster, slice(max(passed - HOURS_PER_WEEK, 0), passed)
    values = {k: np.r_[mw, np.full(len(case.hours) - passed, np.nan)] for k, mw in meters.items()}
    for name, known in real.items():
        mean = forecaster.mean[name]
        shift = 0 if is_volume(name) else known[week].mean() - mean[week].mean()
        values[name] = np.r_[known, mean[passed:] + shift]
    seen = forecaster.with_foresight(Paths(case.hours.utc, {k: v[None] for k, v in values.items()}))
    # No outage is invented for the past.
    dispatcher = replace(settler.dispatcher, site=replace(settler.dispatcher.site, can_fail=False))
    views = views_of(dispatcher.site, seen, case.hours)
    dispatch, decisions = as_metered(dispatcher, views, dispatcher.operator.run(views))
    (settled,) = settler.settle(dispatch, seen)
    emitted = sum(booking.bought_mw.get("co2", 0.0) for booking in settled.bookings.values())
    return YearSoFar(
        {source: eur[0, :passed] for source, eur in settled.by_source_eur.items()},
        (emitted + np.zeros_like(settled.cash_eur))[0, :passed],
        {name: rows[0, :passed] for name, rows in {**decisions, **settled.decisions}.items()},
        by_month(
            settled.usage, Hours.of_days(case.params.start, int(case.hours.day[passed - 1]) + 1)
        ),
    )
