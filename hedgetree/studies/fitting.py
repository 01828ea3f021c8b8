"""From a folder of files to a fitted model, without a project."""

from pathlib import Path

from hedgetree.forecast.model import Fitted
from hedgetree.ingest import checks
from hedgetree.ingest.folder import merged_series
from hedgetree.ingest.history import History
from hedgetree.ingest.read.source import is_a_detail
from hedgetree.studies.params import Params
from hedgetree.studies.study import Study


def fit_folder(
    study: Study, params: Params, folder: Path | None
) -> tuple[Fitted, list[str], History]:
    """Without a folder, on the synthetic sample. Also returns what the user should know, and the
    checked history."""
    section = params.of_study(study.name)
    merged = merged_series(folder, study.needs(section), params, section.planning_day, known={})
    frames = {series: series_data.frame for series, series_data in merged.items()}
    history, findings = checks.validate(frames, study.needs(section), section.planning_day, params)
    fitted = study.price_model(section).fit(history, section)
    notes = [
        f"{series}: {note}"
        for series in merged
        for note in merged[series].notes
        if not is_a_detail(note)
    ]
    notes += [
        f"{f.series}: {f.detail}" for f in findings if f.result != "passed" and f.check != "present"
    ]
    return fitted, notes + fitted.warnings, history
