"""Replay past periods of a study, and store what each rule would have cost."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from math import ceil
from pathlib import Path

import pandas as pd

from hedgetree import files
from hedgetree.errors import HedgetreeError
from hedgetree.executor import Executor, Job, describe_failure
from hedgetree.ingest.folder import merged_series
from hedgetree.report import backtest as shown
from hedgetree.report import page
from hedgetree.store.history import known_files
from hedgetree.studies import backtest as replay
from hedgetree.studies.periods import Period
from hedgetree.studies.study import PathStudy, Tables
from tasks.project import STORE, Project, progress
from tasks.report import params_yaml, store_run

BACKTEST_REPORT = Path("reports/backtest.html")
# They follow the columns of earlier releases.
LATER_COLUMNS = ("start", "months", "planned_deviation_eur", "rank")
# Fewer periods share out their paths among the workers instead.
MIN_PERIODS_AS_JOBS = 4


def backtest(
    project: Project, periods: Sequence[Period], contract: str | None, executor: Executor
) -> tuple[pd.DataFrame, list[str]]:
    """Those rows of `backtests` that could be had, and why the others could not."""
    (study,) = project.studies
    periods = periods or [Period.of_year(project.params.of_study(study).start.year - 1)]
    done, problems = [], []
    for period, outcome in zip(
        periods, _replayed(project, periods, contract, executor), strict=True
    ):
        if isinstance(outcome, Exception):
            problems.append(f"{study}: {period}: {describe_failure(outcome)}")
            continue
        progress(f"  {study}: {period}: {outcome[1]}")
        done.append(_stored(project, period, outcome[0]))
    if not done:
        raise HedgetreeError("\n".join(problems))
    summary, explained = (pd.concat(t[k] for t in done) for k in ("backtests", "result_explained"))
    content = {
        "run": {"run_id": project.run_id, "data": project.data},
        "title": f"Backtest of the {study} study",
        "sections": shown.sections(summary, explained),
    }
    files.write_text(BACKTEST_REPORT, page.from_template("backtest.html", **content))
    return summary, problems


def _replayed(
    project: Project, periods: Sequence[Period], contract: str | None, executor: Executor
) -> Iterator[tuple[Tables, str] | Exception]:
    (name,), end_day = project.studies, periods[-1].end_day
    study, params = project.study(name), project.params.of_study(name)
    study.require_memory(params)
    needs = replay.needs(study, params, ceil((end_day - periods[0].start).days / 366))
    assert isinstance(study, PathStudy)
    known = known_files(STORE, needs, project.synthetic)
    series = merged_series(project.folder, needs, project.params, end_day, known)
    merged = {name: found.frame for name, found in series.items()}
    play = partial(replay.replayed, study, project.params, merged, contract=contract)
    if len(periods) >= MIN_PERIODS_AS_JOBS:
        yield from executor.map([Job(f"{name}: backtest, {p}", partial(play, p)) for p in periods])
        return
    for period in periods:
        try:
            yield play(period, executor=executor)
        except HedgetreeError as error:
            yield error


def _stored(project: Project, period: Period, result: Tables) -> Mapping[str, pd.DataFrame]:
    backtest_id = f"{project.run_id}-{period}"
    keys = {"backtest_id": backtest_id, "study": project.studies[0], "data": project.data}
    tables = {name: frame.assign(**keys) for name, frame in result.items() if len(frame)}
    summary = tables["backtests"].assign(params_yaml=params_yaml(project))
    tables["backtests"] = summary[sorted(summary, key=lambda name: name in LATER_COLUMNS)]
    store_run(backtest_id, tables)
    return tables
