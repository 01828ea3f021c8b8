"""Repeat a stored run from its stored inputs, and compare the figures.

The repetition has a project folder of its own, so it reuses nothing and changes nothing.
"""

import io
from collections.abc import Iterator
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import hedgetree
from hedgetree import files
from hedgetree.errors import HedgetreeError
from hedgetree.report.pack import CHANGE_TABLES
from hedgetree.store import runs
from hedgetree.store.runs import Tables
from hedgetree.words import some
from tasks import archive
from tasks.cluster import dask_runner
from tasks.project import PARAMS, RAW, STORE, Project, progress
from tasks.running import Run

# These hold times, or depend on what the project held before the run.
NOT_COMPARED = {"runs", "task_times", "data_checks", "expectation_results", *CHANGE_TABLES}
TOLERANCE = 1e-6


def repeat(run_id: str) -> str:
    """The verdict. It is raised if the figures differ."""
    stored = runs.load_run(STORE, run_id)
    provenance = stored["runs"].iloc[0]
    progress(f"Repeating run {run_id}. That takes as long as a first run does.")
    with TemporaryDirectory() as scratch:
        if provenance["data"] == "real":
            original = Path(provenance["inputs"]) if pd.notna(provenance["inputs"]) else RAW
            archive.restore(stored["run_inputs"], original, Path(scratch, RAW))
        files.write_text(Path(scratch, PARAMS), provenance["params_yaml"])
        with chdir(scratch):
            repeated = _run_again(stored)
    names = sorted(stored.keys() - NOT_COMPARED)
    if not (found := [text for name in names for text in _differences(name, stored, repeated)]):
        return f"The figures are the same: all {len(names)} tables of run {run_id} were repeated."
    release = (
        f"The run was made with hedgetree {provenance['hedgetree_version']}, and this is "
        f"{hedgetree.__version__}. To get its figures, install the code that made it."
    )
    heading = (
        f"The figures differ from those of run {run_id}, in {len(found)} of {len(names)} tables."
    )
    raise HedgetreeError("\n".join([heading, *(f"  {text}" for text in found), release]))


def _run_again(stored: Tables) -> Tables:
    project = Project.open(list(stored["run_inputs"]["study"].unique()))
    # Workers do not share this process's working directory.
    inputs = project.inputs if project.synthetic else project.inputs.resolve()
    # A what-if leaves out the tree, and so may a run that was stopped after its orders.
    what_if = None if "results" in stored else "repetition"
    project = replace(project, inputs=inputs, what_if=what_if, is_brief=True)
    # Its lines would speak of orders and a report, which nobody is to see.
    unseen = io.StringIO()
    with (
        dask_runner(project.params.solver) as runner,
        redirect_stdout(unseen),
        redirect_stderr(unseen),
    ):
        try:
            replace(Run.begin(project), runner=runner).execute()
        except HedgetreeError:
            # A run that breaches a limit fails too, but has its figures.
            if not (STORE.exists() and len(runs.all_runs(STORE))):
                raise
    return runs.load_run(STORE)


def _differences(name: str, stored: Tables, repeated: Tables) -> Iterator[str]:
    then, now = stored[name], repeated.get(name, pd.DataFrame())
    if len(then) != len(now):
        yield f"{name}: {len(then)} rows then, and {len(now)} now."
        return
    # The store fills columns that other runs have added with nulls.
    columns = then.drop(columns=["run_id", "seconds"], errors="ignore").dropna(axis=1, how="all")
    now = now.reindex(columns=columns.columns)
    differing = [
        f"{column} was {then[column].iloc[row]} and is {now[column].iloc[row]}"
        for column in columns.columns
        for row in np.flatnonzero(~_are_equal(then[column], now[column]))[:1]
    ]
    if differing:
        yield f"{name}: {some(differing)}."


def _are_equal(then: pd.Series, now: pd.Series) -> np.ndarray:
    if pd.api.types.is_float_dtype(then) and pd.api.types.is_numeric_dtype(now):
        return np.isclose(then, now.astype(float), TOLERANCE, TOLERANCE, equal_nan=True)
    old, new = (column.astype(object).where(column.notna(), None) for column in (then, now))
    return np.asarray(old.to_numpy() == new.to_numpy())
