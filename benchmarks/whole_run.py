"""A study from an empty project to its report, then unchanged and with one offer's new price or
volume, by `hedgetree run` and by `dvc exp run`.

From the first run's task times it also computes what more workers would gain.
"""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from benchmarks.common import metered, parser
from hedgetree.params.load import merge, read_yaml, yaml_text

FOLDERS = {
    "DVC's cache": ".dvc/cache",
    "store": "data/hedgetree.duckdb",
    "Prefect": "data/prefect",
    "memo": "data/memo",
}
REPEATS = 3


def megabytes(path):
    return sum(part.stat().st_size for part in [path, *path.rglob("*")] if part.is_file()) / 1e6


def seconds_with(times, workers):
    """Each wave's jobs go, longest first, to the worker that is free first."""
    total_s = times["seconds"][times["wave"].isna()].sum()
    for _, wave in times.groupby("wave"):
        busy_s = [0.0] * workers
        for seconds in sorted(wave["seconds"], reverse=True):
            busy_s[busy_s.index(min(busy_s))] += seconds
        total_s += max(busy_s)
    return total_s


def print_scaling(times):
    by_phase = times.assign(part=times["wave"].isna().map({True: "alone", False: "in jobs"}))
    print(by_phase.pivot_table("seconds", "phase", "part", "sum", sort=False).round().to_string())
    one_s = seconds_with(times, 1)
    print(
        f"Computed: one worker {one_s:.0f} s, critical path {seconds_with(times, len(times)):.0f} s"
    )
    for workers in (2, 8, 32):
        print(f"  {workers} workers: {one_s / seconds_with(times, workers):.1f} times as fast")


def main() -> None:
    command = parser(__doc__)
    command.add_argument("--offer", default="fixed", help="a utility's offer of the kind fixed")
    command.add_argument("--cores", type=int, help="use only this many, and stop after one run")
    arguments = command.parse_args()
    if arguments.cores:
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: arguments.cores])
    hedgetree = ["hedgetree", "run", "utility"]
    hedgetree += ["--inputs", str(arguments.inputs.resolve())] if arguments.inputs else []
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        call = partial(subprocess.run, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        call(["hedgetree", "init", "."])
        given = read_yaml(arguments.params) if arguments.params else {}
        params = merge(read_yaml(folder / "params.yaml"), given)
        if params["utility"].get("assets") is not None:
            del params["utility"]["chp"], params["utility"]["boiler"]

        def run(name, words):
            (folder / "params.yaml").write_text(yaml_text(params))
            with metered() as usage:
                call(words)
            sizes = ", ".join(
                f"{k} {megabytes(folder / part):.0f} MB" for k, part in FOLDERS.items()
            )
            peaks = f"peak {usage.peak_gb:.1f} GB, {usage.largest_gb:.1f} in one process"
            print(f"{name}: {usage.seconds:.0f} s, {peaks}; {sizes}", flush=True)

        run("first run", hedgetree)
        with duckdb.connect(folder / FOLDERS["store"], read_only=True) as store:
            print_scaling(store.sql("FROM task_times").df())
        if arguments.cores:
            return
        run("nothing changed", hedgetree)
        offer = params["utility"]["contracts"][arguments.offer]
        for _ in range(REPEATS):
            offer["price_eur_mwh"] += 1
            run("a new price", hedgetree)
        for _ in range(REPEATS):
            offer["base_mw"] += 1
            run("a new volume", hedgetree)
        call(["git", "add", "--all"])
        call(["git", "commit", "--message", "Baseline"])
        run("dvc exp run, nothing changed", ["dvc", "exp", "run"])
        price = f"utility.contracts.{arguments.offer}.price_eur_mwh={offer['price_eur_mwh'] + 1}"
        run("dvc exp run, a new price", ["dvc", "exp", "run", "--set-param", price])


if __name__ == "__main__":
    main()
