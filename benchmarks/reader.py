"""Time and memory of reading and storing quarter hours, for one, five and ten years."""

import tracemalloc
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.common import metered
from hedgetree.ingest.folder import read_folder
from hedgetree.ingest.history import Need
from hedgetree.store import database
from hedgetree.store.history import replace_series


def main() -> None:
    for years in (1, 5, 10):
        times = pd.date_range(
            "2015-01-01", periods=years * 35_040, freq="15min", tz="Europe/Berlin"
        )
        values = np.random.default_rng(0).uniform(8_000, 20_000, len(times)).round(2)
        with TemporaryDirectory() as scratch:
            folder, needs = Path(scratch), [Need("load", 0)]
            (folder / "load").mkdir()
            table = pd.DataFrame({"Datum": times.strftime("%d.%m.%Y %H:%M"), "Last [MWh]": values})
            table.to_csv(folder / "load/synthetic.csv", sep=";", decimal=",", index=False)
            with metered() as usage:
                read, merged = read_folder(folder, needs, None, {})
                with database.writing(folder / "store.duckdb") as store:
                    replace_series(store, "load", True, read["load"], merged["load"].frame)
            tracemalloc.start()
            read_folder(folder, needs, None, {})
            print(
                f"{years} years: {usage.seconds:.1f} s, "
                f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB"
            )
            tracemalloc.stop()


if __name__ == "__main__":
    main()
