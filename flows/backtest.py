"""The backtest as a Prefect flow."""

from collections.abc import Sequence

from prefect import flow

from flows.plan import as_task, run_on_dask, table_artifact, task_runner
from flows.session import as_only_run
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
    @flow(
        name="backtest",
        flow_run_name=project.run_id,
        task_runner=task_runner(project),
        persist_result=False,
    )
    def replay(years: list[int]) -> None:
        summary = as_task(
            "replay", lambda: (backtest(project, years, contract, run_on_dask), "stored")
        )
        table = summary[list(COLUMNS)].rename(columns=COLUMNS)
        title = (
            f"Backtest ({project.data} data), planned under the risk setting "
            f"{summary['risk'].iloc[0]}"
        )
        table_artifact("backtest", title, table)
        print(f"\n{title}\n{text_table(table)}\n\nTables: backtests and backtest_cash in {STORE}")

    with as_only_run():
        replay(list(years))
