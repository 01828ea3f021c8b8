"""Each part of the `market` model against history: quarters that were planned 83 days ahead."""

from collections.abc import Iterable, Mapping
from datetime import date, timedelta

import numpy as np
import pandas as pd

from benchmarks.common import parser
from hedgetree.arrays import Floats
from hedgetree.forecast.parts import drifts
from hedgetree.forecast.parts.fuels import MARKET_CO2_T_MWH
from hedgetree.forecast.parts.replays import daily_returns
from hedgetree.forecast.paths import Paths
from hedgetree.ingest import checks
from hedgetree.ingest.folder import merged_series
from hedgetree.ingest.history import History
from hedgetree.market.calendar import Hours, is_trading_day, month_start
from hedgetree.studies import backtest, real_path
from hedgetree.studies.params import Params
from hedgetree.studies.utility import STUDY
from tasks.project import Project

LEAD_DAYS, MONTHS, PATHS = 83, 3, 250


def measures(hours: Hours, paths: Paths) -> dict[str, Floats]:
    """By path. They need a portfolio that burns gas."""
    values, spot = paths.values, paths.values["spot_eur_mwh"]
    means = {name: column.mean(axis=1) for name, column in values.items()}
    level, relative = means["spot_eur_mwh"], spot / spot.mean(axis=1, keepdims=True)
    first, second, third = (spot[:, hours.month == month].mean(axis=1) for month in range(MONTHS))
    found = {
        "power": np.log(level),
        "power against gas": np.log(
            level / (means["gas_eur_mwh"] + MARKET_CO2_T_MWH * means["co2_eur_t"])
        ),
        "a month against its neighbours": (second - (first + third) / 2) / level,
        "peak against base": relative[:, hours.peak].mean(axis=1),
    }
    for name, by_day in drifts.shape_measures(hours, relative).items():
        found[name] = by_day.iloc[-1].to_numpy()
    for name in (name for name in ("load_mw", "heat_mw", "wind_index") if name in values):
        found[name.partition("_")[0]] = np.log(means[name])
    if "wind_index" in values:
        found["wind's capture rate"] = np.average(relative, 1, values["wind_index"])
    return found


def surprises(
    params: Params, merged: Mapping[str, pd.DataFrame], starts: Iterable[date]
) -> pd.DataFrame:
    """Starts by parts: the real value's distance from the paths' mean, in their deviations."""
    rows, real_moves = {}, daily_returns(History(merged), [])["spot"]
    for start in starts:
        today, hours = start - timedelta(days=LEAD_DAYS), Hours.of_months(start, MONTHS)
        section = params.utility.model_copy(
            update={"start": start, "as_of": today, "months": MONTHS}
        )
        history = checks.validate(merged, STUDY.needs(section), today, params, "backtest")[0]
        fitted = STUDY.price_model(section).fit(history, section)
        paths = STUDY.simulator(fitted, section)(PATHS)
        simulated = measures(hours, paths)
        real = measures(
            hours, real_path.what_happened(STUDY, params, section, hours, merged, history)
        )
        fill = next(day for day in Hours.of_days(today, 7).days if is_trading_day(day))
        level = paths.outlook["spot_eur_mwh"].level(np.array([(fill - start).days]), 0)
        simulated["the fill"], real["the fill"] = np.log(level), real_moves[[str(fill)]].to_numpy()
        rows[start] = {k: (real[k].item() - v.mean()) / v.std() for k, v in simulated.items()}
    return pd.DataFrame(rows).T


def main() -> None:
    command = parser(__doc__)
    command.add_argument("--first", type=date.fromisoformat, default=date(2021, 10, 1))
    command.add_argument("--starts", type=int, default=34)
    arguments = command.parse_args()
    project = Project.open(["utility"], arguments.inputs, arguments.params)
    starts = [month_start(arguments.first, later) for later in range(arguments.starts)]
    needs = backtest.needs(STUDY, project.params.utility, len(starts) // 12 + 1)
    series = merged_series(
        project.folder, needs, project.params, month_start(starts[-1], MONTHS), {}
    )
    found = surprises(project.params, {name: s.frame for name, s in series.items()}, starts)
    summary = {"mean": found.mean(), "root mean square": (found**2).mean() ** 0.5}
    print(pd.DataFrame(summary).round(2))


if __name__ == "__main__":
    main()
