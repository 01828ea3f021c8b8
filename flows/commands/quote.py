"""hedgetree quote"""

import json
from dataclasses import asdict
from datetime import date
from pathlib import Path

import pandas as pd

from hedgetree.advice.advise import advise
from hedgetree.advice.quote import Quote, quote
from hedgetree.errors import HedgetreeError
from hedgetree.executor import Executor
from hedgetree.ingest.customer import read_load_curve
from hedgetree.params.settings import SeriesSettings
from hedgetree.report.terminal import text_table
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
    column: str | None,
    unit: str | None,
    **flags: bool,
) -> None:
    load_mw, notes = read_load_curve(file, SeriesSettings(column=column, unit=unit))
    for note in notes:
        progress(f"warning: {note}")
    project = Project.of_last_run() if RUN_FILE.exists() and METRICS.exists() else None
    studies = (
        [s for s in project.studies if project.params.of_study(s).has_paths] if project else []
    )
    if not (project and studies):
        raise HedgetreeError(
            "A quote needs the paths of a run in this folder. Run `hedgetree run utility` first."
        )
    with exclusive(), dask_runner(project.params.solver) as runner:
        run, executor = Run(project, Versioning(project), runner), Executor(runner, project.memo())
        # A what-if may have left its own model.
        run.steps(studies[0], run.stale(studies[0], PREPARING))
        case = load_case(project, studies[0])
        assert case
        priced = quote(
            case, advise(case, executor).advised, load_mw, (begin, end), open_days, executor
        )
    print(json.dumps(asdict(priced), default=str) if flags["json"] else _text(priced, project.data))


def _text(priced: Quote, data: str) -> str:
    table = pd.DataFrame(
        {"part": PARTS.values(), "EUR/MWh": [round(getattr(priced, name), 2) for name in PARTS]}
    )
    return (
        f"{priced.energy_mwh:,.0f} MWh from {priced.begin} until {priced.end} ({data} data), "
        f"without margin, grid fees and taxes\n{text_table(table)}"
    )
