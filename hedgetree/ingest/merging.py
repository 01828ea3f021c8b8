"""How the files of one series merge."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedgetree.errors import HedgetreeError
from hedgetree.ingest.deal_identity import current_versions
from hedgetree.ingest.download.naming import zone_of
from hedgetree.ingest.read import meters
from hedgetree.ingest.read.file import DAY_MINUTES, QUOTE_KEY, Reading
from hedgetree.ingest.read.products.trades import no_deals
from hedgetree.ingest.series import DEMANDS, series_of
from hedgetree.market import quarter_hours
from hedgetree.market.calendar import ZONE
from hedgetree.market.quarter_hours import QUARTERS

OTHER_METER_SHARE, OTHER_METER_HOURS = 0.1, 2


@dataclass(frozen=True)
class Merged:
    frame: pd.DataFrame
    """One row per hour, day or quote, ascending, with its `file` and `unit`. An hour may also
    have `quarter_hours.COLUMNS`."""
    notes: list[str]


def merge(series: str, readings: Mapping[str, Reading], overlap: str | None = None) -> Merged:
    """Where files overlap, the one that reaches further wins, then the later name. A true
    value wins over a provisional one, and different metering points add up.

    Temperature files are different stations, so they are averaged instead.
    """
    if series == "trades":
        return _book(readings)
    if series == "schedules":
        return _schedules(readings)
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
    rows = _with_meters(meters.filled(rows), order, overlap)
    if series_of(series).hourly:
        rows = _hourly_means(rows, notes)
    if series == "temperature":
        rows = _daily_means(rows)

    key = [name for name in (*QUOTE_KEY, "meter") if name in rows]
    rows = meters.without_overruled(rows, key)
    winner = rows.groupby(key)[["file", "value"]].transform("last")
    overruled = ~np.isclose(rows["value"], winner["value"], rtol=1e-9, atol=0.005)
    clashes = rows.assign(winner=winner["file"], by=(rows["value"] - winner["value"]).abs())
    if overlap is None and series.partition("/")[0] in DEMANDS:
        unknown = [
            number
            for number, name in enumerate(order)
            if "meter" not in readings[name].frame and zone_of(name) is None
        ]
        in_doubt = clashes["file"].isin(unknown) | clashes["winner"].isin(unknown)
        _refuse_other_meters(series, clashes.assign(newer=winner["value"])[in_doubt], order)
    notes += _overrulings(clashes[overruled], order)
    frame = rows.drop_duplicates(key, keep="last").sort_values(key, ignore_index=True)
    frame, remarks = meters.added_up(frame)
    notes += remarks
    names = pd.array(order, dtype="str").take(frame["file"].to_numpy())
    frame = frame.assign(file=names, unit=next(iter(unit_examples)))
    return Merged(_canonical(frame.drop(columns="minutes", errors="ignore")), notes)


def _overrulings(clashes: pd.DataFrame, order: list[str]) -> list[str]:
    """One remark on the largest, and the other pairs of files as details."""
    pairs = clashes.groupby(["file", "winner"], as_index=False).agg(
        values=("by", "size"), by=("by", "max"), day=("time", "min")
    )
    notes: list[str] = []
    for loser, won, values, by, day in pairs.sort_values("by", ascending=False).to_numpy():
        what = f"{order[won]} overrules {order[loser]} in {values} values"
        if notes:
            notes.append(f"{what} from {day:%Y-%m-%d}, which differ by up to {by:.4g}.")
        else:
            more = f" {len(pairs) - 1} more pairs of files differ less." if len(pairs) > 1 else ""
            notes.append(f"{what}, first on {day:%Y-%m-%d}, by up to {by:.4g}.{more}")
    return notes


def _with_meters(rows: pd.DataFrame, order: list[str], overlap: str | None) -> pd.DataFrame:
    """A file that names no metering point is one of its own if such files add up, and else of the
    only one that is named."""
    if overlap != "add" and "meter" not in rows:
        return rows
    named = rows.get("meter", pd.Series("", rows.index))
    points, files = set(named) - {""}, np.array(order)[rows["file"]]
    if overlap != "add" and len(points) == 1:
        return rows.drop(columns="meter")
    if overlap != "add" and len(
        both := set(rows["time"][named == ""]) & set(rows["time"][named != ""])
    ):
        raise HedgetreeError(
            f"{files[named == ''][0]} names no metering point, but other files of "
            f"{min(both):%Y-%m-%d} do. Name it in a column, or remove the file."
        )
    return rows.assign(meter=named.mask(named == "", files if overlap == "add" else ""))


def _refuse_other_meters(series: str, rows: pd.DataFrame, order: list[str]) -> None:
    """A correction changes some values, or all a little."""
    for (older, newer), both in rows[rows["file"] != rows["winner"]].groupby(["file", "winner"]):
        is_apart = both["by"] > OTHER_METER_SHARE * both[["value", "newer"]].abs().max(axis=1)
        if len(both) >= OTHER_METER_HOURS and is_apart.mean() > 0.5:
            raise HedgetreeError(
                f"{series}: {order[older]} and {order[newer]} cover the same hours with means of "
                f"{both['value'].mean():.4g} and {both['newer'].mean():.4g} MW. Set "
                f"series.{series}.overlap to `add` if they are two meters, or to `replace` if "
                f"{order[newer]} corrects the other."
            )


def _book(readings: Mapping[str, Reading]) -> Merged:
    notes, types = _file_notes(readings), no_deals().dtypes
    files = {name: reading.frame[types.index].astype(types) for name, reading in readings.items()}
    return Merged(_canonical(current_versions(files, notes).assign(unit="EUR")), notes)


def _schedules(readings: Mapping[str, Reading]) -> Merged:
    """Each file belongs to a deal of its own, so they stay apart."""
    notes = _file_notes(readings)
    rows = pd.concat([r.frame.assign(file=name) for name, r in readings.items()], ignore_index=True)
    hours = _hourly_means(rows, notes).reset_index(drop=True)[["time", "value", "file"]]
    return Merged(_canonical(hours.assign(schedule=hours["file"], unit="MW")), notes)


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
    keys, quarter = (
        [k for k in ("file", "meter", "time") if k in rows],
        rows["time"].dt.minute // 15,
    )
    rows = rows.assign(time=rows["time"].dt.floor("h"), value=rows["value"] * rows["minutes"] / 60)
    sums = {"value": "sum", "minutes": "sum"} | (
        {"provisional": "any"} if "provisional" in rows else {}
    )
    hours = rows.groupby(keys, as_index=False).agg(sums)
    if (is_short := rows["minutes"].isin([1, 3, 5, 15])).any():
        parts = rows[is_short].groupby([*keys, quarter[is_short].rename("quarter")])["value"].sum()
        means = QUARTERS * parts.unstack("quarter").reindex(columns=range(QUARTERS)).dropna()
        above = means.sub(means.mean(axis=1), axis=0).set_axis(quarter_hours.COLUMNS, axis=1)
        hours = hours.join(above, on=keys)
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
