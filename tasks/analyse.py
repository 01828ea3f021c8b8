"""What follows from a solved tree: variants of its problem, and its hedge on the fresh paths."""

from collections import defaultdict

import pandas as pd

from hedgetree.executor import HERE, Executor, describe_failure
from hedgetree.studies.yardstick import tree_hedge_rows
from tasks.advise import load_case
from tasks.fit import load_fitted
from tasks.project import Project, StepFailedError, read_step_tables, write_step_tables
from tasks.solve import load_setup
from tasks.tree import LEFT_OUT


def analyse(project: Project, study: str, executor: Executor = HERE) -> str:
    params = project.params.of_study(study)
    if not params.has_tree:
        write_step_tables(study, "analyse", {})
        return LEFT_OUT
    solved, parts, problems = read_step_tables(study, "solve"), defaultdict(list), []
    given = params, load_setup(project, study), load_fitted(project, study), solved["results"]
    jobs = list(project.study(study).analyses(*given))
    for job, result in zip(jobs, executor.map(jobs), strict=True):
        if isinstance(result, Exception):
            problems.append(f"{job.name}: no result. {describe_failure(result)}")
        else:
            for name, frame in result.items():
                parts[name].append(frame)
    has_hedges = "futures_positions" in solved and read_step_tables(study, "advise")
    if has_hedges and (case := load_case(project, study)):
        parts["out_of_sample"] = [tree_hedge_rows(case, solved["futures_positions"], executor)]
    tables = {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}
    write_step_tables(study, "analyse", tables)
    if problems:
        raise StepFailedError("\n".join(problems))
    return ", ".join(tables) or "none asked for"
