"""Replay past years of a study, and store what each rule would have cost."""

from collections.abc import Sequence
from datetime import date

import pandas as pd

from hedgetree.errors import HedgetreeError
from hedgetree.ingest.folder import merged_series
from hedgetree.params.load import yaml_text
from hedgetree.studies import backtest as replay
from hedgetree.studies.jobs import Runner
from tasks.ingest import stored_inputs
from tasks.project import Project, progress
from tasks.report import store_run


def backtest(
    project: Project, years: Sequence[int], contract: str | None, run: Runner
) -> pd.DataFrame:
    (study,) = project.studies
    bundle, own = project.study(study), project.params.of_study(study)
    bundle.require_memory(own)
    years = sorted(set(years)) or [own.start.year - 1]
    needs = replay.needs(bundle, own, years[-1] - years[0] + 1)
    known = stored_inputs(needs, project.synthetic)
    series = merged_series(project.folder, needs, project.params, date(years[-1] + 1, 1, 1), known)
    merged = {name: found.frame for name, found in series.items()}
    summaries, problems = [], []
    for year in years:
        try:
            result, remarks = replay.replayed(bundle, project.params, merged, year, contract, run)
        except HedgetreeError as error:
            problems.append(f"{study}: {year}: {error}")
            continue
        progress(f"  {study}: {year}: {remarks}")
        keys = {"backtest_id": f"{project.run_id}-{year}", "study": study, "data": project.data}
        tables = {name: frame.assign(**keys) for name, frame in result.items() if len(frame)}
        summaries.append(tables["backtests"])
        tables["backtests"] = tables["backtests"].assign(
            params_yaml=yaml_text(project.params.model_dump(mode="json"))
        )
        store_run(keys["backtest_id"], tables)
    if problems:
        raise HedgetreeError("\n".join(problems))
    return pd.concat(summaries)
