"""hedgetree backtest"""

from pathlib import Path

from flows.server import prefect_api
from tasks.project import PREFECT_HOME, Project, exclusive


def main(
    study: str,
    years: list[int] | None,
    contract: str | None,
    inputs: Path | None,
    params: Path | None,
) -> None:
    project = Project.open([study], inputs, params)
    with exclusive(), prefect_api(PREFECT_HOME) as wait_for_server:
        from flows.backtest import run_backtest
        from flows.session import reporting_to

        with reporting_to(wait_for_server()):
            run_backtest(project, years or [], contract)
