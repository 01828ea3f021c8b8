"""Fit a study's price model, and store it as readable data."""

import json
from pathlib import Path

import pandas as pd

from hedgetree import files
from hedgetree.forecast.model import Fitted
from hedgetree.ingest.history import History
from hedgetree.store.migrations import models
from tasks.project import MODEL, VALIDATED, Project, write_step_tables

WEEKS_OF_HISTORY_SHOWN = 52


def fit(project: Project, study: str) -> str:
    params = project.params.of_study(study)
    model = project.study(study).price_model(params)
    history = load_history(project, study)
    # No deal or limit changes the model, so a run with a new one finds it in the memo.
    given = history.without_deals(), params.without("limits", "strategy")
    fitted = project.memo().call(model.fit, *given)
    content = {
        "price_model": params.price_model,
        "synthetic": project.synthetic,
        "model": fitted.model_dump(mode="json"),
    }
    files.write_json(Path(MODEL.format(study)), content, models.VERSION)

    prices = history.series(model.needs(params)[0].series)
    weekly = prices.resample("168h", origin="end", label="left").mean().tail(WEEKS_OF_HISTORY_SHOWN)
    tables = {
        "price_history": pd.DataFrame(
            {"time_utc": weekly.index, "spot_eur_mwh": weekly.to_numpy()}
        ),
        "model_warnings": pd.DataFrame({"warning": fitted.warnings}, dtype=str),
        "fit_diagnostics": pd.DataFrame(
            [(table.title, json.dumps(table.rows), table.remark) for table in fitted.diagnostics],
            columns=["title", "rows", "remark"],
        ),
    }
    write_step_tables(study, "fit", tables | fitted.tables())
    return "\n  ".join([params.price_model, *fitted.warnings])


def load_history(project: Project, study: str) -> History:
    return History(files.read_tables(Path(VALIDATED.format(study))), project.params.market.region)


def load_fitted(project: Project, study: str) -> Fitted:
    model = project.study(study).price_model(project.params.of_study(study))
    stored = files.read_json(Path(MODEL.format(study)), models.VERSION)
    return model.fitted.model_validate(models.current_model(stored))
