"""How much of what perfect foresight gains the operation earns in a real year: from the stores, or
from the whole plant against buying all power and making all heat in the boilers."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from benchmarks.common import parser
from hedgetree.executor import Cache
from hedgetree.ingest import checks
from hedgetree.ingest.folder import merged_series
from hedgetree.ingest.history import History
from hedgetree.market.calendar import Hours, midnight_utc
from hedgetree.market.reserve import RESERVE_COLUMNS
from hedgetree.operate.columns import views_of
from hedgetree.operate.foresight import foresee
from hedgetree.operate.settlement import Settler
from hedgetree.portfolio.kinds.boiler import Boiler
from hedgetree.portfolio.kinds.none import NoContract
from hedgetree.portfolio.kinds.store import Store
from hedgetree.portfolio.past_prices import fixings_of
from hedgetree.portfolio.snapshot import Portfolio
from hedgetree.studies import backtest, load_study, real_path
from hedgetree.studies.params import Params
from tasks.project import Project

STUDY = load_study("utility")
GAP = 1e-3


def with_a_past(prices: pd.DataFrame, start: date) -> pd.DataFrame:
    """Where reserve prices begin with the horizon, their last weeks stand in for the fit's history.
    The operation learns nothing from that fit: it expects the prices of the last seven days."""
    if prices["time"].iloc[0] < midnight_utc(start):
        return prices
    before = Hours(start - timedelta(weeks=8), start).utc
    return pd.concat([prices.tail(len(before)).assign(time=before), prices], ignore_index=True)


def results_eur(params: Params, merged: Mapping[str, pd.DataFrame], gain_of: str) -> pd.DataFrame:
    """Over the horizon, with forecasts that were learnt before it, and without futures. Both meet
    the same simulated outages, which foresight knows."""
    full = params.utility.model_copy(update={"contracts": {"none": NoContract(kind="none")}})
    merged = {
        k: with_a_past(f, full.start) if k in RESERVE_COLUMNS else f for k, f in merged.items()
    }
    history = checks.validate(merged, STUDY.needs(full), full.planning_day, params)[0]
    training = STUDY.simulator(STUDY.price_model(full).fit(history, full), full)(250)
    hours = full.open_hours
    real = real_path.what_happened(STUDY, params, full, hours, merged, history)
    kept = {
        "stores": lambda asset: not isinstance(asset, Store),
        "plant": lambda asset: isinstance(asset, Boiler),
    }[gain_of]
    bare = {name: asset for name, asset in full.portfolio.items() if kept(asset)}
    rows, solver = {}, params.solver.model_copy(update={"gap": GAP})
    for label, section in {
        "with": full,
        "without": full.model_copy(update={"assets": bare}),
    }.items():
        known = fixings_of(section, History(merged), section.end_day)
        planned = Portfolio.of(section, fixings_of(section, history))
        settler = Settler.learn(planned, lambda: training, Cache()).with_fixings(known)
        forecaster = settler.dispatcher.forecaster
        seen = forecaster.expectations(forecaster.with_recent_level(real))
        (settled,) = settler.settle(dispatch := settler.dispatcher.run(seen), seen)
        surplus_mw = sum(b.power_mw for b in settled.bookings.values()) - settled.sold_mw
        market = views_of(replace(settler.portfolio.site, fixings=known), seen, hours).actual
        best = foresee(settler.portfolio, "none", market, hours.utc, solver)
        rows[label] = {
            "operation": settled.cash_eur.sum(),
            "of which imbalance penalty": -section.spot_on_paths.imbalance_penalty_eur_mwh
            * np.abs(surplus_mw).sum(),
            "of which reserve": sum(eur.sum() for eur in dispatch.reserve_eur.values()),
            "perfect foresight": best.cash_eur,
            "which may lack": best.gap * abs(best.cash_eur),
        }
    return pd.DataFrame(rows).assign(gain=lambda table: table["with"] - table["without"])


def main() -> None:
    command = parser(__doc__)
    command.add_argument("--gain-of", choices=["stores", "plant"], default="stores")
    arguments = command.parse_args()
    project = Project.open(["utility"], arguments.inputs, arguments.params)
    params, section = project.params, project.params.utility
    end = Hours.of_months(section.start, section.months).end_day
    needs = backtest.needs(STUDY, section, 3)
    merged = {
        name: series.frame
        for name, series in merged_series(project.folder, needs, params, end, {}).items()
    }
    table = results_eur(params, merged, arguments.gain_of)
    print(table.round(-3).to_string())
    print(
        f"Share of the gain: {table['gain']['operation'] / table['gain']['perfect foresight']:.1%}"
    )


if __name__ == "__main__":
    main()
