"""`hedgetree position` on a large synthetic deal list, with the files already in the store."""

import shutil
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.common import metered, parser
from hedgetree.ingest.sample import write_sample
from tasks.project import Project


def deal_list(count: int, today: date) -> str:
    """Power and gas in all shapes, from weeks to years, with 20 counterparties."""
    rng, lines = np.random.default_rng(1), ["deal id,date,product,side,MW,price,counterparty,book"]
    for number in range(count):
        year = (today.year + rng.integers(-1, 4)) % 100
        period = rng.choice(["Cal", f"Q{rng.integers(1, 5)}", f"W{rng.integers(1, 53):02}", "May"])
        name = rng.choice(["{} Base", "{} Peak", "{} Off-Peak", "TTF {}"]).format(
            f"{period}-{year}"
        )
        day, side = today - timedelta(days=int(rng.integers(1, 700))), rng.choice(["buy", "sell"])
        terms = f"{rng.integers(1, 20)},{rng.uniform(30, 120):.2f},Party {rng.integers(20)}"
        lines.append(f"D{number},{day},{name},{side},{terms},Book {number % 5}")
    return "\n".join(lines)


def hedgetree(folder: Path, *words: object) -> None:
    command = [sys.executable, "-m", *map(str, words)]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def main() -> None:
    arguments = parser(__doc__).parse_args()
    project = Project.open(["utility"], arguments.inputs, arguments.params)
    section, seconds = project.params.utility, {}
    with TemporaryDirectory() as scratch:
        folder, inputs = Path(scratch), Path(scratch, "data/raw")
        hedgetree(folder, "flows.cli", "init", folder)
        if arguments.params:
            (folder / "params.yaml").write_bytes(arguments.params.read_bytes())
        if project.folder is None:
            write_sample(inputs, project.study("utility").needs(section), section.planning_day)
        for series in project.folder.iterdir() if project.folder else ():
            if series.is_dir() and series.name != "trades":
                shutil.rmtree(inputs / series.name, ignore_errors=True)
                (inputs / series.name).symlink_to(series.resolve())
        (inputs / "trades").mkdir(exist_ok=True)
        for count in (50, 5_000, 50_000):
            (inputs / "trades/deals.csv").write_text(deal_list(count, section.planning_day))
            hedgetree(folder, "tasks", "ingest", "utility")
            with metered() as usage:
                hedgetree(folder, "flows.cli", "position", "utility")
            seconds[count] = usage.seconds
            print(
                f"{count:,} deals: {usage.seconds:.1f} s and {usage.worker_gb:.2f} GB, "
                f"{usage.seconds / seconds[50]:.1f} times as long as 50"
            )


if __name__ == "__main__":
    main()
