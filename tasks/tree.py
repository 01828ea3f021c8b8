"""Simulate paths and build a study's scenario tree."""

from pathlib import Path

import pandas as pd

from hedgetree import files
from hedgetree.tree.summary import summary_tables
from tasks.fit import load_fitted
from tasks.project import TREE, Project, write_step_tables

LEFT_OUT = "left out, since tree.scenarios is 0"


def tree(project: Project, study: str) -> str:
    params, path = project.params.of_study(study), Path(TREE.format(study))
    if not params.has_tree:
        files.write_parquet(path, pd.DataFrame())
        write_step_tables(study, "tree", {})
        return LEFT_OUT
    built = project.study(study).tree(load_fitted(project, study), params)
    files.write_parquet(path, built.tree.to_frame())
    write_step_tables(study, "tree", summary_tables(built))
    name, distance = next(iter(built.figures.items()))
    return f"{built.tree.scenarios:,} scenarios, {len(built.tree):,} nodes, {name} {distance:.3g}"
