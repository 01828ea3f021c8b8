"""A folder of input files, and how the files of one series merge."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hedgetree.errors import HedgetreeError
from hedgetree.ingest.read.containers import is_companion
from hedgetree.ingest.read.file import DAY_MINUTES, QUOTE_KEY, Reading
from hedgetree.ingest.series import SERIES, series_of
from hedgetree.market.calendar import ZONE


@dataclass(frozen=True)
class Merged:
    frame: pd.DataFrame
    """One row per hour, day or quote, ascending, with its `file` and `unit`."""
    notes: list[str]


def series_files(inputs: Path, series: str, meters: Collection[str] = ()) -> dict[str, Path]:
    """By name within the series' folder, without the folders of the customers' own `meters`."""
    folder = inputs / series
    found = {path.relative_to(folder): path for path in sorted(folder.rglob("*")) if path.is_file()}
    return {
        name.as_posix(): path
        for name, path in found.items()
        if not any(map(is_companion, name.parts)) and f"{series}/{name.parts[0]}" not in meters
    }


def _entries(inputs: Path) -> list[Path]:
    return sorted(path for path in inputs.glob("*") if not is_companion(path.name))


def _holds_data(entry: Path) -> bool:
    """It may be a link to a folder elsewhere."""
    return entry.is_file() or bool(series_files(entry.parent, entry.name))


def has_files(inputs: Path) -> bool:
    """Any data at all, also misplaced: then the synthetic sample must not stand in for it."""
    return any(map(_holds_data, _entries(inputs)))


def strays(inputs: Path) -> list[str]:
    """Names in the input folder that belong to no series. Parameters and notes may lie there."""
    others = (
        path for path in _entries(inputs) if path.name not in SERIES and path.suffix != ".yaml"
    )
    return [path.name for path in others if _holds_data(path)]


def merge(series: str, readings: Mapping[str, Reading]) -> Merged:
    """Where files overlap, the one that reaches further wins, then the later name.

    Temperature files are different stations, so they are averaged instead.
    """
    readings = {name: reading for name, reading in readings.items() if len(reading.frame)}
    if not readings:
        raise HedgetreeError(f"{series}: its files hold no values. Add files that do.")
    unit_examples = {reading.unit: name for name, reading in readings.items()}
    if len(unit_examples) > 1:
        listing = ", ".join(f"{name} in {unit}" for unit, name in unit_examples.items())
        raise HedgetreeError(f"{series}: the files differ in unit ({listing}). Keep one unit.")
    order = sorted(readings, key=lambda name: (readings[name].frame["time"].iloc[-1], name))
    rows = pd.concat([readings[name].frame for name in order], ignore_index=True)
    rows["file"] = np.repeat(np.arange(len(order)), [len(readings[name].frame) for name in order])
    notes = _file_notes(readings)
    if series == "trades":
        deals = _distinct_deals(rows.drop(columns="minutes"), notes)
        return Merged(
            _canonical(deals.assign(file=np.array(order)[deals["file"]], unit="EUR")), notes
        )
    if series_of(series).hourly:
        rows = _hourly_means(rows, notes)
    if series == "temperature":
        rows = _daily_means(rows)

    key = [name for name in QUOTE_KEY if name in rows]
    winner = rows.groupby(key)[["file", "value"]].transform("last")
    overruled = ~np.isclose(rows["value"], winner["value"], rtol=1e-9, atol=0.005)
    clashes = rows.assign(winner=winner["file"], by=(rows["value"] - winner["value"]).abs())
    for (loser, won), clash in clashes[overruled].groupby(["file", "winner"]):
        notes.append(
            f"{order[won]} overrules {order[loser]} in {len(clash)} values from "
            f"{clash['time'].min():%Y-%m-%d}, which differ by up to {clash['by'].max():.4g}."
        )
    frame = rows.drop_duplicates(key, keep="last").sort_values(key, ignore_index=True)
    frame = frame.assign(file=np.array(order)[frame["file"]], unit=next(iter(unit_examples)))
    return Merged(_canonical(frame.drop(columns="minutes", errors="ignore")), notes)


def _distinct_deals(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Alike deals in one file all count, but a newer export repeats the older one's."""
    rows, deal = rows.astype({"forward": bool}), sorted(set(rows) - {"file"})
    numbered = rows.assign(copy=rows.groupby([*deal, "file"]).cumcount())
    repeated = numbered.duplicated([*deal, "copy"], keep="last")
    if repeated.any():
        notes.append(f"{repeated.sum()} deals stand in several files, and count once.")
    return rows[~repeated].sort_values(
        ["time", *(name for name in deal if name != "time")], ignore_index=True
    )


def _canonical(frame: pd.DataFrame) -> pd.DataFrame:
    """The same bytes whether read from files or from the store, so that later steps are reused."""
    times = {
        name: frame[name].dt.as_unit("us") for name in ("time", "begin", "end") if name in frame
    }
    leading = ["time", "value"]
    return frame.assign(**times)[[*leading, *sorted(frame.columns.difference(leading))]]


def _file_notes(readings: Mapping[str, Reading]) -> list[str]:
    files_by_note: dict[str, list[str]] = {}
    for name, reading in readings.items():
        for note in reading.notes:
            files_by_note.setdefault(note, []).append(name)
    return [
        f"{names[0]}{f' and {len(names) - 1} more files' if names[1:] else ''}: {note}"
        for note, names in files_by_note.items()
    ]


def _hourly_means(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """An hour counts only if one file covers all of it; otherwise it is a gap."""
    rows = rows.assign(time=rows["time"].dt.floor("h"), value=rows["value"] * rows["minutes"] / 60)
    hours = rows.groupby(["file", "time"], as_index=False)[["value", "minutes"]].sum()
    if incomplete := int((hours["minutes"] != 60).sum()):
        notes.append(f"{incomplete} hours lack some of their intervals and count as missing.")
    return hours[hours["minutes"] == 60]


def _daily_means(rows: pd.DataFrame) -> pd.DataFrame:
    local_day = rows["time"].dt.tz_convert(ZONE).dt.tz_localize(None).dt.normalize()
    rows = rows.assign(time=local_day.dt.tz_localize("UTC"))
    stations = rows.groupby(["file", "time"], as_index=False).agg(
        value=("value", "mean"), minutes=("minutes", "sum")
    )
    whole_days = stations[stations["minutes"] >= DAY_MINUTES - 120]
    return whole_days.groupby("time", as_index=False).agg(
        file=("file", "last"), value=("value", "mean")
    )
