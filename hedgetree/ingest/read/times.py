"""Find a table's time columns and read them as written, before any clock is applied."""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from hedgetree.arrays import Bools, Floats, Ints
from hedgetree.ingest.read import stamps
from hedgetree.ingest.read.source import Cell, Source, text_of
from hedgetree.ingest.read.stamps import TimeOfDay
from hedgetree.ingest.read.table import Table
from hedgetree.market.calendar import ZONE, Hours, midnight_utc

END_HEADER = (
    r"(?<![a-z])(end|ende|ending|bis|to|until)(?![a-z])"
    r"|endzeit|intervallende|endtime|enddat|ablese|reading"
)
_PERIOD_HEADER = r"^(hour|stunde|std|hora|period[eo]?|position|he|viertelstunde|quarter hour)\b"
_PERIOD = re.compile(r"h?(\d{1,3}) ?([ab]?)")
# An hour, as written on the night when the clocks go forward.
MAX_INTERVAL_MINUTES = 120
GAS_DAY_BEGINS_MINUTE = 360
_GAS_DAY = r"gas ?(day|tag|dag)|journée gazière"
MIN_HOURS_OFF_THE_GRID = 6
_EPOCH_DAY = date(1970, 1, 1).toordinal()


@dataclass(frozen=True)
class Times:
    """Per row. Minutes count from 1970 on the file's own clock; NaN stands for 'not stated'."""

    minute: Ints
    length_minutes: Floats
    offset_minutes: Floats
    repeat: Floats
    header: str
    columns: frozenset[int]
    is_total: Bools
    """The row spans more than an hour."""


def read_times(table: Table, source: Source) -> Times:
    ending = table.find(END_HEADER)

    def columns_of(pattern: re.Pattern[str]) -> list[int]:
        """Those that hold an interval's end come last."""
        found = [
            index
            for index in range(len(table.header))
            if (cells := table.sample(index)[:20])
            and all(pattern.fullmatch(stamps.normal(cell)) for cell in cells)
        ]
        return sorted(found, key=lambda index: index in ending)

    dated = [i for i in columns_of(stamps.STAMP) if i >= table.date_column]
    first, *later = dated if table.date_column in dated else [table.date_column, *dated]
    clocks, zones = columns_of(stamps.TIME_OF_DAY), columns_of(stamps.ZONE_LABEL)
    zones = [i for i in zones if not re.fullmatch(r"[+-]\d+", text_of(table.sample(i)[0]))]
    # One that counts through all days has more values than the hour of the day.
    periods = sorted(set(table.find(_PERIOD_HEADER)) & set(columns_of(_PERIOD)))
    periods.sort(key=lambda column: len(set(table.columns[column])) == len(table.lines))
    used = {first, *later, *clocks, *zones, *periods}

    days, times = read_stamps(table, first, source, bool(clocks or periods))
    header = table.words(table.header[first])
    is_gas_day = bool(re.search(_GAS_DAY, f"{header} {table.title}", re.IGNORECASE))
    if has_two_columns := not any(time.minute for time in times) and bool(clocks or periods):
        header += " " + table.words(table.header[(clocks or periods)[0]])
        if clocks:
            times = _read_clocks(table, clocks.pop(0), source)
        else:
            times = _read_periods(table, periods[0], days, source, is_gas_day)

    minute, end, offset, repeat = np.array(times, dtype=float).reshape(-1, 4).T
    ends = [i for i in ending if i in later]
    if clocks and np.isnan(end).all() and (not table.header[clocks[0]] or clocks[0] in ending):
        end = np.array([time.minute for time in _read_clocks(table, clocks[0], source)], float)
    elif ends and np.isnan(end).all():
        last_days, last_times = read_stamps(table, ends[0], source)
        later_days = [(last - day).days for last, day in zip(last_days, days, strict=True)]
        end = 1440 * np.array(later_days) + [float(time.minute) for time in last_times]
    if zones:
        labels = [stamps.normal(cell) for cell in table.columns[zones[0]]]
        known = {z: stamps.zone_minutes(z) for z in set(labels) if stamps.ZONE_LABEL.fullmatch(z)}
        offset = np.array([known.get(label, np.nan) for label in labels])
    day_number = np.array([day.toordinal() - _EPOCH_DAY for day in days], dtype=np.int64)
    # Modulo an hour, an interval keeps its length when the clocks change within it.
    length = (end - minute - 1) % 60 + 1
    is_total = (end - minute > MAX_INTERVAL_MINUTES) | ((end == 0) & (minute == 0))
    start = day_number * 1440 + minute.astype(np.int64)
    # Some meters write a day's last interval as 00:00 under that day's date.
    start[1:] += 1440 * ((minute[1:] == 0) & (minute[:-1] >= 23 * 60) & (np.diff(day_number) == 0))
    if has_two_columns:
        is_end = source.settings.stamp == "end" or bool(re.search(END_HEADER, header.lower()))
        is_end &= bool(np.isnan(length).all())
        start = _in_calendar_days(start, day_number, is_gas_day, is_end, source)
    if source.series.hourly and np.isnan(length).all():
        start = _on_the_hour(start, source)
    return Times(start, length, offset, repeat, header, frozenset(used), is_total)


