"""hedgetree backtest"""

from datetime import date
from pathlib import Path

from flows.server import prefect_api
from hedgetree.studies.periods import periods_of
from tasks.project import PREFECT_HOME, Project, exclusive


def main(
    study: str,
    years: list[int] | None,
    first: date | None,
    last: date | None,
    every: int | None,
    months: int | None,
    contract: str | None,
    inputs: Path | None,
    params: Path | None,
) -> None:
    periods = periods_of(years or [], first, last, every, months)
    project = Project.open([study], inputs, params)
    with exclusive(), prefect_api(PREFECT_HOME) as wait_for_server:
        from flows.backtest import run_backtest
        from flows.session import reporting_to

        with reporting_to(wait_for_server()):
            run_backtest(project, periods, contract)
