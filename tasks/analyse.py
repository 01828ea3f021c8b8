"""A study's further analyses, which solve variants of its problem or test its plans."""

from pathlib import Path

import pandas as pd

from hedgetree import files
from hedgetree.studies import on_paths
from hedgetree.studies.jobs import Runner, remembering
from hedgetree.studies.solving import describe_failure
from hedgetree.studies.study import Findings
from tasks.fit import load_fitted, load_history
from tasks.project import TABLES, Project
from tasks.solve import SolvesFailedError, load_setup


def analyse(project: Project, study: str, run: Runner) -> str:
    setup = load_setup(project, study)
    solved = files.read_tables(Path(TABLES.format(study, "solve")))
    bundle, fitted, memo = project.study(study), load_fitted(project, study), project.memo()
    parts: dict[str, list[pd.DataFrame]] = {}
    problems = []
    if on_paths.is_wanted(bundle, setup.params):
        history = load_history(project, study)
        trial = on_paths.Trial.of(bundle, setup.params, fitted, history, run, memo)
        try:
            tested = trial.planners_and_tables(solved.get("futures_positions"))[1]
            parts = {name: [frame] for name, frame in tested.items()}
        except Exception as error:  # The tree's rows are still reported.
            problems.append(f"{study}: fresh paths: no result. {describe_failure(error)}")
    jobs = list(bundle.analyses(Findings(setup, setup.params, fitted, solved)))
    for job, result in zip(jobs, remembering(run, memo)(jobs), strict=True):
        if isinstance(result, Exception):
            problems.append(f"{job.name}: no result. {describe_failure(result)}")
        else:
            for name, frame in result.items():
                parts.setdefault(name, []).append(frame)
    tables = {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}
    files.write_tables(Path(TABLES.format(study, "analyse")), tables)
    if problems := problems + on_paths.unmet_limits(study, setup.params, tables):
        raise SolvesFailedError("\n".join(problems))
    return ", ".join(tables) or "none asked for"