def _in_calendar_days(
    minute: Ints, day: Ints, is_gas_day: bool, is_end: bool, source: Source
) -> Ints:
    """The night's hours of a gas day lie on the next calendar day. Without a header that says so,
    a gas day shows in that its rows begin at six and go on past midnight."""
    of_day = minute - 1440 * day
    first_of_day = of_day[np.unique(day, return_index=True)[1]]
    is_night = of_day < GAS_DAY_BEGINS_MINUTE + is_end
    if np.isin(first_of_day // 60, (6, 7)).all() and (of_day < GAS_DAY_BEGINS_MINUTE).any():
        is_gas_day, is_night = True, of_day < first_of_day.min()
    if is_gas_day:
        source.note("Its days were read as gas days, from 06:00 to 06:00.")
        return minute + 1440 * is_night
    if source.series.name.startswith("gas_load"):
        source.note(
            "Its days were read as beginning at midnight. If they are gas days, give the date's "
            f"column the header `gas day` in {source.setting('headers')}."
        )
    return minute


def _on_the_hour(minute: Ints, source: Source) -> Ints:
    """Models of solar output stamp each hour with the minute of its satellite picture."""
    past = int(minute[0] % 60)
    if not past or len(np.unique(minute)) < MIN_HOURS_OFF_THE_GRID or np.any(minute % 60 != past):
        return minute
    source.note(f"Each time is {past} minutes past the hour, and was read as that hour.")
    return minute - past


def read_stamps(
    table: Table, column: int, source: Source, subdaily: bool = False
) -> tuple[list[date], list[TimeOfDay]]:
    time_of_day = cache(stamps.time_of_day)
    texts, times = [], []
    for cell, line in zip(table.columns[column], table.lines, strict=True):
        found = stamps.parts_of(cell)
        try:
            if not found:
                raise ValueError(cell)
            day, clock, zone, end = found
            times.append(time_of_day(clock or "0:00", zone, end))
            texts.append(day)
        except ValueError:
            raise _not_a_time(cell, line, source) from None
    by_text = stamps.parse_dates(texts, source, subdaily or any(time.minute for time in times))
    days = []
    for text, line in zip(texts, table.lines, strict=True):
        if (parsed := by_text[text]) is None:
            raise source.error(f"there is no day {text}. Correct the row.", line)
        days.append(parsed)
    return days, times


def _not_a_time(cell: Cell, line: int, source: Source) -> Exception:
    return source.error(f"{text_of(cell)[:40]!r} is not a time. Correct the row.", line)


def _read_clocks(table: Table, column: int, source: Source) -> list[TimeOfDay]:
    known: dict[Cell, TimeOfDay] = {}
    for cell, line in zip(table.columns[column], table.lines, strict=True):
        if cell not in known:
            found = stamps.TIME_OF_DAY.fullmatch(stamps.normal(cell))
            try:
                if not found:
                    raise ValueError(cell)
                known[cell] = stamps.time_of_day(*found.groups())
            except ValueError:
                raise _not_a_time(cell, line, source) from None
    return [known[cell] for cell in table.columns[column]]


def _read_periods(
    table: Table, column: int, days: list[date], source: Source, is_gas_day: bool
) -> list[TimeOfDay]:
    """Numbered hours or quarter hours. Days of 23 or 25 hours may count elapsed time or clock
    time."""
    labels = []
    for cell, line in zip(table.columns[column], table.lines, strict=True):
        found = _PERIOD.fullmatch(stamps.normal(cell))
        if not found or int(found[1]) > 100:
            raise _not_a_time(cell, line, source)
        labels.append((int(found[1]), found[2]))
    first = min(1, *(number for number, _ in labels))
    # A gas day's hours are numbered from its start, unless they bear the clock's numbers.
    if is_gas_day and labels[0][0] not in (6, 7) and max(labels)[0] <= 25:
        return [_hour_of_gas_day(d, n - first) for d, (n, _) in zip(days, labels, strict=True)]
    numbers_of: dict[date, set[int]] = defaultdict(set)
    for day, (number, _) in zip(days, labels, strict=True):
        numbers_of[day].add(number - first)

    @cache
    def counting(day: date) -> tuple[int, int | None]:
        """The period's length and, if periods count elapsed time, midnight's offset from UTC."""
        count = max(numbers_of[day]) + 1
        length = 60 if count <= 25 else 30 if count <= 50 else 15
        midnight = midnight_utc(day)
        next_midnight = midnight_utc(Hours.of_days(day, 1).end_day)
        day_minutes = (next_midnight - midnight).total_seconds() / 60
        if day_minutes != 1440 and count * length == day_minutes and not source.settings.timezone:
            return length, 1440 - midnight.hour * 60
        return length, None

    times = []
    for day, (number, mark), line in zip(days, labels, table.lines, strict=True):
        length, offset = counting(day)
        minute = (number - first) * length
        if offset is None and minute >= 1440:
            raise source.error(f"{day} has no period {number}. Correct the row.", line)
        times.append(TimeOfDay(minute, minute + length, offset, mark == "b" if mark else None))
    return times


def _hour_of_gas_day(day: date, elapsed_hours: int) -> TimeOfDay:
    begins = datetime(
        day.year, day.month, day.day, GAS_DAY_BEGINS_MINUTE // 60, tzinfo=ZoneInfo(ZONE)
    )
    offset_minutes = (begins.utcoffset() or timedelta()) // timedelta(minutes=1)
    minute = GAS_DAY_BEGINS_MINUTE + 60 * elapsed_hours
    return TimeOfDay(minute, minute + 60, offset_minutes)
