"""How the deal list differs from that of an earlier run."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from hedgetree.ingest.deal_identity import without_copy_number

Row = Mapping[Any, Any]
# Each column of `deals` that an amendment can change, and what a trader calls it.
TERMS = {
    "amount": "size",
    "price_eur": "price",
    "commodity": "commodity",
    "begin": "begin",
    "end": "end",
    "shape": "shape",
    "index": "index",
    "kind": "kind",
    "forward": "forward",
    "counterparty": "counterparty",
    "sub_book": "sub-book",
    "schedule": "schedule",
    "day": "trading day",
    "right": "right",
    "strike_eur": "strike",
    "expiry": "expiry",
}
SHOWN = ("amount", "price_eur", "begin", "end")
TYPES = dict.fromkeys(["deal_id", "change", "old", "new"], str) | {
    f"{when}_{name}": "datetime64[us]" if name in ("begin", "end") else float
    for name in SHOWN
    for when in ("old", "new")
}


def deal_changes(pairs: Iterable[tuple[Row, Row]], left_out: pd.DataFrame) -> pd.DataFrame:
    """From the `changed_pairs`, and the later run's `deals_left_out`. A deal is `new`,
    `amended`, `cancelled` if the list still names it, or else `missing`."""
    still_named = set(map(without_copy_number, left_out.get("deal_id", ())))
    rows = []
    for old, new in pairs:
        deal_id = (new or old)["deal_id"]
        if old and new:
            change, terms = "amended", [name for name in TERMS if old[name] != new[name]]
        else:
            is_named = without_copy_number(deal_id) in still_named
            change, terms = "new" if new else "cancelled" if is_named else "missing", list(SHOWN)
        row = {"deal_id": deal_id, "change": change}
        for when, deal in (("old", old), ("new", new)):
            row[when] = ", ".join(_written(deal, name) for name in terms) if deal else ""
            row |= {f"{when}_{name}": deal.get(name) for name in SHOWN}
        rows.append(row)
    return pd.DataFrame(rows, columns=list(TYPES)).astype(TYPES)


def changed_pairs(before: pd.DataFrame, now: pd.DataFrame) -> Iterator[tuple[Row, Row]]:
    """From two runs' tables `deals`: each line as it was and as it is, or an empty row where there
    is none. A line that only got an id of its own, or lost it, has not changed."""
    old, new = before.to_dict("records"), now.to_dict("records")
    for key in (lambda row: (_name(row), _content(row)), _content):
        _, old, new = _matched(old, new, key)
    amended, old, new = _matched(old, new, _name)
    yield from amended
    yield from ((row, {}) for row in old)
    yield from (({}, row) for row in new)


def _name(row: Row) -> str:
    return without_copy_number(row["deal_id"])


def _content(row: Row) -> tuple[object, ...]:
    return tuple(row[name] for name in TERMS)


def _matched(old: list, new: list, key: Any) -> tuple[list[tuple[Row, Row]], list, list]:
    """The pairs with the same key, and the rows of each side that are left over."""
    waiting, pairs, unmatched = defaultdict(list), [], []
    for row in old:
        waiting[key(row)].append(row)
    for row in new:
        if alike := waiting[key(row)]:
            pairs.append((alike.pop(0), row))
        else:
            unmatched.append(row)
    return pairs, [row for rows in waiting.values() for row in rows], unmatched


def _written(deal: Row, name: str) -> str:
    value = deal[name]
    if isinstance(value, pd.Timestamp):
        value = value.date()
    return f"{TERMS[name]} {f'{value:.10g}' if isinstance(value, float) else value or 'none'}"
