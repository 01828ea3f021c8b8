"""This code beside a release, as a portfolio manager waits for them: the first run, the next
morning's with new quotes, one new deal, and a run of one month that has hardly any work to do."""

import compileall
import os
import subprocess
import sys
import time
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import pandas as pd

from benchmarks.common import metered, parser
from benchmarks.whole_run import print_scaling
from hedgetree.params.load import merge, read_yaml, yaml_text
from hedgetree.store.runs import STORE

ROOT = Path(__file__).parent.parent
ONE_MONTH = {
    "months": 1,
    "assets": {},
    "tree": {"scenarios": 0},
    "evaluation": {"paths": 128, "training_paths": 128},
}


def unpacked(release: str, code: Path) -> Path:
    code.mkdir()
    archive = subprocess.run(["git", "archive", release], cwd=ROOT, capture_output=True, check=True)
    subprocess.run(["tar", "x", "-C", code], input=archive.stdout, check=True)
    compileall.compile_dir(code, quiet=1)
    return code


def timed_run(code: Path, project: Path, inputs: Path, params: dict) -> dict[str, float]:
    """Quotes up to the eve of `as_of` count, so a later one brings new ones."""
    search = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"env": os.environ | {"PYTHONPATH": str(code), "PATH": search}, "check": True}
    if not project.exists():
        subprocess.run(["hedgetree", "init", project], capture_output=True, cwd=code, **options)
    (project / "case.yaml").write_text(yaml_text(params))
    words = ["hedgetree", "run", "utility", "--inputs", inputs, "--params", "case.yaml"]
    started = time.time()
    with metered() as usage:
        subprocess.run(words, cwd=project, stdout=subprocess.DEVNULL, **options)
    orders_s = (project / "reports/orders.csv").stat().st_mtime - started
    return {"orders, s": orders_s, "end, s": usage.seconds, "GB": usage.peak_gb}


def linked_copy(inputs: Path, folder: Path) -> Path:
    """With a deal list of its own."""
    (folder / "trades").mkdir(parents=True)
    for series in (path for path in inputs.iterdir() if path.is_dir() and path.name != "trades"):
        (folder / series.name).symlink_to(series.resolve())
    return folder


def main() -> None:
    command = parser(__doc__)
    command.add_argument("--release", default="f4c987b")
    arguments = command.parse_args()
    params, rows = read_yaml(arguments.params), {}
    start = date.fromisoformat(params["utility"]["start"])
    today = date.fromisoformat(params["utility"].get("as_of") or str(start))
    earlier = {"as_of": str(today - timedelta(days=4))}
    deal = f"{today - timedelta(days=7)},Q2-{start:%y} Base,buy,10,100\n"
    with TemporaryDirectory() as scratch:
        codes = {"release": unpacked(arguments.release, Path(scratch, "code")), "now": ROOT}
        inputs = linked_copy(arguments.inputs, Path(scratch, "inputs"))
        deals = inputs / "trades/deals.csv"
        deals.write_text("date,product,side,MW,price\n" + deal)

        def compare(name: str, changes: dict, labels: tuple[str, ...] = tuple(codes)) -> None:
            case = merge(params, {"utility": changes})
            for label in labels:
                rows[name, label] = timed_run(codes[label], Path(scratch, label), inputs, case)
                print(
                    name, label, {k: round(v, 1) for k, v in rows[name, label].items()}, flush=True
                )

        compare("first run", earlier)
        compare("next morning", {})
        with duckdb.connect(Path(scratch, "now", STORE), read_only=True) as store:
            times = store.sql("FROM task_times WHERE run_id = (SELECT max(run_id) FROM runs)").df()
        deals.write_text(deals.read_text() + deal.replace("Q2", "Q3"))
        compare("a new deal", {}, ("now",))
        compare("one month", ONE_MONTH)
    table = pd.DataFrame(rows).T
    release_s = table.xs("release", level=1)["end, s"]
    # A new deal is measured against the release's morning.
    release_s["a new deal"] = release_s["next morning"]
    ratios = table.xs("now", level=1)[["orders, s", "end, s"]].div(release_s, axis="index")
    print(table.round(1), "\nAs shares of the release's run:", ratios.round(2), sep="\n")
    print("\nThe next morning's advice:")
    print_scaling(times[times["phase"] == "advise"])


if __name__ == "__main__":
    main()
