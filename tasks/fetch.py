"""Download what is missing into the project's input folder."""

import pandas as pd

from hedgetree.errors import HedgetreeError
from hedgetree.ingest.download.naming import is_users_own
from hedgetree.ingest.download.update import update_series
from hedgetree.ingest.folder import read_folder
from hedgetree.ingest.history import Need
from hedgetree.ingest.inputs import series_files
from hedgetree.market.calendar import ZONE
from hedgetree.store.history import known_files
from tasks.project import STORE, Project

MAX_PROBLEMS_SHOWN = 6


def fetch(project: Project) -> str:
    settings, today = project.params.fetch, pd.Timestamp.now(ZONE).date()
    users_series = [
        name for name in settings.series if is_users_own(name, series_files(project.inputs, name))
    ]
    needs = [
        Need(series, 0, optional=True) for series in settings.series if series not in users_series
    ]
    merged = read_folder(
        project.inputs, needs, project.params, known_files(STORE, needs, synthetic=False)
    )[1]
    remarks = [
        f"{series}: not downloaded, since {project.inputs / series} holds your own files"
        for series in users_series
    ]
    problems, zone = [], project.params.market.zone
    for series in (need.series for need in needs):
        have = (
            merged[series].frame["time"]
            if series in merged
            else pd.Series([], dtype="datetime64[us, UTC]")
        )
        update = update_series(project.inputs / series, series, zone, have, today, settings)
        remarks += [
            f"{series}: {count} new or changed files from {service}"
            for service, count in update.changed.items()
        ]
        if update.failed_days:
            problems.append(
                f"{series}: {len(update.failed_days)} days from {update.failed_days[0]} "
                "could not be fetched."
            )
        for problem in list(dict.fromkeys(update.problems))[:MAX_PROBLEMS_SHOWN]:
            (problems if update.failed_days else remarks).append(f"{series}: {problem}")
    if problems:
        raise HedgetreeError("\n".join(problems + remarks))
    return "\n".join(remarks) or "Nothing to fetch."
