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
    grids, risk = [shown.periods(summary), *shown.records(summary)], summary["risk"].iloc[0]
    title = f"Backtest ({project.data} data), planned under the risk setting {risk}"
    create_markdown_artifact(markdown.grids(grids), key="backtest", description=title)
    tables = f"Tables: backtests, backtest_cash and result_explained in {STORE}"
    print("", title, *map(grid_text, grids), f"\n{tables}\nReport: {BACKTEST_REPORT}", sep="\n")
    if problems:
        raise HedgetreeError("\n".join(problems))
