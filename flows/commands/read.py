"""hedgetree read"""

import sys
from pathlib import Path

from hedgetree.market.read.file import DAY_MINUTES, read_file
from hedgetree.params.load import Layer, resolve


def main(file: Path, series: str, **flags: str | None) -> None:
    settings = resolve([Layer("the command line", {"series": {series: flags}})]).of_series(series)
    reading = read_file(file, series, settings)
    for note in reading.notes:
        print(f"warning: {file}: {note}", file=sys.stderr)
    frame = reading.frame
    daily = (frame["minutes"] == DAY_MINUTES).all()
    times = (
        frame["time"]
        .dt.tz_convert(None)
        .to_numpy()
        .astype("datetime64[D]" if daily else "datetime64[m]")
    )
    table = frame.drop(columns="minutes").assign(
        time=[f"{time}{'' if daily else 'Z'}" for time in times]
    )
    first = ["time", "value"]
    table[first + [name for name in table if name not in first]].to_csv(
        sys.stdout, index=False, float_format="%.12g", lineterminator="\n"
    )
