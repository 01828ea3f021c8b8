"""The many ways to write a date and a time of day."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from hedgetree.ingest.read.source import Cell, Source, text_of

_MONTH_NAMES = "jan|feb|mar mär mrz|apr|may mai|jun|jul|aug|sep|oct okt|nov|dec dez"
MONTHS = {
    name: number
    for number, names in enumerate(_MONTH_NAMES.split("|"), 1)
    for name in names.split()
}
# Each stamp is looked at twice, and the meters of many customers have the same ones. This many
# are two years of quarter hours.
REMEMBERED_STAMPS = 75_000
ZONE_MINUTES = {"z": 0, "utc": 0, "gmt": 0, "cet": 60, "mez": 60, "cest": 120, "mesz": 120}

_MONTH = rf"(?:{'|'.join(MONTHS)})[a-zä]*\.?"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d)|(?:19|20)\d\d[01]\d[0-3]\d"
    rf"|{_MONTH} \d\d?,? \d{{4}}|\d\d?\.?[- /]{_MONTH}[- ,/]+(?:\d{{4}}|\d\d)"
)
_ZONE = rf"(?:utc|gmt)?[+-]\d\d(?::?[03]0)?|{'|'.join(ZONE_MINUTES)}"
_CLOCK = r"\d\d?[ab]?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s?(?:[ap]m|[ab]\b|uhr))?"
_TIME = rf"(?P<clock>{_CLOCK})\s*\(?(?P<zone>{_ZONE})?\)?"
# A dash without spaces after a full time stamp is an offset, unless it names the next interval.
_UNTIL = rf"(?:\s*(?:[-–/]|bis|to)\s*(?:(?:{_DATE})[ t,]*)?(?P<end>{_CLOCK})\s*\(?(?:{_ZONE})?\)?)?"
STAMP = re.compile(rf"'?(?:[a-z]{{2,10}}[.,]* )??(?P<date>{_DATE})(?:[ t,_]+{_TIME}{_UNTIL})?")
TIME_OF_DAY = re.compile(_TIME + _UNTIL)
ZONE_LABEL = re.compile(_ZONE)
_EPOCH = re.compile(r"[12]\d{9}(?:000)?")
_COMPACT = re.compile(
    r"((?:19|20)\d\d[01]\d[0-3]\d)[t:]?([0-2]\d)([0-5]\d)?(?:00)?(z|\??[+-]\d\d|)"
)


class TimeOfDay(NamedTuple):
    minute: int
    end_minute: int | None = None
    offset_minutes: int | None = None
    repeat: bool | None = None
    """True for the second 02:00 of the day on which the clocks go back, if the file marks it."""


def normal(cell: Cell) -> str:
    """Lower case with plain spaces. Epochs and compact stamps become ISO."""
    text = " ".join(text_of(cell).lower().split())
    if text.endswith(")"):  # German local time is the default.
        text = text.removesuffix("(cet/cest)").removesuffix("(mez/mesz)").rstrip()
    if text[:8].isdigit() and len(text) > 8:
        if compact := _COMPACT.fullmatch(text):
            return f"{compact[1]} {compact[2]}:{compact[3] or '00'}{compact[4].lstrip('?')}"
        if _EPOCH.fullmatch(text):
            return f"{datetime.fromtimestamp(int(text[:10]), UTC):%Y-%m-%d %H:%M:%S}z"
    return text


@lru_cache(maxsize=REMEMBERED_STAMPS, typed=True)
def parts_of(cell: Cell) -> tuple[str, ...] | None:
    """The date, the clock, the zone and the interval's end, if the cell is a time stamp."""
    found = STAMP.fullmatch(normal(cell))
    return found.groups() if found else None


def is_stamp(cell: Cell) -> bool:
    return parts_of(cell) is not None


def from_excel_serial(days: float) -> str:
    return f"{datetime(1899, 12, 30) + timedelta(minutes=round(days * 1440)):%Y-%m-%d %H:%M}"


def time_of_day(clock: str, zone: str | None, end: str | None) -> TimeOfDay:
    offset = zone_minutes(zone) if zone else None
    # 08:00-09:00 is an interval, not a time nine hours west of Greenwich.
    if (
        offset
        and not end
        and (zone or "").startswith("-")
        and 0 < (-offset - _minute(clock)) % 1440 <= 60
    ):
        return TimeOfDay(_minute(clock), -offset)
    mark = re.search(r"[ab](?!m)", clock)
    return TimeOfDay(_minute(clock), _minute(end) if end else None, offset, mark and mark[0] == "b")


def _minute(clock: str) -> int:
    hour, minute, second = (float(n) for n in [*re.findall(r"\d+(?:\.\d+)?", clock), 0][:3])
    if clock.endswith("m"):
        hour = hour % 12 + 12 * clock.endswith("pm")
    if minute >= 60 or hour * 60 + minute > 1440:
        raise ValueError(clock)
    return round(hour * 60 + minute + second / 60)


def zone_minutes(zone: str) -> int:
    if zone in ZONE_MINUTES:
        return ZONE_MINUTES[zone]
    digits = re.sub(r"\D", "", zone)
    return (-1 if "-" in zone else 1) * (int(digits[:2]) * 60 + int(digits[2:] or 0))


def parse_dates(texts: Sequence[str], source: Source, subdaily: bool) -> dict[str, date | None]:
    """Dates by their text; None where no such day exists. One order holds for the whole file."""
    distinct = list(dict.fromkeys(texts))
    day_first = {text: _date(text, True) for text in distinct}
    month_first = {text: _date(text, False) for text in distinct}
    order = source.settings.date_order
    if order or day_first == month_first:
        return month_first if order == "month_first" else day_first
    failures = [list(reading.values()).count(None) for reading in (day_first, month_first)]
    doubtful = next(text for text in distinct if day_first[text] != month_first[text])
    if failures[0] != failures[1]:
        return day_first if failures[0] < failures[1] else month_first
    if failures[0] or "." in doubtful:
        return day_first
    if subdaily and len(distinct) > 1:
        for name, reading in (("day", day_first), ("month", month_first)):
            days = sorted(day for day in reading.values() if day)
            if (days[-1] - days[0]).days == len(days) - 1:
                source.note(
                    f"Dates were read {name} first, since only then are the days consecutive."
                )
                return reading
    raise source.error(
        f"the date {doubtful} could be day first or month first. "
        f"Set {source.setting('date_order')} to day_first or month_first."
    )


def _date(text: str, day_first: bool) -> date | None:
    numbers = re.findall(r"\d+", text)
    if name := re.search(r"[a-zä]{3}", text):
        year, month, day = numbers[1], str(MONTHS[name[0]]), numbers[0]
    elif len(numbers) == 1:
        year, month, day = text[:4], text[4:6], text[6:]
    elif len(numbers[0]) == 4:
        year, month, day = numbers
    else:
        year, (day, month) = numbers[2], numbers[:2] if day_first else numbers[1::-1]
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    try:
        found = date(century + int(year), int(month), int(day))
    except ValueError:
        return None
    return found if 1750 <= found.year <= 2200 else None
