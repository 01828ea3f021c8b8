"""Which lines of the deal lists are the same deal, and which version of it holds.

Lines with the same id and the same content count once. Where files disagree on an id, the newer
file holds, so an export can correct or cancel a deal. A line without an id is known by its trading
day, product and counterparty.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import pandas as pd

from hedgetree.errors import HedgetreeError
from hedgetree.market.listing import name_of
from hedgetree.market.products import Product

Line = dict[Any, Any]
_PRODUCT = ("commodity", "begin", "end", "shape", "schedule", "right", "strike_eur", "expiry")
_TERMS = (
    "time",
    *_PRODUCT,
    "amount",
    "value",
    "index",
    "forward",
    "counterparty",
    "sub_book",
    "volatility",
)
_DAY_FIRST = re.compile(r"(?<!\d)(\d\d?)[.\-_](\d\d?)[.\-_](\d{4})(?!\d)")


def current_versions(files: Mapping[str, pd.DataFrame], notes: list[str]) -> pd.DataFrame:
    """The lines that hold, each with its `file` and a `deal_id`. Cancelled ones are among them."""
    rows = pd.concat([frame.assign(file=name) for name, frame in sorted(files.items())])
    lines = rows.sort_values(["file", "line"]).to_dict("records")
    by_id, by_terms = (defaultdict[Any, dict[str, list[Line]]](dict) for _ in range(2))
    for line in lines:
        versions = by_id[line["deal_id"]] if line["deal_id"] else by_terms[_known_by(line)]
        versions.setdefault(line["file"], []).append(line)
    ages, kept = _Ages(files), list[Line]()
    for versions in by_id.values():
        legs = {name: _legs(own, notes) for name, own in versions.items()}
        kept += _newest(legs, ages, notes)
    # An older export may hold the same deals without their ids.
    with_ids = Counter(map(_content, kept))
    files_with_ids = {line["file"] for line in lines if line["deal_id"]}
    for versions in by_terms.values():
        for line in _without_ids(versions, ages, notes):
            if with_ids[_content(line)] and line["file"] not in files_with_ids:
                with_ids[_content(line)] -= 1
            else:
                kept.append(line)
    if repeats := len(lines) - len(kept):
        notes.append(f"{repeats} deals stand twice or in several files, and count once.")
    deals = pd.DataFrame(kept, columns=rows.columns).astype(rows.dtypes)
    return with_ids_for_all(deals.sort_values(["time", "file", "line"], ignore_index=True))


def with_ids_for_all(deals: pd.DataFrame) -> pd.DataFrame:
    """A line without an id gets one such as `2027-02-05 power Q2-27 Base North`. It stays the same
    when the line's size or price is corrected."""
    ids, seen = [], Counter[str]()
    for line in deals.to_dict("records"):
        name = line["deal_id"] or _described(line)
        seen[name] += not line["deal_id"]
        ids.append(name if seen[name] < 2 else f"{name} (copy {seen[name]})")
    return deals.assign(deal_id=pd.Series(ids, deals.index, dtype=str))


def without_copy_number(deal_id: str) -> str:
    return re.sub(r" \(copy \d+\)$", "", deal_id)


def _described(line: Line) -> str:
    if pd.isna(line["begin"]):
        return f"{line['product']} {line['counterparty']}".strip()
    product = Product(line["commodity"], line["begin"].date(), line["end"].date(), line["shape"])
    option = f" {line['right']} {line['strike_eur']:g}" if line.get("right") else ""
    what = f"{product.commodity} {name_of(product)}{option}"
    name = f"{line['time']:%Y-%m-%d} {what} {line['counterparty']}"
    return name.strip()


def _known_by(line: Line) -> tuple[str, str]:
    return _described(line), str(line["amount"])


def _content(line: Line) -> tuple[str, ...]:
    """Why a line is left out does not matter, only that it is."""
    if line["left_out"]:
        return ("left out", line["product"])
    return tuple(str(line[name]) for name in _TERMS)


