"""Add the studies' results to the store as one run, and write its report."""

import json
import subprocess
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

import hedgetree
from hedgetree import files
from hedgetree.advice.ranking import with_ranking
from hedgetree.errors import HedgetreeError
from hedgetree.params.load import Layer, parse_yaml, yaml_text
from hedgetree.report import changes, orders, page
from hedgetree.report.content import View
from hedgetree.report.terminal import decision_text
from hedgetree.store import runs
from hedgetree.store.database import StoreBusyError
from hedgetree.store.runs import Tables
from hedgetree.studies.params import resolve
from tasks import STEPS
from tasks.project import (
    METRICS,
    ORDERS,
    REPORT,
    RESOLVED_PARAMS,
    STORE,
    Project,
    progress,
    read_step_tables,
)

RELEASES_WITHOUT_RANKING = ("0.1.0", "0.2.0")


def report(
    project: Project,
    studies: Sequence[str],
    problems: Sequence[str] = (),
    times: pd.DataFrame | None = None,
) -> list[page.Chapter]:
    run = _gather(project, studies, problems)
    if times is not None:
        run = {**run, "task_times": times.assign(run_id=project.run_id)[["run_id", *times]]}
    store_run(project.run_id, run)
    files.write_text(RESOLVED_PARAMS, run["runs"]["params_yaml"].iloc[0])
    chapters = write_page_and_orders(run, REPORT, ORDERS)
    files.write_json(METRICS, _metrics(chapters, project.data))
    return chapters


def store_run(run_id: str, tables: Tables) -> None:
    runs.queue_run(STORE, run_id, tables)
    try:
        runs.store_waiting_runs(STORE)
    except StoreBusyError:
        progress(
            f"{STORE} is open in another program. This run is saved beside it, and is added by the "
            "next `hedgetree run` or `hedgetree report`."
        )


def _gather(project: Project, studies: Sequence[str], problems: Sequence[str]) -> Tables:
    now, run_id, data = pd.Timestamp.now("UTC"), project.run_id, project.data
    parts = defaultdict(list)
    for study in studies:
        for step in (step for step in STEPS if step != "needs"):
            for name, frame in read_step_tables(study, step).items():
                if len(frame):
                    labelled = frame.assign(run_id=run_id, study=study)
                    parts[name].append(labelled[["run_id", "study", *frame]])
    tables = {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}
    if "results" in tables:
        tables["results"]["data"] = data
    provenance = {
        "run_id": run_id,
        "finished_utc": now.tz_localize(None),
        "data": data,
        "hedgetree_version": hedgetree.__version__,
        "git_commit": _git_commit(),
        "params_yaml": params_yaml(project),
        "problems": "\n".join(problems),
    }
    return {**tables, "runs": pd.DataFrame([provenance])}


def params_yaml(project: Project) -> str:
    return yaml_text(project.params.model_dump(mode="json"))


def _git_commit() -> str:
    command = ["git", "describe", "--always", "--abbrev=40", "--dirty", "--exclude=*"]
    try:
        return subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()
    except OSError:
        return ""


def view_of(run: Tables, study: str) -> View:
    provenance = run["runs"].iloc[0]
    view = View.of(run, study, parse_yaml(provenance["params_yaml"], "runs")[study])
    if _version(run) in RELEASES_WITHOUT_RANKING:
        return replace(view, tables=with_ranking(view.tables, view.params["risk"]))
    return view


def chapters_of(run: Tables) -> list[page.Chapter]:
    chapters = []
    for study in run["run_inputs"]["study"].unique():
        previous = None
        with suppress(StoreBusyError):
            if previous_id := runs.previous_run_id(STORE, run["runs"].iloc[0], study):
                earlier = runs.load_run(STORE, previous_id, changes.TABLES)
                previous = view_of(earlier, study)
                if _version(earlier) != _version(run) == hedgetree.__version__:
                    previous = _with_new_defaults(previous, study)
        chapters.append(page.chapter(study, view_of(run, study), previous))
    return chapters


def _version(run: Tables) -> str:
    return str(run["runs"]["hedgetree_version"].iloc[0])


def _with_new_defaults(view: View, study: str) -> View:
    """A key that a release has added is no change of the user's."""
    with suppress(HedgetreeError):
        params = resolve([Layer("runs", {study: view.params})]).of_study(study)
        return replace(view, params=params.model_dump(mode="json"))
    return view


def write_page_and_orders(run: Tables, path: Path, orders_path: Path) -> list[page.Chapter]:
    chapters = chapters_of(run)
    files.write_text(path, page.render(run["runs"].iloc[0].to_dict(), chapters))
    files.write_text(orders_path, orders.csv_text({c.name: c.view for c in chapters}))
    return chapters


def summary_text(chapters: Sequence[page.Chapter], data: str) -> str:
    texts = [f"{c.title} ({data} data)\n{decision_text(c.decision)}" for c in chapters]
    return "\n" + "\n\n".join([*texts, f"Orders: {ORDERS}\nReport: {REPORT}"])


def _metrics(chapters: Sequence[page.Chapter], data: str) -> dict[str, Any]:
    """By study, contract and risk setting, the tree's objective; and the plans on fresh paths."""
    metrics: dict[str, Any] = {"data": data}
    for chapter in chapters:
        for row in _records(chapter.view.tables.get("results", pd.DataFrame())):
            of_contract = metrics.setdefault(chapter.name, {}).setdefault(row["contract"], {})
            of_contract[row["risk"]] = row["objective_eur"]
    for chapter in (chapter for chapter in chapters if chapter.view.is_on_paths):
        metrics.setdefault("fresh_paths", {})[chapter.name] = {
            row["contract"]: {
                "expected_eur": row["expected_cash_eur"],
                "bad_case_eur": -row["cvar_eur"],
                "liquidity_need_eur": row["liquidity_need_eur"],
            }
            for row in _records(chapter.view.plans)
        }
    return metrics


def _records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return json.loads(frame.to_json(orient="records", double_precision=2))
