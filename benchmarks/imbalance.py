"""The imbalance model against real prices: each quarter is simulated from the days before it."""

from datetime import date

import numpy as np
import pandas as pd

from benchmarks.common import parser
from hedgetree.forecast.parts.daily import level_around
from hedgetree.forecast.parts.draws import Draws
from hedgetree.forecast.parts.imbalance import fit_imbalance
from hedgetree.ingest.folder import merged_series
from hedgetree.ingest.history import History, Need
from hedgetree.market.calendar import Hours, month_start
from tasks.project import Project

PATHS, WEEK_H = 1000, 168


def surplus_mw(load_mw):
    """Of a desk that forecasts last week's hour, corrected by how the day before yesterday had
    differed from its own last week. It is scaled to a mean size of 1 MW."""
    change = load_mw.diff(WEEK_H)
    surplus = change.shift(48).rolling(24).mean() - change
    return surplus / surplus.abs().mean()


def main() -> None:
    command = parser(__doc__)
    command.add_argument("--first", type=date.fromisoformat, default=date(2024, 4, 1))
    command.add_argument("--quarters", type=int, default=3)
    arguments = command.parse_args()
    project = Project.open(["utility"], arguments.inputs, arguments.params)
    starts = [month_start(arguments.first, 3 * later) for later in range(arguments.quarters + 1)]
    needs = [Need(name, 2 * 365) for name in ("spot", "load", "imbalance")]
    found = merged_series(project.folder, needs, project.params, starts[-1], {})
    frames, rows = {name: series.frame for name, series in found.items()}, {}
    real = pd.DataFrame({name: rows.set_index("time")["value"] for name, rows in frames.items()})
    real["surplus"] = surplus_mw(real["load"])
    for start in starts[:-1]:
        hours = Hours.of_months(start, 3)
        known = {name: rows[rows["time"] < hours.utc[0]] for name, rows in frames.items()}
        then = real.reindex(hours.utc).interpolate(limit_direction="both")
        model = fit_imbalance(History(known))[0]
        level = level_around(then["spot"].to_numpy(), 24)
        simulated = level * model.paths(hours, Draws(np.random.default_rng(0), PATHS))
        above = (then["imbalance"] - then["spot"]).to_numpy()
        per_mwh = -then["surplus"].to_numpy() / then["surplus"].abs().sum()
        rows[start] = {
            "mean size, simulated": np.abs(simulated).mean(),
            "real": np.abs(above).mean(),
            "deviation, simulated": simulated.std(),
            "real ": above.std(),
            "cost per MWh of error, simulated": (simulated @ per_mwh).mean(),
            "its deviation": (simulated @ per_mwh).std(),
            "real  ": above @ per_mwh,
        }
    print("The imbalance price less the spot price, in EUR/MWh")
    print(pd.DataFrame(rows).to_string(float_format="{:,.1f}".format))


if __name__ == "__main__":
    main()