def _legs(lines: Sequence[Line], notes: list[str]) -> list[Line]:
    """The distinct lines of one id in one file."""
    if len(lines) == 1:
        return list(lines)
    legs = list({_content(line): line for line in reversed(lines)}.values())[::-1]
    if len(legs) < len(lines):
        notes.append(f"{_place(lines)}: repeats of the deal {legs[0]['deal_id']} count once.")
    for one, other in combinations(legs, 2):
        is_unread = pd.isna(one["begin"]) or pd.isna(other["begin"])
        if all(one[name] == other[name] for name in (("product",) if is_unread else _PRODUCT)):
            first, second = sorted(line["line"] for line in (one, other))
            raise HedgetreeError(
                f"trades/{one['file']}, lines {first} and {second}: the deal {one['deal_id']} has "
                "two different contents for one product. Keep the line that holds, or give each "
                "line an id of its own."
            )
    return legs


def _newest(versions: Mapping[str, list[Line]], ages: "_Ages", notes: list[str]) -> list[Line]:
    """By file, the lines of one deal. The newest file must be newer than each that disagrees."""
    if len(versions) == 1:
        return next(iter(versions.values()))
    contents = {name: Counter(map(_content, lines)) for name, lines in versions.items()}
    for name in reversed(list(versions)):
        others = [other for other in versions if contents[other] != contents[name]]
        if all(ages.is_newer(name, other) for other in others):
            for other in others:
                notes.append(
                    f"{_place(versions[name])} replaces the deal in {_place(versions[other])}."
                )
            return versions[name]
    one, other = next(
        pair
        for pair in combinations(versions, 2)
        if contents[pair[0]] != contents[pair[1]]
        and not (ages.is_newer(*pair) or ages.is_newer(*reversed(pair)))
    )
    deal_id = versions[one][0]["deal_id"] or _described(versions[one][0])
    raise HedgetreeError(
        f"trades: {_place(versions[one])} and {_place(versions[other])} disagree on the deal "
        f"{deal_id}, and nothing tells which file is newer. Remove the old line, or name the files "
        "alike with a date or a rising number, such as deals_1.csv and deals_2.csv."
    )


def _without_ids(versions: Mapping[str, list[Line]], ages: "_Ages", notes: list[str]) -> list[Line]:
    """Alike lines in one file all count, and a later export repeats those of an earlier one."""
    fullest = max(reversed(list(versions.values())), key=len)
    if all(
        Counter(map(_content, own)) <= Counter(map(_content, fullest)) for own in versions.values()
    ):
        return fullest
    if any(line["left_out"] for own in versions.values() for line in own):
        return _newest(versions, ages, notes)
    other = next(own for own in versions.values() if own is not fullest)
    raise HedgetreeError(
        f"trades: {_place(other)} and {_place(fullest)} have a deal of the same day, product, size "
        "and counterparty on other terms. If one corrects the other, remove the old line. If they "
        "are two deals, put both into one file, or add a column `deal id`."
    )


def _place(lines: Sequence[Line]) -> str:
    return f"{lines[0]['file']}, line {' and '.join(str(line['line']) for line in lines)}"


class _Ages:
    """Which of two files is newer. A file's own date changes when it is copied, so it is no
    evidence."""

    def __init__(self, files: Mapping[str, pd.DataFrame]) -> None:
        self._files, self._known = files, dict[tuple[str, str], bool]()

    def is_newer(self, name: str, other: str) -> bool:
        """By names that differ only in their numbers, unless the deals say the opposite. Otherwise
        by the deals."""
        if (name, other) not in self._known:
            (words, numbers), (other_words, other_numbers) = map(_name_parts, (name, other))
            if words == other_words and numbers != other_numbers:
                is_newer = numbers > other_numbers and not self._continues(other, name)
            else:
                is_newer = self._continues(name, other)
            self._known[name, other] = is_newer
        return self._known[name, other]

    def _continues(self, name: str, other: str) -> bool:
        """Whether `other` is a whole export of an earlier day: it ends sooner, and lacks no deal
        that was made before its last day. A short list of corrections is none."""
        later, earlier = self._files[name], self._files[other]
        last_day = earlier["time"].max()
        made_before = later[later["time"] < last_day]
        is_whole = set(made_before["deal_id"]) <= set(earlier["deal_id"])
        return bool(later["time"].max() > last_day) and is_whole


def _name_parts(name: str) -> tuple[str, list[int]]:
    """A file's name without its numbers and its ending, and those numbers, the year first."""
    stem = _DAY_FIRST.sub(r"\3-\2-\1", name.rpartition(".")[0] or name)
    return re.sub(r"\d+", "#", stem).casefold(), [int(n) for n in re.findall(r"\d+", stem)]
