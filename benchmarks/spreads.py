"""How well a quarter's battery margin and capture rates are expected, on real history."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from benchmarks.common import parser
from hedgetree.forecast.parts.daily import by_clock_hour
from hedgetree.ingest import checks
from hedgetree.ingest.folder import merged_series
from hedgetree.market.calendar import Hours, month_start
from hedgetree.studies import backtest
from hedgetree.studies.utility import STUDY
from tasks.project import Project

LEAD_DAYS, MONTHS, PATHS, EFFICIENCY = 83, 3, 100, 0.88


def battery_eur_mw(hours, price_eur_mwh):
    """Of two hours, cycled once a day between the cheapest and the dearest hours."""
    ordered = np.sort(by_clock_hour(hours, price_eur_mwh), axis=1)
    return (EFFICIENCY * ordered[:, -2:].sum(axis=1) - ordered[:, :2].sum(axis=1)).clip(0).sum()


def measures(hours, prices, outputs):
    """Means over paths, which are on the first axis."""
    found = {"battery": np.mean([battery_eur_mw(hours, path) for path in prices])}
    for name, output in outputs.items():
        found[name] = np.mean(np.average(prices, axis=1, weights=output) / prices.mean(axis=1))
    return found


def main() -> None:
    command = parser(__doc__)
    command.add_argument("--first", type=date.fromisoformat, default=date(2021, 10, 1))
    command.add_argument("--starts", type=int, default=34)
    arguments = command.parse_args()
    project = Project.open(["utility"], arguments.inputs, arguments.params)
    params, rows = project.params, []
    starts = [month_start(arguments.first, later) for later in range(arguments.starts)]
    needs = backtest.needs(STUDY, params.utility, len(starts) // 12 + 1)
    series = merged_series(project.folder, needs, params, month_start(starts[-1], MONTHS), {})
    merged = {name: found.frame for name, found in series.items()}

    def real(name, hours):
        values = merged[name].set_index("time")["value"].reindex(hours.utc)
        return values.interpolate(limit_direction="both").to_numpy()[None]

    for start in starts:
        today, hours = start - timedelta(days=LEAD_DAYS), Hours.of_months(start, MONTHS)
        changes = {"start": start, "as_of": today, "months": MONTHS}
        section = params.utility.model_copy(update=changes)
        history = checks.validate(merged, STUDY.needs(section), today, params)[0]
        fitted = STUDY.price_model(section).fit(history, section)
        values = STUDY.simulator(fitted, section)(PATHS).values
        names = [name for name in ("solar", "wind") if f"{name}_index" in values]
        outputs = {name: values[f"{name}_index"] for name in names}
        expected = measures(hours, values["spot_eur_mwh"], outputs)
        found = measures(hours, real("spot", hours), {k: real(k, hours).clip(0) for k in names})
        last_year = Hours.of_months(month_start(start, -12), MONTHS)
        repeated = battery_eur_mw(last_year, real("spot", last_year)[0])
        misses = {f"miss of {name}": found[name] - expected[name] for name in found}
        misses["miss of last year's battery"] = found["battery"] - repeated
        rows.append(misses | {"battery": found["battery"]})
    table = pd.DataFrame(rows)
    summary = pd.DataFrame({"mean": table.mean(), "mean size": table.abs().mean()})
    print(summary.to_string(float_format="{:,.3f}".format))


if __name__ == "__main__":
    main()
