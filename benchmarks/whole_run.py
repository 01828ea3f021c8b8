"""A study from an empty project to its report, then unchanged, then with one offer's new price.

From the first run's task times it also computes what more workers would gain.
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from benchmarks.common import metered, parser
from hedgetree.params.load import merge, read_yaml, yaml_text

COMMAND = str(Path(sys.executable).with_name("hedgetree"))
FOLDERS = {"DVC's cache": ".dvc/cache", "store": "data/hedgetree.duckdb", "Prefect": "data/prefect"}


def megabytes(path):
    return sum(own.stat().st_size for own in [path, *path.rglob("*")] if own.is_file()) / 1e6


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
    command.add_argument("--offer", default="fixed", help="a utility's offer with price_eur_mwh")
    command.add_argument("--cores", type=int, help="use only this many, and stop after one run")
    arguments = command.parse_args()
    if arguments.cores:
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: arguments.cores])
    words = [COMMAND, "run", "utility", "--params", "given.yaml"]
    words += ["--inputs", str(arguments.inputs.resolve())] if arguments.inputs else []
    given = read_yaml(arguments.params) if arguments.params else {}
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        subprocess.run([COMMAND, "init", folder], check=True, capture_output=True)

        def run(name, params):
            (folder / "given.yaml").write_text(yaml_text(params))
            with metered() as usage:
                subprocess.run(words, cwd=folder, check=True, capture_output=True, text=True)
            sizes = ", ".join(f"{k} {megabytes(folder / own):.0f} MB" for k, own in FOLDERS.items())
            print(
                f"{name}: {usage.seconds:.0f} s, peak {usage.peak_gb:.1f} GB; {sizes}", flush=True
            )

        run("first run", given)
        with duckdb.connect(folder / FOLDERS["store"], read_only=True) as store:
            print_scaling(store.sql("FROM task_times").df())
        if not arguments.cores:
            run("nothing changed", given)
            contracts = merge(read_yaml(folder / "params.yaml"), given)["utility"]["contracts"]
            contracts[arguments.offer]["price_eur_mwh"] += 1
            run("a new price", merge(given, {"utility": {"contracts": contracts}}))


if __name__ == "__main__":
    main()
