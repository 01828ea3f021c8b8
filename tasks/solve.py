"""Solve a study's tree for each contract and risk setting."""

from itertools import groupby
from pathlib import Path

from hedgetree import files
from hedgetree.advice.ranking import with_ranking
from hedgetree.executor import HERE, Executor
from hedgetree.tree.results import failures, result_tables
from hedgetree.tree.setup import Setup
from hedgetree.tree.solving import solve_all
from hedgetree.tree.storage import read_tree
from tasks.fit import load_history
from tasks.project import PLANS, TREE, Project, StepFailedError, write_step_tables
from tasks.tree import LEFT_OUT


def load_setup(project: Project, study: str) -> Setup:
    chosen = project.study(study)
    params = chosen.with_not_signing(project.params.of_study(study))
    tree = read_tree(Path(TREE.format(study)), chosen.tree_shape(params))
    history = load_history(project, study)
    return chosen.setup(tree, params, project.params.solver, history, project.memo())


def solve(project: Project, study: str, executor: Executor = HERE) -> str:
    if not project.params.of_study(study).has_tree:
        files.join_parquet(Path(PLANS.format(study)), [], "node")
        write_step_tables(study, "solve", {})
        return LEFT_OUT
    setup = load_setup(project, study)
    solves = solve_all(setup, setup.contracts, list(setup.params.risk), executor)
    tables = result_tables(setup, solves, files.sha256(Path(TREE.format(study))))
    by_contract = groupby((s for s in solves if s.decisions), key=lambda solved: solved.contract)
    plans = [[solved.decisions for solved in group] for _, group in by_contract]
    files.join_parquet(Path(PLANS.format(study)), plans, "node")
    if not setup.is_tested_on_paths:
        tables = dict(with_ranking(tables, {k: dict(s) for k, s in setup.params.risk.items()}))
    write_step_tables(study, "solve", tables)
    if problems := failures(tables["results"].assign(study=study)):
        raise StepFailedError("\n".join(problems))
    return f"{len(solves)} rows"
