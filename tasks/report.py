"""Add the studies' results to the store as one run, and write its report."""

import json
import subprocess
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import hedgetree
from hedgetree import files
from hedgetree.advice.restatement import restatement
from hedgetree.book.changes import changed_pairs, deal_changes
from hedgetree.errors import HedgetreeError
from hedgetree.params.load import yaml_text
from hedgetree.report import changes, orders, page
from hedgetree.report.content import View
from hedgetree.report.terminal import decision_line, decision_text
from hedgetree.store import runs
from hedgetree.store.database import StoreBusyError
from hedgetree.store.runs import Tables
from hedgetree.studies.study import PathStudy
from tasks.earlier import history_of, previous_view, view_of
from tasks.fit import load_history
from tasks.project import (
    METRICS,
    RESOLVED_PARAMS,
    STORE,
    Project,
    progress,
    read_step_tables,
)


class StoredRun:
    """This run in the store and in its report. It grows as its steps are added."""

    def __init__(self, project: Project) -> None:
        self._project = project
        self._tables: Tables = {}
        self.chapters: list[page.Chapter] = []

    def add(
        self,
        steps: Mapping[str, Sequence[str]],
        problems: Sequence[str] = (),
        times: pd.DataFrame | None = None,
    ) -> str:
        """`steps` are by study. `problems` and `times` are those of the whole run so far."""
        project, before = self._project, self._tables
        new = _gather(project, steps)
        if times is not None:
            times = times[len(before.get("task_times", ())) :].assign(run_id=project.run_id)
            new["task_times"] = times[["run_id", *times.columns.drop("run_id")]]
        provenance = before["runs"] if before else _provenance(project)
        new["runs"] = provenance.assign(problems="\n".join(problems))
        if not before:
            new = dict(_with_changes(project, new))
        store_run(project.run_id + ".tree" * bool(before), new)
        joined = {k: pd.concat([before[k], new[k]], ignore_index=True) for k in new if k in before}
        self._tables = {**before, **new, **joined, "runs": new["runs"]}
        # By now the orders may be open in a spreadsheet. Only a new problem changes them.
        has_new_orders = not before or not new["runs"].equals(provenance)
        orders_file = project.orders_file if has_new_orders else None
        self.chapters = write_page_and_orders(self._tables, project.report_file, orders_file)
        if not project.what_if:
            files.write_text(RESOLVED_PARAMS, provenance["params_yaml"].iloc[0])
            files.write_json(METRICS, _metrics(self.chapters, project.data))
        return f"report: run {project.run_id} is {'complete' if before else 'stored'}"


def store_run(run_id: str, tables: Tables) -> None:
    runs.queue_run(STORE, run_id, tables)
    try:
        runs.store_waiting_runs(STORE)
    except StoreBusyError:
        progress(
            f"{STORE} is open in another program. This run is saved beside it, and is added by the "
            "next `hedgetree run` or `hedgetree report`."
        )


def _gather(project: Project, steps: Mapping[str, Sequence[str]]) -> dict[str, pd.DataFrame]:
    parts = defaultdict(list)
    for study, own in steps.items():
        for step in (step for step in own if step != "needs"):
            for name, frame in read_step_tables(study, step).items():
                if len(frame):
                    labelled = frame.assign(run_id=project.run_id, study=study)
                    parts[name].append(labelled[["run_id", "study", *frame]])
    tables = {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}
    if "results" in tables:
        tables["results"]["data"] = project.data
    return tables


def _provenance(project: Project) -> pd.DataFrame:
    """The run's row of the table `runs`."""
    row = {
        "run_id": project.run_id,
        "finished_utc": pd.Timestamp.now("UTC").tz_localize(None),
        "data": project.data,
        "hedgetree_version": hedgetree.__version__,
        "git_commit": _git_commit(),
        "params_yaml": params_yaml(project),
        "problems": "",
        "what_if": project.what_if,
        "against": project.against,
        "started_by": project.started_by,
        "inputs": project.recorded_inputs,
    }
    return pd.DataFrame([row]).astype({"what_if": "str", "against": "str"})


def _with_changes(project: Project, run: Tables) -> Tables:
    parts = defaultdict[str, list[pd.DataFrame]](list)
    for study in run["run_inputs"]["study"].unique():
        if previous := previous_view(run, study):
            keys = {"run_id": project.run_id, "study": study}
            for name, rows in _changes(project, study, view_of(run, study), previous).items():
                parts[name] += [rows.assign(**keys)[[*keys, *rows]]] if len(rows) else []
    return {**run, **{k: pd.concat(rows, ignore_index=True) for k, rows in parts.items() if rows}}


def _changes(project: Project, study: str, view: View, previous: View) -> Tables:
    """In the parameters, the deals and the result."""
    tables, amendments_eur = {"parameter_changes": changes.edits(view, previous)}, 0.0
    before, now = (run.tables.get("deals", pd.DataFrame()) for run in (previous, view))
    chosen, params = project.study(study), project.params.of_study(study)
    if (pairs := list(changed_pairs(before, now))) and isinstance(chosen, PathStudy):
        tables["deal_changes"] = deal_changes(
            pairs, view.tables.get("deals_left_out", pd.DataFrame())
        )
        history = chosen.history_in_euros(params, load_history(project, study))
        amendments_eur, tables["restatements"] = restatement(
            chosen.portfolio_params(params), history, pairs, previous.planning_day
        )
    if (explained := changes.explained(view, previous, amendments_eur)) is not None:
        tables["result_explained"] = explained
    return tables


def params_yaml(project: Project) -> str:
    return yaml_text(project.params.model_dump(mode="json"))


def _git_commit() -> str:
    command = ["git", "describe", "--always", "--abbrev=40", "--dirty", "--exclude=*"]
    try:
        return subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()
    except OSError:
        return ""


def chapters_of(run: Tables) -> list[page.Chapter]:
    return [
        page.chapter(study, view_of(run, study), previous_view(run, study), history_of(run, study))
        for study in run["run_inputs"]["study"].unique()
    ]


def write_page_and_orders(run: Tables, path: Path, orders_path: Path | None) -> list[page.Chapter]:
    """Without `orders_path`, only the page is written."""
    chapters = chapters_of(run)
    provenance = run["runs"].iloc[0].to_dict()
    html, csv = (
        page.render(provenance, chapters),
        orders.csv_text({c.name: c.view for c in chapters}),
    )
    try:
        contents = {orders_path: csv.encode()} if orders_path else {}
        files.write_together(contents | {path: html.encode()})
    except PermissionError:
        # A new report must never lie beside old orders.
        aside = path.with_stem(f"{provenance['run_id']}-new")
        files.write_text(aside, html)
        files.write_text(aside.with_suffix(".csv"), csv)
        raise HedgetreeError(
            f"{orders_path or path} is open in another program, so the orders and {path} are not "
            f"up to date. This run's are {aside} and its .csv. Close it, and run again."
        ) from None
    return chapters


def summary_text(chapters: Sequence[page.Chapter], project: Project) -> str:
    with_a_page = 1 if project.is_brief else len(chapters)
    texts = [
        f"{c.title} ({project.data} data)\n{decision_text(c.decision, project.is_brief)}"
        for c in chapters[:with_a_page]
    ]
    if lines := [f"{c.title}: {decision_line(c.decision)}" for c in chapters[with_a_page:]]:
        texts.append("\n".join(lines))
    return "\n" + "\n\n".join(
        [*texts, f"Orders: {project.orders_file}\nReport: {project.report_file}"]
    )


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
