"""What a buyer's assets save on a real year: as they are run, with foresight, and by hand.

The consumer's first offer must be a fixed price. Its assets must be `roof` and `battery`.
"""

import numpy as np
import pandas as pd

from benchmarks.common import parser
from hedgetree.advice import backtest as replay
from hedgetree.executor import NO_CACHE
from hedgetree.ingest import checks
from hedgetree.ingest.folder import merged_series
from hedgetree.market.calendar import HOURS_PER_YEAR
from hedgetree.operate.foresight import foresee
from hedgetree.operate.settlement import Settler
from hedgetree.studies import backtest, real_path
from hedgetree.studies.utility import BUYER as STUDY
from tasks.project import Project


def saving_by_hand_eur(section, price_eur_mwh, values):
    """Of a roof that cannot be curtailed, over one calendar year."""
    grid, load_mw, spot = section.grid, values["load_mw"][0], values["spot_eur_mwh"][0]
    roof_mw = section.assets["roof"].annual_mwh / HOURS_PER_YEAR * values["solar_index"][0]
    used_mw, drawn_eur_mwh = np.minimum(roof_mw, load_mw), price_eur_mwh + grid.fee_eur_mwh
    lower_peak_mw = load_mw.max() - (load_mw - used_mw).max()
    fed_eur = (roof_mw - used_mw) @ np.minimum(spot, drawn_eur_mwh)
    return (
        drawn_eur_mwh * used_mw.sum() + fed_eur + 1000 * grid.demand_charge_eur_kw * lower_peak_mw
    )


def main() -> None:
    arguments = parser(__doc__).parse_args()
    project = Project.open(["consumer"], arguments.inputs, arguments.params)
    params, whole = project.params, project.params.consumer
    name, offer = next(iter(whole.contracts.items()))
    whole, hours = whole.with_offers({name: offer}), whole.open_hours
    series = merged_series(
        project.folder, backtest.needs(STUDY, whole, 1), params, whole.end_day, {}
    )
    merged = {key: found.frame for key, found in series.items()}
    history = checks.validate(merged, STUDY.needs(whole), whole.planning_day, params, "backtest")[0]
    fitted = STUDY.price_model(whole).fit(history, whole)
    real, rows = real_path.what_happened(STUDY, params, whole, hours, merged, history), {}
    for assets in ([], ["roof"], ["roof", "battery"]):
        section = whole.model_copy(update={"assets": {key: whole.assets[key] for key in assets}})
        case = STUDY.case(section, fitted, history)
        settler = Settler.learn(case.portfolio, case.forecast_sample(), NO_CACHE)
        settled, seen = replay.settle(settler, real)
        best = foresee(case.portfolio, name, settler.market_of(seen), hours.utc, params.solver)
        rows[" and ".join(assets) or "no assets"] = {
            "operation": settled.cash_eur.sum(),
            "foresight": best.cash_eur,
            "peak, kW": 1000 * settled.usage["", "highest_mw"].max(),
        }
    table = pd.DataFrame(rows).T
    gains = table.diff()
    print(table.round(), "\nWhat each adds:", gains.dropna().round(), sep="\n")
    print(f"The roof by hand: {saving_by_hand_eur(whole, offer.price_eur_mwh, real.values):,.0f}")
    kept = gains["operation"].iloc[-1] / gains["foresight"].iloc[-1]
    print(f"The operation keeps {kept:.0%} of what foresight gains from the battery.")


if __name__ == "__main__":
    main()
