"""Simulate paths and build a study's scenario tree."""

from pathlib import Path

from hedgetree import files
from hedgetree.tree.summary import summary_tables
from tasks.fit import load_fitted
from tasks.project import TABLES, TREE, Project


def tree(project: Project, study: str) -> str:
    params = project.params.of_study(study)
    bundle = project.study(study)
    fitted = load_fitted(project, study)
    built = bundle.build_tree(fitted, params, bundle.simulator(fitted, params))
    files.write_parquet(Path(TREE.format(study)), built.tree.to_frame())
    files.write_tables(Path(TABLES.format(study, "tree")), summary_tables(built))
    name, distance = next(iter(built.figures.items()))
    return f"{built.tree.scenarios:,} scenarios, {len(built.tree):,} nodes, {name} {distance:.3g}"
