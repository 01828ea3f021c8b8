"""A study's further analyses, which solve variants of its problem or test its plans."""

from pathlib import Path

import pandas as pd

from hedgetree import files
from hedgetree.studies.jobs import Runner
from hedgetree.studies.on_paths import unmet_limits
from hedgetree.studies.solving import describe_failure
from hedgetree.studies.study import Findings
from tasks.fit import load_fitted, load_history
from tasks.project import TABLES, Project
from tasks.solve import SolvesFailedError, load_setup


def analyse(project: Project, study: str, run: Runner) -> str:
    setup = load_setup(project, study)
    solved = files.read_tables(Path(TABLES.format(study, "solve")))
    jobs = list(
        project.study(study).analyses(
            Findings(
                setup,
                setup.params,
                load_history(project, study),
                load_fitted(project, study),
                solved,
            )
        )
    )
    parts: dict[str, list[pd.DataFrame]] = {}
    problems = []
    for job, result in zip(jobs, run(jobs), strict=True):
        if isinstance(result, Exception):
            problems.append(f"{job.name}: no result. {describe_failure(result)}")
        else:
            for name, frame in result.items():
                parts.setdefault(name, []).append(frame)
    tables = {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}
    files.write_tables(Path(TABLES.format(study, "analyse")), tables)
    if problems := problems + unmet_limits(study, setup.params, tables):
        raise SolvesFailedError("\n".join(problems))
    return ", ".join(tables) or "none asked for"
