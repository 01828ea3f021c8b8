"""hedgetree quote"""

import json
from collections.abc import Mapping
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from hedgetree import files
from hedgetree.advice.advise import advise
from hedgetree.advice.quote import Quote, quote
from hedgetree.errors import HedgetreeError
from hedgetree.executor import Executor
from hedgetree.ingest.customer import read_load_curve
from hedgetree.params.load import Layer
from hedgetree.report.terminal import text_table
from hedgetree.studies.params import resolve
from tasks import PREPARING
from tasks.advise import load_case
from tasks.cluster import dask_runner
from tasks.project import METRICS, RUN_FILE, Project, exclusive, progress
from tasks.running import Run
from tasks.versioning import Versioning

PARTS = {
    "energy_eur_mwh": "energy, on the forward curve",
    "shape_eur_mwh": "premium for its shape",
    "volume_eur_mwh": "premium for its volume",
    "imbalance_eur_mwh": "premium for imbalance",
    "open_time_eur_mwh": "premium for the offer's open time",
    "price_eur_mwh": "price",
}


def main(
    file: Path,
    begin: date | None,
    end: date | None,
    open_days: int,
    **flags: Any,
) -> None:
    as_json = flags.pop("json")
    load_mw = _customers_load_mw(file, flags)
    project = Project.of_last_run() if RUN_FILE.exists() and METRICS.exists() else None
    planned = files.read_json(METRICS).get("fresh_paths", ()) if project else ()
    if not (project and (study := next((s for s in project.studies if s in planned), None))):
        raise HedgetreeError(
            "A quote needs the paths of a run in this folder. Run `hedgetree run utility` first."
        )
    with exclusive(), dask_runner(project.params.solver) as runner:
        run, executor = Run(project, Versioning(project), runner), Executor(runner, project.memo())
        # A what-if may have left its own model.
        run.steps(study, run.stale(study, PREPARING))
        run.record()
        if (case := load_case(project, study)) is None:
            raise HedgetreeError(f"{study}: these parameters have no paths, which a quote needs.")
        priced = quote(
            case, advise(case, executor).advised, load_mw, (begin, end), open_days, executor
        )
    print(
        json.dumps(asdict(priced), default=str) if as_json else _text(priced, study, project.data)
    )


def _customers_load_mw(file: Path, flags: Mapping[str, Any]) -> "pd.Series[float]":
    given = {"series": {"load": {key: value for key, value in flags.items() if value is not None}}}
    settings = resolve([Layer("the command line", given)]).of_series("load")
    try:
        load_mw, notes = read_load_curve(file, settings)
    except HedgetreeError as error:
        hint = "\nFor a quote, use the flag: params.yaml describes your own meter."
        raise HedgetreeError(f"{error}{hint if 'params.yaml' in str(error) else ''}") from error
    for note in notes:
        progress(f"warning: {note}")
    return load_mw


def _text(priced: Quote, study: str, data: str) -> str:
    table = pd.DataFrame(
        {"part": PARTS.values(), "EUR/MWh": [round(getattr(priced, name), 2) for name in PARTS]}
    )
    average = ""
    if priced.average_cost_eur_mwh is not None:
        average = (
            "\nThis price is for one more customer, at today's market. With the hedges that you "
            f"hold, your customers cost {priced.average_cost_eur_mwh:.2f} EUR/MWh on average."
        )
    return (
        f"{priced.energy_mwh:,.0f} MWh from {priced.begin} until {priced.end} "
        f"({study}, {data} data), without margin, grid fees and taxes\n{text_table(table)}{average}"
    )
