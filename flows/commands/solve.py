"""hedgetree solve"""

from collections.abc import Sequence
from pathlib import Path

from hedgetree import files
from hedgetree.errors import HedgetreeError
from hedgetree.executor import Executor
from hedgetree.params.base import StudyParams
from hedgetree.params.settings import SolverSettings
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.report.page import report_of
from hedgetree.report.terminal import comparison_text
from hedgetree.studies.known_path import solve_on_path
from hedgetree.tree.results import failures, result_tables
from hedgetree.tree.solving import solve_all
from hedgetree.tree.storage import read_tree
from tasks.cluster import dask_runner
from tasks.project import Project


def main(
    study: str,
    tree: Path | None,
    path: Path | None,
    params: Path | None,
    contract: str | None,
    risk: str | None,
    method: str | None,
    json: bool,
) -> None:
    flags = {"solver": {"method": method}} if method else {}
    project = Project.open([study], None, params, flags)
    chosen, section, solver = (
        project.study(study),
        project.params.of_study(study),
        project.params.solver,
    )
    if tree is None:
        assert path
        return _on_path(section, path, contract, solver, json)
    setup = chosen.setup(read_tree(tree, chosen.tree_shape(section)), section, solver)
    contracts = _chosen("--contract", contract, setup.contracts)
    risks = _chosen("--risk", risk, list(section.risk))
    with dask_runner(solver) as runner:
        solves = solve_all(setup, contracts, risks, Executor(runner))
    results = result_tables(setup, solves, files.sha256(tree))["results"]
    results.insert(0, "study", study)
    print(
        results.to_json(orient="records", indent=1, double_precision=15)
        if json
        else comparison_text(report_of(study, dict(section)).title, results)
    )
    if problems := failures(results):
        raise HedgetreeError("\n".join(problems))


def _on_path(
    section: StudyParams, path: Path, contract: str | None, solver: SolverSettings, json: bool
) -> None:
    if not isinstance(section, PortfolioParams):
        raise HedgetreeError(
            "--path is for a portfolio: the utility, or a consumer with `months`. Use --tree."
        )
    results = solve_on_path(
        section, path, _chosen("--contract", contract, list(section.contracts)), solver
    )
    if json:
        print(results.to_json(orient="records", indent=1, double_precision=15))
    else:
        shown = results[["contract", "cash_eur", "status"]]
        print(shown.to_string(index=False, float_format="{:,.0f}".format, na_rep=""))
    if problems := [message for message in results["message"].unique() if message]:
        raise HedgetreeError("\n".join(f"{path}: {problem}" for problem in problems))


def _chosen(flag: str, name: str | None, known: Sequence[str]) -> Sequence[str]:
    if name is not None and name not in known:
        raise HedgetreeError(
            f"{flag} {name}: the parameters have no such name. Choose from {', '.join(known)}."
        )
    return known if name is None else [name]
