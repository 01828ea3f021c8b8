"""Count the checks' false alarms over every morning of some real files, and the slips they miss."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from benchmarks.common import parser
from hedgetree.ingest import quote_checks
from hedgetree.ingest.folder import merged_series
from hedgetree.ingest.history import Need
from hedgetree.market.calendar import days_between, is_trading_day
from tasks.project import Project

SERIES = ("spot", "futures", "gas", "gas_futures", "co2", "co2_futures", "coal", "oil")
BOUNDS = {
    "jump": quote_checks.MAX_JUMP,
    "off_curve": quote_checks.MAX_OFF_THE_CURVE,
    "off_parts": quote_checks.WRONG_MISMATCH,
    "off_spot": quote_checks.WRONG_RATIO,
}
# Older quotes have all their neighbours, and were judged with them on an earlier morning.
WINDOW = pd.Timedelta(days=45)


def largest_factors(frames: dict[str, pd.DataFrame]) -> dict[tuple[str, str], float]:
    return {
        (series, column): rows[column].max()
        for series, rows in quote_checks.with_factors(frames).items()
        for column in BOUNDS.keys() & set(rows)
    }


def is_alarm(factors: dict[tuple[str, str], float]) -> bool:
    return any(factor > BOUNDS[column] for (_, column), factor in factors.items())


def main() -> None:
    command = parser(__doc__)
    command.add_argument("--first", type=date.fromisoformat, default=date(2021, 1, 1))
    command.add_argument("--until", type=date.fromisoformat, default=date(2025, 1, 1))
    arguments = command.parse_args()
    project = Project.open([], arguments.inputs, arguments.params)
    needs = [Need(series, 0, optional=True) for series in SERIES]
    merged = merged_series(project.folder, needs, project.params, arguments.until, {})
    rng, real, caught = np.random.default_rng(0), {}, []
    for day in filter(is_trading_day, days_between(arguments.first, arguments.until)):
        eve = pd.Timestamp(day - timedelta(days=1), tz="UTC")
        known = {k: m.frame[m.frame["time"].between(eve - WINDOW, eve)] for k, m in merged.items()}
        known = {series: rows for series, rows in known.items() if len(rows)}
        real[day] = largest_factors(known)
        if day.weekday() == 1:
            series = rng.choice([name for name in known if name != "spot"])
            slipped = known[series].copy()
            slipped.loc[rng.choice(slipped.index), "value"] *= rng.choice([10, 0.1])
            caught.append(is_alarm(largest_factors(known | {series: slipped})))
    alarms = [str(day) for day, factors in real.items() if is_alarm(factors)]
    print(f"{len(alarms)} false alarms on {len(real)} mornings", *alarms[:20])
    print(f"{sum(caught)} of {len(caught)} slipped decimals are caught")
    print("Largest real factors:", pd.DataFrame(real).max(axis=1).dropna().round(2), sep="\n")


if __name__ == "__main__":
    main()
