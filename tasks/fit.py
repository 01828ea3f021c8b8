"""Fit a study's price model, and store it as readable data."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from hedgetree import files
from hedgetree.forecast.model import Fitted
from hedgetree.market import checks
from hedgetree.market.history import History
from hedgetree.market.sample import write_sample
from hedgetree.studies import load_study
from tasks.ingest import read_inputs
from tasks.project import MODEL, TABLES, VALIDATED, Project, progress

WEEKS_OF_HISTORY_SHOWN = 52


def fit(project: Project, study: str) -> str:
    params = project.params.of_study(study)
    model = load_study(study).price_model(params)
    history = History(files.read_tables(Path(VALIDATED.format(study))))
    fitted = model.fit(history, params)
    content = {
        "price_model": params.price_model,
        "synthetic": project.synthetic,
        "model": fitted.model_dump(mode="json"),
    }
    files.write_json(Path(MODEL.format(study)), content)

    prices = history.series(model.needs(params)[0].series)
    weekly = prices.resample("168h", origin="end", label="left").mean().tail(WEEKS_OF_HISTORY_SHOWN)
    tables = {
        "price_history": pd.DataFrame(
            {"time_utc": weekly.index, "spot_eur_mwh": weekly.to_numpy()}
        ),
        "fit_diagnostics": pd.DataFrame(
            [(table.title, json.dumps(table.rows), table.remark) for table in fitted.diagnostics],
            columns=["title", "rows", "remark"],
        ),
    }
    files.write_tables(Path(TABLES.format(study, "fit")), tables | fitted.tables())
    return "\n  ".join([params.price_model, *fitted.warnings])


def load_fitted(project: Project, study: str) -> Fitted:
    model = load_study(study).price_model(project.params.of_study(study))
    return model.fitted.model_validate(files.read_json(Path(MODEL.format(study)))["model"])


def fit_without_store(project: Project, study: str) -> Fitted:
    """Read, check and fit in memory, leaving the project's files alone."""
    params = project.params.of_study(study)
    model = load_study(study).price_model(params)
    with TemporaryDirectory() as scratch:
        if project.synthetic:
            write_sample(Path(scratch), model.needs(params), params.start)
        folder = Path(scratch) if project.synthetic else project.inputs
        merged = read_inputs(project, model.needs(params), folder, known={})[1]
    frames = {series: own.frame for series, own in merged.items()}
    history, findings = checks.validate(
        frames, model.needs(params), params.start, project.params.checks
    )
    fitted = model.fit(history, params)
    notes = [f"{series}: {note}" for series in merged for note in merged[series].notes]
    notes += [f"{f.series}: {f.detail}" for f in findings if f.result != "passed"]
    for note in notes + fitted.warnings:
        progress(note)
    return fitted
