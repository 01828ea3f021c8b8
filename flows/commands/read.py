"""hedgetree read"""

import sys
from pathlib import Path

from hedgetree.ingest.read.file import DAY_MINUTES, read_total
from tasks.project import Project, progress


def main(file: Path, series: str, **flags: str | None) -> None:
    given = {"series": {series: {key: value for key, value in flags.items() if value is not None}}}
    params = Project.open([], flags=given).params
    settings = params.of_series(series)
    reading = read_total(file, series, settings, params.market.zone)
    for note in reading.notes:
        progress(f"warning: {file}: {note}")
    frame = reading.frame
    daily = (frame["minutes"] == DAY_MINUTES).all()
    utc = frame["time"].dt.tz_convert(None).to_numpy()
    times = utc.astype("datetime64[D]" if daily else "datetime64[m]")
    table = frame.drop(columns="minutes").assign(
        time=[f"{time}{'' if daily else 'Z'}" for time in times]
    )
    first = ["time", "value"]
    table[first + [name for name in table if name not in first]].to_csv(
        sys.stdout, index=False, float_format="%.12g", lineterminator="\n"
    )
    if sys.stdout.isatty() and len(frame):
        unit = reading.unit + (f", scaled by {settings.scale:g}" if settings.scale != 1 else "")
        progress(
            f"{len(frame):,} values from {times[0]} to {times[-1]}; mean "
            f"{frame['value'].mean():.6g} {unit}"
        )
