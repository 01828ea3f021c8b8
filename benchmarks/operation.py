"""How much of what perfect foresight gains from the stores the operation earns in a real year."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from benchmarks.common import parser
from hedgetree.executor import Cache
from hedgetree.ingest import checks
from hedgetree.ingest.folder import merged_series
from hedgetree.market.calendar import Hours
from hedgetree.operate.settlement import Settler
from hedgetree.params.base import RiskSetting
from hedgetree.portfolio.kinds.none import NoContract
from hedgetree.portfolio.kinds.store import Store
from hedgetree.studies import backtest, load_study
from hedgetree.studies.params import Params
from hedgetree.tree.tree import tree_of_scenarios
from tasks.project import Project

STUDY = load_study("utility")


def results_eur(params: Params, merged: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Over the horizon, with forecasts that were learnt before it, and without futures."""
    changes = {"contracts": {"none": NoContract(kind="none")}, "spot": params.utility.spot_on_paths}
    full = params.utility.model_copy(update=changes)
    history = checks.validate(merged, STUDY.needs(full), full.planning_day, params)[0]
    training = STUDY.simulator(STUDY.price_model(full).fit(history, full), full)(200)
    real = backtest.what_happened(STUDY, params, full, Hours(full.start, full.end_day), merged)
    labels = np.zeros((1, len(real.time)), dtype=int)
    root = {name: own[0, 0] for name, own in real.values.items()}
    tree = tree_of_scenarios(labels, np.ones(1), real.values, root)
    bare = {name: own for name, own in full.portfolio.items() if not isinstance(own, Store)}
    rows = {}
    for label, own in {
        "with stores": full,
        "without": full.model_copy(update={"assets": bare}),
    }.items():
        settler = Settler.learn(own, lambda: training, Cache())
        forecaster = settler.dispatcher.forecaster
        seen = forecaster.expectations(forecaster.with_recent_level(real))
        settled = settler.settle("none", settler.dispatcher.run(seen.views), seen)
        surplus_mw = (
            sum(booking.power_mw for booking in settled.bookings.values()) - settled.sold_mw
        )
        session = STUDY.setup(tree, own, params.solver).session("none")
        rows[label] = {
            "operation": settled.cash_eur.sum(),
            "of which imbalance penalty": -own.spot.imbalance_penalty_eur_mwh
            * np.abs(surplus_mw).sum(),
            "perfect foresight": session.solve(
                RiskSetting(measure="expectation")
            ).score.expected_cash_eur,
        }
    return pd.DataFrame(rows).assign(gain=lambda table: table["with stores"] - table["without"])


def main() -> None:
    arguments = parser(__doc__).parse_args()
    project = Project.open(["utility"], arguments.inputs, arguments.params)
    params, own = project.params, project.params.utility
    end = Hours.of_months(own.start, own.months).end_day
    needs = backtest.needs(STUDY, own, 3)
    merged = {
        name: own.frame
        for name, own in merged_series(project.folder, needs, params, end, {}).items()
    }
    table = results_eur(params, merged)
    print(table.round(-3).to_string())
    print(
        f"Share of the gain: {table['gain']['operation'] / table['gain']['perfect foresight']:.1%}"
    )


if __name__ == "__main__":
    main()
