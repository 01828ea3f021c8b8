"""Solve a study's tree for each contract and risk setting."""

from collections.abc import Callable
from itertools import groupby
from pathlib import Path

from hedgetree import files
from hedgetree.errors import HedgetreeError
from hedgetree.studies import on_paths
from hedgetree.studies.analyses import Tables
from hedgetree.studies.jobs import Runner
from hedgetree.studies.results import failures, result_tables
from hedgetree.studies.setup import Setup
from hedgetree.studies.solving import solve_all
from hedgetree.tree.storage import read_tree
from tasks.fit import load_history
from tasks.project import PLANS, TABLES, TREE, Project


class SolvesFailedError(HedgetreeError):
    """Raised after the rows of all solves, also the failed ones, have been written."""


def load_setup(project: Project, study: str) -> Setup:
    bundle = project.study(study)
    own = bundle.with_history(
        bundle.with_unsigned(project.params.of_study(study)), load_history(project, study)
    )
    return Setup(
        study,
        read_tree(Path(TREE.format(study)), bundle.tree_shape(own)),
        own,
        project.params.solver,
        on_paths.is_wanted(bundle, own),
    )


def solve(
    project: Project, study: str, run: Runner, tell: Callable[[Tables], None] = lambda tables: None
) -> str:
    """If all rows are solved, `tell` gets their tables before they are written."""
    tree_file = Path(TREE.format(study))
    setup = load_setup(project, study)
    solves = solve_all(
        setup,
        project.study(study).contracts(setup.params),
        list(setup.params.risk),
        run,
        project.memo(),
    )
    tables = result_tables(setup, solves, files.sha256(tree_file))
    problems = failures(tables["results"].assign(study=study))
    if not problems:
        tell(tables)
    by_contract = groupby((own for own in solves if own.decisions), key=lambda own: own.contract)
    plans = [[own.decisions for own in group] for _, group in by_contract]
    files.join_parquet(Path(PLANS.format(study)), plans, "node")
    files.write_tables(Path(TABLES.format(study, "solve")), tables)
    if problems:
        # The run is reported as it stands, and an earlier run's analyses must not appear in it.
        files.write_tables(Path(TABLES.format(study, "analyse")), {})
        raise SolvesFailedError("\n".join(problems))
    return f"{len(solves)} rows"
