"""What really happened in a past period: its hourly values, and each day's futures prices."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from hedgetree.advice import backtest
from hedgetree.arrays import Floats
from hedgetree.executor import HERE, Executor, Job
from hedgetree.forecast.parts import climate, imbalance
from hedgetree.forecast.parts.forward_curve import curve_needs
from hedgetree.forecast.parts.shape import Shape
from hedgetree.forecast.parts.within_hour import real_quarters
from hedgetree.forecast.paths import Paths
from hedgetree.hedge.desk import Desk
from hedgetree.ingest import checks
from hedgetree.ingest.history import History, Need
from hedgetree.ingest.series import series_of
from hedgetree.market.calendar import Hours
from hedgetree.params.hourly import COLUMNS, column_of
from hedgetree.studies.params import Params
from hedgetree.studies.study import PathStudy, Study

# Arguments typed Any are the study's own parameters.
Frames = Mapping[str, pd.DataFrame]


def needs_of_the_past(study: Study, section: Any) -> list[Need]:
    wanted = [*curve_needs("spot", 0), *study.price_model(section).needs(section)]
    # Today's own forecasts were not known then.
    return list({n.series: n for n in wanted if not series_of(n.series).is_ahead}.values())


def what_happened(
    study: PathStudy,
    params: Params,
    section: Any,
    hours: Hours,
    merged: Frames,
    known: History,
    executor: Executor = HERE,
) -> Paths:
    """The real path. A day's fuel costs its last price before that day. `known` is the history
    on the day of planning."""
    needs = [
        replace(need, days=len(hours.days))
        for need in needs_of_the_past(study, section)
        if need.series.partition("/")[0] in (*COLUMNS, "fx")
    ]
    # The hourly files must reach the period's very end.
    strict = params.model_copy(
        update={"checks": params.checks.model_copy(update={"max_age_days": 0})}
    )
    values, above_hour = {}, {}
    hourly = [need for need in needs if series_of(need.series).hourly]
    history = checks.validate(merged, hourly, hours.end_day, strict, "backtest", executor)[0]
    for name in history.frames:
        values[name] = history.last_days(name, len(hours.days))[1]
        above = real_quarters(history, name, hours)[1].reshape(1, -1)
        if name in climate.OUTPUTS:
            # The plan's index knew nothing of the tested period, so neither may this scale.
            per_mw = climate.index_per_mw(known, name)
            values[name], above = values[name].clip(0) * per_mw, above * per_mw
        if np.isfinite(above).any():
            above_hour[column_of(name)] = np.nan_to_num(above)
    daily = [need for need in needs if need not in hourly]
    frames = checks.validate(merged, daily, hours.end_day, params, "backtest")[0].frames
    history = History(study.in_euros(section, frames))
    for name in (name for name in frames if name in COLUMNS):
        eves = pd.to_datetime(hours.days, utc=True) - pd.Timedelta(days=1)
        values[name] = history.series(name).asof(eves).to_numpy()[hours.day]
    columns = {column_of(name): row[None] for name, row in values.items()}
    return Paths(hours.utc, columns, above_hour=above_hour)


def with_imbalance(actual: Paths, hours: Hours, prices: pd.DataFrame) -> Paths:
    """An hour without its price is settled at the spot price."""
    known, above = real_quarters(History({"": prices}), "", hours)
    price_eur_mwh = np.where(np.isnan(known), actual.values[COLUMNS["spot"]], known)
    of_spot = actual.above_hour.get(COLUMNS["spot"], 0)
    above = np.where(np.isnan(above.reshape(1, -1)), of_spot, above.reshape(1, -1))
    return replace(
        actual,
        values={**actual.values, imbalance.COLUMN: price_eur_mwh},
        above_hour={**actual.above_hour, imbalance.COLUMN: above},
    )


def real_futures_prices(
    study: str, desk: Desk, hours: Hours, merged: Frames, shape: Shape, executor: Executor
) -> Floats:
    """Moments by instruments. Each day has a curve of its own, and each month of days is a job."""
    quotes = {name: frame for name, frame in merged.items() if not series_of(name).hourly}
    jobs = [
        Job(
            f"{study}: settlements, {month}",
            partial(backtest.prices_on, list(days), desk, hours, quotes, shape),
        )
        for month, days in groupby(backtest.price_days(desk), key=lambda day: f"{day:%Y-%m}")
    ]
    return backtest.real_prices(desk, np.vstack(executor.map_or_raise(jobs)))
