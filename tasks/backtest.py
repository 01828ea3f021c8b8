"""Replay past years of a study, and store what each rule would have cost."""

from collections.abc import Sequence
from datetime import date

import pandas as pd

from hedgetree.errors import HedgetreeError
from hedgetree.executor import Executor
from hedgetree.ingest.folder import merged_series
from hedgetree.params.load import yaml_text
from hedgetree.studies import backtest as replay
from hedgetree.studies.study import PathStudy
from tasks.ingest import stored_inputs
from tasks.project import Project, progress
from tasks.report import store_run


def backtest(
    project: Project, years: Sequence[int], contract: str | None, executor: Executor
) -> pd.DataFrame:
    (study,) = project.studies
    chosen, params = project.study(study), project.params.of_study(study)
    chosen.require_memory(params)
    years = sorted(set(years)) or [params.start.year - 1]
    needs = replay.needs(chosen, params, years[-1] - years[0] + 1)
    assert isinstance(chosen, PathStudy)
    known = stored_inputs(needs, project.synthetic)
    series = merged_series(project.folder, needs, project.params, date(years[-1] + 1, 1, 1), known)
    merged = {name: found.frame for name, found in series.items()}
    summaries, problems = [], []
    for year in years:
        try:
            result, remarks = replay.replayed(
                chosen, project.params, merged, year, contract, executor
            )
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
