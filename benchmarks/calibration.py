"""How well the utility's price models foresee real monthly means, one to nine months ahead."""

from datetime import date

import numpy as np
import pandas as pd

from benchmarks.common import parser
from hedgetree.ingest import checks
from hedgetree.ingest.folder import read_folder
from hedgetree.market.calendar import ZONE, Hours, month_start
from hedgetree.studies import load_study
from tasks.project import Project

MONTHS = 9
MODELS = ("market", "market without futures", "seasonal_arma")


def crps(draws: np.ndarray, outcome: float) -> float:
    ranked, count = np.sort(draws), len(draws)
    return float(
        np.abs(ranked - outcome).mean() - ranked @ (2 * np.arange(count) + 1 - count) / count**2
    )


def main() -> None:
    command = parser(__doc__)
    command.add_argument("--first", type=date.fromisoformat, default=date(2022, 1, 1))
    command.add_argument("--starts", type=int, default=28)
    arguments = command.parse_args()
    params = Project.open([], arguments.inputs, arguments.params).params
    study = load_study("utility")
    needs = study.needs(params.utility.model_copy(update={"price_model": "market"}))
    frames = {
        name: series.frame
        for name, series in read_folder(arguments.inputs, needs, params, {})[1].items()
    }
    real = frames["spot"].set_index("time")["value"].tz_convert(ZONE).resample("MS").mean()
    rows = []
    for start in (month_start(arguments.first, later) for later in range(arguments.starts)):
        history = checks.validate(frames, needs, start, params)[0]
        hours = Hours.of_months(start, MONTHS)
        for model in MODELS:
            section = params.utility.model_copy(
                update={
                    "start": start,
                    "months": MONTHS,
                    "as_of": None,
                    "price_model": model.split()[0],
                }
            )
            known = {name: frame for name, frame in history.frames.items() if name not in model}
            fitted = study.price_model(section).fit(type(history)(known), section)
            spot = study.simulator(fitted, section)(400).values["spot_eur_mwh"]
            for lead, outcome in enumerate(real[str(start) :].head(MONTHS)):
                draws = spot[:, hours.month == lead].mean(axis=1)
                low, high = np.quantile(draws, [0.05, 0.95])
                rows.append(
                    (model, start.year, lead + 1, low <= outcome <= high, crps(draws, outcome))
                )
    table = pd.DataFrame(
        rows, columns=["model", "year", "months ahead", "inside the 90 % band", "CRPS, EUR/MWh"]
    )
    table["since 2023"] = table["year"] >= 2023
    for keys in (["model"], ["model", "year"], ["model", "since 2023"], ["model", "months ahead"]):
        print(table.groupby(keys)[list(table.columns[3:5])].mean().round(3).to_string(), end="\n\n")


if __name__ == "__main__":
    main()
