"""Download what is missing into the project's input folder."""

import pandas as pd

from hedgetree.errors import HedgetreeError
from hedgetree.ingest.download.update import update_series, wanted_days
from hedgetree.ingest.folder import read_folder
from hedgetree.ingest.history import Need
from hedgetree.market.calendar import ZONE
from tasks.ingest import stored_inputs
from tasks.project import Project


def fetch(project: Project) -> str:
    settings, today = project.params.fetch, pd.Timestamp.now(ZONE).date()
    needs = [Need(series, 0, optional=True) for series in settings.series]
    merged = read_folder(
        project.inputs, needs, project.params, stored_inputs(needs, synthetic=False)
    )[1]
    remarks, problems = [], []
    for series in settings.series:
        have = (
            merged[series].frame["time"]
            if series in merged
            else pd.Series([], dtype="datetime64[us, UTC]")
        )
        try:
            days = wanted_days(series, have, today, settings)
            changed = update_series(project.inputs / series, series, days, settings)
            remarks.append(f"{series}: {len(changed)} new or changed files from {settings.service}")
        except HedgetreeError as error:
            problems.append(f"{series}: {error}")
    if problems:
        raise HedgetreeError("\n".join(problems + remarks))
    return "; ".join(remarks) or "fetch.series is empty"
