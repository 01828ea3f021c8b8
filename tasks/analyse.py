"""A study's further analyses, which solve variants of its problem or test its plans."""

from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path

import pandas as pd

from hedgetree import files
from hedgetree.studies import on_paths
from hedgetree.studies.analyses import Tables
from hedgetree.studies.jobs import Runner, remembering, run_here
from hedgetree.studies.setup import Setup
from hedgetree.studies.solving import describe_failure
from hedgetree.studies.study import Findings
from tasks.fit import load_fitted, load_history
from tasks.project import TABLES, Project
from tasks.solve import SolvesFailedError, load_setup

Solved = Callable[[], Tables]


def _trial(project: Project, setup: Setup, run: Runner) -> on_paths.Trial | None:
    bundle = project.study(setup.study)
    if not on_paths.is_wanted(bundle, setup.params):
        return None
    fitted, history = load_fitted(project, setup.study), load_history(project, setup.study)
    return on_paths.Trial.of(bundle, setup.params, fitted, history, run, project.memo())


def remembers_operation(project: Project, study: str) -> bool:
    """Then little is left to do on paths."""
    trial = _trial(project, load_setup(project, study), run_here)
    return trial is not None and trial.remembers_operation


def on_fresh_paths(project: Project, study: str, run: Runner, solved: Solved) -> Tables:
    """`solved` gives the tables of the step `solve`, and may wait for them."""
    setup = load_setup(project, study)
    if (trial := _trial(project, setup, run)) is None:
        return {}
    tree_key = setup.key("contracts")
    return trial.planners_and_tables(tree_key, lambda: solved().get("futures_positions"))[1]


def solved_tables(study: str) -> Tables:
    return files.read_tables(Path(TABLES.format(study, "solve")))


def analyse(
    project: Project, study: str, run: Runner, begun: "Future[Tables] | None" = None
) -> str:
    """`begun` is the outcome of `on_fresh_paths`, if that is under way already."""
    setup, solved = load_setup(project, study), solved_tables(study)
    bundle, fitted, memo = project.study(study), load_fitted(project, study), project.memo()
    parts: dict[str, list[pd.DataFrame]] = {}
    problems = []
    jobs = list(bundle.analyses(Findings(setup, setup.params, fitted, solved)))
    for job, result in zip(jobs, remembering(run, memo)(jobs), strict=True):
        if isinstance(result, Exception):
            problems.append(f"{job.name}: no result. {describe_failure(result)}")
        else:
            for name, frame in result.items():
                parts.setdefault(name, []).append(frame)
    try:
        tested = begun.result() if begun else on_fresh_paths(project, study, run, lambda: solved)
        parts |= {name: [frame] for name, frame in tested.items()}
    except Exception as error:  # The tree's rows are still reported.
        problems.append(f"{study}: fresh paths: no result. {describe_failure(error)}")
    tables = {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}
    files.write_tables(Path(TABLES.format(study, "analyse")), tables)
    if problems := problems + on_paths.unmet_limits(study, setup.params, tables):
        raise SolvesFailedError("\n".join(problems))
    return f"{len(tables)} tables" if tables else "none asked for"
