"""What a battery of two hours gains from quarter hours over their hourly means: with foresight and
in the operation, on a file's real prices; and on its hourly means with a fitted shape."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from hedgetree.executor import NO_CACHE
from hedgetree.forecast.parts.within_hour import fit_within_hour, real_quarters
from hedgetree.forecast.paths import Paths
from hedgetree.ingest.history import History
from hedgetree.ingest.merging import merge
from hedgetree.ingest.read.file import read_file
from hedgetree.market.calendar import ZONE, Hours
from hedgetree.market.quarter_hours import COLUMNS
from hedgetree.operate.columns import views_of
from hedgetree.operate.foresight import foresee
from hedgetree.operate.settlement import Settler
from hedgetree.params.load import Layer
from hedgetree.params.settings import SeriesSettings
from hedgetree.portfolio.snapshot import Portfolio
from hedgetree.studies import load_study
from hedgetree.studies.fitting import fit_folder
from hedgetree.studies.params import resolve

STUDY, SPOT = load_study("utility"), "spot_eur_mwh"
DRAWS = 20
BATTERY = {"kind": "battery", "mwh": 20, "mw": 10, "efficiency": 0.88, "cost_eur_mwh": 5}


def fitted_above(history: History, hours: Hours) -> np.ndarray:
    """Even days get the shape that was fitted to the odd ones, and the other way round."""
    frame, drawn = history.frames["spot"].iloc[: len(hours)], []
    hourly = np.tile(frame["value"], (DRAWS, 1))
    for parity in (0, 1):
        others = frame.copy()
        others.loc[hours.day % 2 == parity, COLUMNS] = np.nan
        shape = fit_within_hour(History({"spot": others}), "spot")
        drawn.append(shape.above(hourly, hours, [[path] for path in range(DRAWS)]))
    return np.where(hours.day.repeat(4) % 2, drawn[1], drawn[0])


def earnings_eur(file: Path) -> pd.DataFrame:
    """Over the file's first month. Forecasts are learnt on the synthetic sample, so the operation
    knows each day's prices and little of the next day's."""
    history = History(
        {"spot": merge("spot", {"": read_file(file, "spot", SeriesSettings())}).frame}
    )
    start = history.series("spot").index[0].tz_convert(ZONE).date()
    section = {"start": start, "months": 1, "assets": {"battery": BATTERY}, "sales": {}}
    params = resolve([Layer("", {"utility": section | {"contracts": {"none": {"kind": "none"}}}})])
    hours = Hours(start, params.utility.end_day)
    sample = STUDY.simulator(fit_folder(STUDY, params, None)[0], params.utility)(100)
    hourly, above = real_quarters(history, "spot", hours)
    real = Paths(hours.utc, {SPOT: hourly[None]}, above_hour={SPOT: above.reshape(1, -1)})
    reshaped = replace(real.repeated(DRAWS), above_hour={SPOT: fitted_above(history, hours)})
    rows = {}
    for minutes in (60, 15):
        stepped = params.utility.model_copy(update={"step_minutes": minutes})
        settler = Settler.learn(Portfolio.of(stepped), lambda: sample, NO_CACHE)
        forecaster = settler.dispatcher.forecaster
        market = views_of(settler.portfolio.site, forecaster.with_foresight(real), hours).actual
        rows[minutes] = {
            "foresight": foresee(
                settler.portfolio, "none", market, hours.utc, params.solver
            ).cash_eur
        }
        for name, paths in {"operation": real, "operation, fitted shape": reshaped}.items():
            seen = forecaster.expectations(paths)
            (settled,) = settler.settle(settler.dispatcher.run(seen), seen)
            rows[minutes][name] = np.mean(settled.cash_eur.sum(axis=1))
    return pd.DataFrame(rows).assign(gain=lambda table: table[15] - table[60])


def main() -> None:
    command = argparse.ArgumentParser(description=__doc__)
    command.add_argument("file", type=Path, help="a whole month of quarter-hour spot prices")
    table = earnings_eur(command.parse_args().file)
    print(table.round().to_string())
    print(f"Share of the gain: {table['gain']['operation'] / table['gain']['foresight']:.1%}")


if __name__ == "__main__":
    main()
