"""MSCONS, the EDIFACT message in which German load curves are exchanged."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta

from hedgetree.ingest.read.source import Cell, Rows, Sheet, Source

OPENING = re.compile(r"UNA.{6}\s*UN[BH]|UN[BH]\+")
HEADER: list[Cell] = ["start", "end", "meter id", "OBIS", "value", "unit", "status"]
_UNITS = {"KWH": "kWh", "KWT": "kW", "MWH": "MWh", "MAW": "MW", "K3": "kvarh", "KVR": "kvar"}
# True, substitute, and provisional values. Any other is not to be used.
_USABLE = {"220", "67", "Z18", "79", "46"}
_PROVISIONAL = "Z18"
_BEGIN, _END, _INTERVAL = "163", "164", "672"


def mscons_sheet(text: str, source: Source) -> Sheet:
    rows: Rows = []
    meter = register = ""
    clock, step, in_value = datetime.min, timedelta(0), False
    try:
        for (tag, *_), *elements in _segments(text):
            if tag == "UNH" and elements[1][0] != "MSCONS":
                raise source.error(f"an EDIFACT {elements[1][0]} message, not MSCONS. Remove it.")
            if tag in ("UNH", "LOC", "LIN"):
                meter, in_value = elements[1][0] if tag == "LOC" else meter, False
            elif tag == "PIA":
                register = ":".join(elements[1][:-1] or elements[1])
            elif tag == "QTY":
                quality, number, unit = [*elements[0], ""][:3]
                value: Cell = float(number.replace(",", ".")) if quality in _USABLE else ""
                times = [clock.isoformat(), (clock + step).isoformat()] if step else ["", ""]
                unit = _UNITS.get(unit, unit) or _unit_of(register)
                status = "provisional" if quality == _PROVISIONAL else ""
                rows.append([*times, meter, register, value, unit, status])
                clock, in_value = clock + step, True
            elif tag == "DTM" and elements[0][0] == _INTERVAL:
                step = timedelta(minutes=int(elements[0][1]))
            elif tag == "DTM" and elements[0][0] in (_BEGIN, _END):
                which, moment = (_BEGIN, _END).index(elements[0][0]), _moment(elements[0][1])
                if in_value:
                    rows[-1][which] = moment.isoformat()
                elif elements[0][0] == _BEGIN:
                    clock = moment
    except (ValueError, IndexError) as error:
        raise source.error(f"not a complete MSCONS message ({error}). Ask for it again.") from error
    if not all(row[0] and row[1] for row in rows):
        raise source.error("its values have no intervals, so it is no load curve. Ask for one.")
    if unusable := [row for row in rows if row[HEADER.index("value")] == ""]:
        source.note(f"{len(unusable)} values are flagged as unusable, and count as gaps.")
    return Sheet([HEADER, *rows])


def _segments(text: str) -> Iterator[list[list[str]]]:
    """Each as its elements, and each of those as its components."""
    marks, text = (text[3:9], text[9:]) if text.startswith("UNA") else (":+.? '", text)
    component, element, _, release, _, end = list(marks)
    segment: list[list[str]] = [[""]]
    escaped = False
    for letter in re.sub(r"[\r\n]", "", text):
        if escaped or letter not in (component, element, release, end):
            segment[-1][-1] += letter
        elif letter == component:
            segment[-1].append("")
        elif letter == element:
            segment.append([""])
        elif letter == end:
            yield segment
            segment = [[""]]
        escaped = letter == release and not escaped
    if segment[0][0].strip():
        raise ValueError("it breaks off")


def _moment(text: str) -> datetime:
    """CCYYMMDDHHMM, perhaps with seconds and an offset in hours."""
    offset = f"{text[-3:]}:00" if text[-3] in "+-" else ""
    return datetime.fromisoformat(f"{text[:8]}T{text[8:10]}:{text[10:12]}{offset}")


def _unit_of(register: str) -> str:
    """By OBIS: quantities 1 and 2 are active, and processing 4 and 5 is a mean power."""
    found = re.search(r"(\d+)\.(\d+)\.\d+(\*\d+)?$", register)
    if not found:
        return ""
    return ("kW" if found[1] in ("1", "2") else "kvar") + ("" if found[2] in ("4", "5") else "h")
