"""hedgetree serve"""

from pathlib import Path

from flows.server import PASSWORD_VARIABLE, prefect_api, served_password
from tasks.project import PREFECT_HOME, Project, progress

# How often the runner looks for a run to start. Prefect's default is 10 s.
POLL_S = 2


def main(inputs: Path | None, params: Path | None, port: int) -> None:
    schedule = Project.open([], inputs, params).params.schedule
    with prefect_api(PREFECT_HOME, port) as wait_for_server:
        from prefect import serve

        from flows.scheduled import deployments, remove_unserved_deployments
        from flows.session import reporting_to

        served = deployments(schedule, inputs, params)
        with reporting_to(api_url := wait_for_server()):
            remove_unserved_deployments()
            progress(
                f"Prefect UI: {api_url.removesuffix('/api')}/v2\n"
                f"Planning {', '.join(schedule.studies)} at '{schedule.cron}' "
                f"({schedule.timezone}). "
                "Ctrl-C stops it."
            )
            if not served_password():
                progress(
                    "Every program on this machine can use it. "
                    f"To prevent that, set {PASSWORD_VARIABLE}."
                )
            serve(*served, limit=1, query_seconds=POLL_S, print_starting_message=False)
