"""The backtest as a Prefect flow."""

from collections.abc import Sequence

from prefect import flow
from prefect.artifacts import create_markdown_artifact

from flows.plan import prefect_runner
from flows.session import claim_project
from hedgetree.errors import HedgetreeError
from hedgetree.executor import Executor
from hedgetree.report import backtest as shown
from hedgetree.report import markdown
from hedgetree.report.terminal import grid_text
from hedgetree.studies.periods import Period
from tasks.backtest import BACKTEST_REPORT, backtest
from tasks.project import STORE, Project


def run_backtest(project: Project, periods: Sequence[Period], contract: str | None) -> None:
    """As a flow run of its own."""

    @flow(name="backtest", flow_run_name=project.run_id, persist_result=False)
    def replay(names: list[str]) -> None:
        backtest_in_this_flow(project, periods, contract)

    replay(list(map(str, periods)))


def backtest_in_this_flow(
    project: Project, periods: Sequence[Period], contract: str | None
) -> None:
    claim_project()
    with prefect_runner(project.params.solver) as runner:
        summary, problems = backtest(project, periods, contract, Executor(runner))
    grids, verdict = [*shown.records(summary), shown.periods(summary)], shown.verdict(summary)
    title = f"Backtest of the {project.studies[0]} study ({project.data} data)"
    text = f"## {markdown.escaped(verdict)}\n\n{markdown.grids(grids)}"
    create_markdown_artifact(text, key="backtest", description=title)
    tables = f"Tables: backtests, backtest_cash and result_explained in {STORE}"
    ending = f"\n{verdict}\n{tables}\nReport: {BACKTEST_REPORT}"
    print("", title, *map(grid_text, grids), ending, sep="\n")
    if problems:
        raise HedgetreeError("\n".join(problems))
