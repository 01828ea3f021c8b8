"""A delivery period from the way that traders write it."""

import re
from datetime import date, timedelta

from hedgetree.ingest.read.stamps import MONTHS
from hedgetree.market.calendar import month_start

Period = tuple[date, date]
"""The end is exclusive."""

MONTHS_OF = {"month": 1, "quarter": 3, "season": 6, "year": 12}
_TENOR_OF = {"m": "month", "q": "quarter", "w": "week", "y": "year"}
_Y = r"(?P<year>20\d\d|\d\d)"
_MONTH = rf"(?P<name>{'|'.join(MONTHS)})(?:uary?|ruary?|ch|z|il|[eiy]|ust|t|tember|ober|ember)?"
_NUMBER = r"(?P<number>\d\d?)"
_SEASON = r"(?P<season>sum|som|win)(?:mer|ter)?"
_FORMS = [
    re.compile(form.replace("_", " ?"))
    for form in (
        r"(?P<year>20\d\d) (?P<number>\d\d?) (?P<day>\d\d?)",
        r"(?P<day>\d\d?) (?P<number>\d\d?) (?P<year>20\d\d)",
        rf"{_MONTH}_{_Y}",
        rf"(?P<year>20\d\d)_{_MONTH}",
        rf"(?P<letter>[mqwh])_{_NUMBER} {_Y}",
        rf"(?P<letter>q)(?P<number>\d){_Y}",
        rf"(?P<number>\d)(?P<letter>[qh])_{_Y}",
        rf"(?P<year>20\d\d)_(?P<letter>[mqwh])_{_NUMBER}",
        rf"(?P<letter>y)_{_Y}",
        rf"{_SEASON}_{_Y}(?: (?P<next>20\d\d|\d\d))?",
        rf"(?P<year>20\d\d)(?: |(?=\d\d)){_NUMBER}",
        rf"{_NUMBER} (?P<year>20\d\d)",
        r"(?P<year>20\d\d)",
    )
]


def period_of(text: str, tenor: str | None, today: date) -> Period:
    """`text` is lower case, with spaces for all marks but +. `tenor` is the length, where a word or
    code has named it. Raises ValueError unless all of it is understood and agrees."""
    if ahead := re.fullmatch(r"([mqy]?) ?\+ ?(\d\d?)|([mqy])(\d\d?)(?<!y\d\d)", text):
        months = MONTHS_OF.get(_TENOR_OF.get(ahead[1] or ahead[3] or "", tenor or ""))
        if months is None:
            raise ValueError(text)
        begin = month_start(today, months * int(ahead[2] or ahead[4]) - (today.month - 1) % months)
        return begin, month_start(begin, months)
    if tenor == "gas year":
        found = re.fullmatch(r"(?:20)?(\d\d)(?: (?:20)?(\d\d))?", text)
        if not found or int(found[2] or int(found[1]) + 1) != int(found[1]) + 1:
            raise ValueError(text)
        return date(2000 + int(found[1]), 10, 1), date(2001 + int(found[1]), 10, 1)
    if tenor == "year" and re.fullmatch(r"(20)?[2-9]\d( (20)?[2-9]\d)?", text):
        first, last = (2000 + int(year) % 100 for year in (text.split()[0], text.split()[-1]))
        return _checked(date(first, 1, 1), date(last + 1, 1, 1))
    if tenor == "weekend" and re.fullmatch(r"\d\d? (20)?\d\d", text):
        monday, end = period_of(text, "week", today)
        return monday + timedelta(days=5), end
    if tenor in ("quarter", "week") and re.fullmatch(r"\d\d? (20)?\d\d", text):
        text = tenor[0] + text
    return _single(text, tenor) or _range(text)


def _single(text: str, tenor: str | None) -> Period | None:
    if not (found := next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)):
        return None
    part = {key: value for key, value in found.groupdict().items() if value}
    year, letter = 2000 + int(part["year"]) % 100, part.get("letter", "")
    number = MONTHS.get(part.get("name", "")) or int(part.get("number", 1))
    named_tenor = "season" if "season" in part else _TENOR_OF.get(letter)
    if named_tenor and tenor and named_tenor != tenor:
        raise ValueError(text)
    if letter == "w":
        monday = date.fromisocalendar(year, number, 1)
        return monday, monday + timedelta(days=7)
    if "season" in part:
        if int(part.get("next", year + 1)) % 100 != (year + 1) % 100:
            raise ValueError(text)
        begin = date(year, 10 if part["season"] == "win" else 4, 1)
        return begin, month_start(begin, 6)
    if letter or not part.keys() & {"name", "number"}:
        if not letter and tenor not in (None, "year"):
            raise ValueError(text)
        months = 6 if letter == "h" else MONTHS_OF[named_tenor or "year"]
        begin = date(year, (number - 1) * months + 1, 1)
        return begin, month_start(begin, months)
    # A month or day, which may stand for the longer product that begins with it.
    begin = date(year, number, int(part.get("day", 1)))
    if "day" in part and tenor in (None, "day", "weekend", "week"):
        return begin, begin + timedelta(days={"week": 7, "weekend": 2}.get(tenor or "", 1))
    months = MONTHS_OF.get(tenor or "month", 0)
    first_month = 4 if tenor == "season" else 1
    if not months or begin.day != 1 or (begin.month - first_month) % months:
        raise ValueError(text)
    return begin, month_start(begin, months)


def _range(text: str) -> Period:
    """Such as Apr-Sep 27, in which the first end takes its year from the second."""
    words = [word for word in text.split() if word not in ("to", "bis")]
    for split in range(1, len(words)):
        head, tail = " ".join(words[:split]), " ".join(words[split:])
        if not (last := _single(tail, None)):
            continue
        if not head.isdigit() and (first := _single(head, None)):
            return _checked(first[0], last[1])
        for year in (last[0].year, last[0].year - 1):
            first = _single(head if head.isdigit() else f"{head} {year}", None)
            if first and first[0] <= last[0] and (len(head) == 4 or not head.isdigit()):
                return first[0], last[1]
    raise ValueError(text)


def _checked(begin: date, end: date) -> Period:
    if end <= begin:
        raise ValueError(begin)
    return begin, end
