"""The backtest as a Prefect flow."""

from collections.abc import Sequence

from prefect import flow
from prefect.artifacts import create_markdown_artifact

from flows.plan import prefect_runner
from flows.session import claim_project
from hedgetree.executor import Executor
from hedgetree.report import markdown
from hedgetree.report.terminal import text_table
from tasks.backtest import backtest
from tasks.project import STORE, Project

COLUMNS = {
    "year": "Year",
    "contract": "Contract",
    "rule": "Rule",
    "planned_eur": "Planned, EUR",
    "final_cash_eur": "Realised, EUR",
    "planned_bad_case_eur": "Bad case, EUR",
    "within_bad_case": "Within it",
    "planned_liquidity_eur": "Liquidity need, EUR",
    "lowest_cash_eur": "Lowest cash, EUR",
    "cost_eur": "Realised cost, EUR",
    "days_without_quotes": "Days without quotes",
}


def run_backtest(project: Project, years: Sequence[int], contract: str | None) -> None:
    """As a flow run of its own."""

    @flow(name="backtest", flow_run_name=project.run_id, persist_result=False)
    def replay(years: list[int]) -> None:
        backtest_in_this_flow(project, years, contract)

    replay(list(years))


def backtest_in_this_flow(project: Project, years: Sequence[int], contract: str | None) -> None:
    claim_project()
    with prefect_runner(project.params.solver) as runner:
        summary = backtest(project, years, contract, Executor(runner))
    table = summary[list(COLUMNS)].rename(columns=COLUMNS)
    risk = summary["risk"].iloc[0]
    title = f"Backtest ({project.data} data), planned under the risk setting {risk}"
    create_markdown_artifact(markdown.table(table), key="backtest", description=title)
    print(f"\n{title}\n{text_table(table)}\n\nTables: backtests and backtest_cash in {STORE}")
