"""From times as written to interval starts in UTC, through every clock change convention."""

import re
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from hedgetree.arrays import Bools, Floats, Ints
from hedgetree.ingest.read.source import Source
from hedgetree.ingest.read.times import END_HEADER, Times
from hedgetree.market.calendar import ZONE


def interval_starts(
    times: Times, filled: Bools, title: str, source: Source
) -> tuple[Floats, Floats]:
    """UTC starts in minutes from 1970, NaN for an hour that the clocks skipped, and the lengths."""
    ends = _marks_ends(times, source)
    length = np.where(
        np.isnan(times.length_minutes), _lengths(times.minute, ends), times.length_minutes
    )
    zone, offset = _clock(times, title, source)
    if not ends:
        start = _to_utc(times.minute, offset, times.repeat, zone)
    else:
        # Meters write the end of 01:45-02:00 in spring either as 02:00 or as 03:00.
        start = max(
            _to_utc(times.minute - length.astype(np.int64), offset, times.repeat, zone),
            _to_utc(times.minute, offset, times.repeat, zone) - length,
            key=lambda reading: len(np.unique(reading[np.isfinite(reading)])),
        )
    if not np.isnan(offset).any():
        minute = times.minute.astype(float)
        written = minute - length if ends else minute
        start = _mend_offsets(start, written, times, source)
    if (np.isnan(start) & filled).any():
        _explain_flat_days(times, title, zone, source)
    return start, length


def _marks_ends(times: Times, source: Source) -> bool:
    if not np.isnan(times.length_minutes).all():
        return False
    if source.settings.stamp:
        return source.settings.stamp == "end"
    if re.search(END_HEADER, times.header, re.IGNORECASE):
        return True
    first, last = times.minute.min() % 1440, times.minute.max() % 1440
    says_start = re.search(r"start|von|from|begin|anfang", times.header, re.IGNORECASE)
    if says_start or last != 0 or not 0 < first <= 60:
        return False
    if first < 60:
        source.note(
            f"Times run from 00:{first:02} to midnight, so they were read as interval ends."
        )
        return True
    raise source.error(
        "times run from 01:00 to midnight, so they may mark the end of each hour. "
        f"Set {source.setting('stamp')} to start or end."
    )


def _lengths(minute: Ints, ends: bool) -> Floats:
    """An hour with one time on the full hour, next to another such hour, is an hourly value."""
    finest = int(np.gcd.reduce(np.append(minute % 60, 60)))
    within_interval = minute - 1 if ends else minute
    hours, hour_of_row = np.unique(within_interval // 60, return_inverse=True)
    whole = np.bincount(hour_of_row, minute % 60, len(hours)) == 0
    # The hour that the clocks skip does not part two neighbours.
    pairs = whole[:-1] & whole[1:] & (np.diff(hours) <= 2)
    hourly = np.r_[False, pairs] | np.r_[pairs, False]
    return np.where(hourly[hour_of_row], 60.0, finest)


def _clock(times: Times, title: str, source: Source) -> tuple[str, Floats]:
    """The zone of rows without an offset, and the offsets, including one that the header states."""
    for text in (times.header.lower(), title.lower()):
        if named := _named_zone(text):
            return named, times.offset_minutes
        if re.search(r"cest|mesz|local|ortszeit|berlin", text):
            return ZONE, times.offset_minutes
        if found := re.search(r"(?<![a-z])(?:utc|gmt)(?![a-z]) ?([+-]\d\d?)?", text):
            stated = 60 * int(found[1] or 0)
            return "UTC", np.where(np.isnan(times.offset_minutes), stated, times.offset_minutes)
    # The German weather service, known by this header, keeps its hours in UTC.
    usual = "UTC" if times.header.lower() == "mess datum" else ZONE
    return source.settings.timezone or usual, times.offset_minutes


def _named_zone(text: str) -> str | None:
    if re.search(r"(ohne|keine) (sommerzeit|zeitumstellung)|(no|without) (dst|daylight)", text) or (
        re.search(r"winterzeit|normalzeit|winter time", text)
        and not re.search(r"sommer|summer", text)
    ):
        return None if re.search(r"utc|gmt", text) else "Etc/GMT-1"
    if (found := re.search(r"europe/[a-z]+", text)) and found[0].title() in available_timezones():
        return found[0].title()
    if found := re.search(r"\b(ees?t|wet/west)\b", text):
        return "Europe/Lisbon" if found[1] == "wet/west" else "Europe/Helsinki"
    return None


def _to_utc(minute: Ints, offset: Floats, repeat: Floats, zone: str) -> Floats:
    if not np.isnan(offset).any():
        return minute - offset
    # Unmarked, the second 02:00 is the later one, or the earlier if the newest row comes first.
    descending = np.sum(np.diff(minute) < 0) > np.sum(np.diff(minute) > 0)
    seen_before = pd.Index(minute).duplicated(keep="last" if descending else "first")
    second = np.where(np.isnan(repeat), seen_before, repeat).astype(bool)
    local = pd.DatetimeIndex(minute.astype("datetime64[m]").astype("datetime64[s]"))
    utc = local.tz_localize(zone, ambiguous=~second, nonexistent="NaT").tz_convert(None)
    utc_minute = np.where(
        utc.isna(), np.nan, utc.to_numpy().astype("datetime64[m]").astype(np.int64)
    )
    return np.where(np.isnan(offset), utc_minute, minute - offset)


def _mend_offsets(start: Floats, written: Floats, times: Times, source: Source) -> Floats:
    """Energy-Charts has exported a few rows with a wrong offset, so that they fall on others."""
    if len(np.unique(start)) == len(start):
        return start
    unstated = np.full(len(start), np.nan)
    local = _to_utc(written.astype(np.int64), unstated, times.repeat, ZONE)
    wrong = int(np.sum(local != start))
    if wrong > len(start) / 100 or np.isnan(local).any() or len(np.unique(local)) < len(local):
        return start
    source.note(f"{wrong} rows have an offset that German time never had then. It was ignored.")
    return local


def _explain_flat_days(times: Times, title: str, zone: str, source: Source) -> None:
    """The file has a value in the hour that the clocks skip."""
    labels = f"{times.header} {title}".lower()
    says_cet = re.search(r"\b(cet|mez)\b", labels) and not re.search(r"cest|mesz", labels)
    never_doubled = len(np.unique(times.minute)) == len(times.minute)
    if says_cet and never_doubled and not source.settings.timezone:
        raise source.error(
            "it says CET and has 24 hours on a day when the clocks change, so it may be winter "
            f"time all year. Set {source.setting('timezone')} to Etc/GMT-1 if so, else to {ZONE}."
        )
    source.note(
        f"Every day has 24 hours. Times were read as {zone} and the hour skipped in spring was "
        f"dropped. If they are UTC, set series.{source.series.name}.timezone."
    )
