"""What a run costs before it has done any work: each part alone, in a new process.

Run it in a project that has a run.
"""

import subprocess
import sys

OPEN = "from tasks.project import *; project = Project.of_last_run()"
# By part: what is prepared, and what is timed.
PARTS = {
    "import hedgetree": ("", "import flows.commands.run, hedgetree.studies.utility"),
    "import Prefect and Dask": ("import flows.commands.run", "import flows.plan"),
    "import Great Expectations": ("import flows.commands.run", "import great_expectations"),
    "import statsmodels": ("import flows.commands.run", "import statsmodels.tsa.api"),
    "start the server": (
        f"{OPEN}; from flows.server import prefect_api; server = prefect_api(PREFECT_HOME)",
        "server.__enter__()()",
    ),
    "start the workers": (
        f"{OPEN}; from tasks.cluster import *; runner = dask_runner(project.params.solver)",
        "runner.__enter__()([Job('a', int), Job('b', int)])",
    ),
    "ask DVC": (
        f"{OPEN}; from tasks.versioning import Versioning",
        "Versioning(project).is_current('report')",
    ),
    "write the report": (
        f"{OPEN}; from tasks import report; from hedgetree.report import page",
        "run = runs.load_run(STORE); "
        "page.render(run['runs'].iloc[0].to_dict(), report.chapters_of(run))",
    ),
}


def main() -> None:
    for part, (prepared, timed) in PARTS.items():
        lines = ["import time", prepared, "began = time.perf_counter()", timed]
        program = "\n".join([*lines, "print(time.perf_counter() - began)"])
        done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
        print(f"{part}: {float(done.stdout):.1f} s")


if __name__ == "__main__":
    main()
