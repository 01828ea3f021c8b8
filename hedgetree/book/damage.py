"""Changes to the deal list since the last run that look like an accident."""

import hashlib
from collections.abc import Collection, Iterator, Mapping
from datetime import date
from types import SimpleNamespace
from typing import Any

import pandas as pd

from hedgetree.book.changes import changed_pairs, deal_changes
from hedgetree.ingest.doubts import Check, judged, place
from hedgetree.ingest.history import Finding
from hedgetree.words import some

# Deleting one wrong line is ordinary work. More than this share of the open deals, in number or
# in size, is an export that broke off, or a file that was moved.
MAX_MISSING_SHARE = 0.25
MAX_GROWTH = 5.0


def damage_findings(
    before: pd.DataFrame,
    tables: Mapping[str, pd.DataFrame],
    today: date,
    accepted: Collection[str],
) -> Iterator[Finding]:
    """From the last run's table `deals`, and this run's `deal_tables`."""
    now, left_out = tables["deals"], tables["deals_left_out"]
    pairs, day = list(changed_pairs(before, now)), pd.Timestamp(today)
    changes = deal_changes(pairs, left_out).assign(time=day.tz_localize("UTC"))
    changes["commodity"] = [(old or new)["commodity"] for old, new in pairs]
    changes["place"] = [place(SimpleNamespace(**(new or old))) for old, new in pairs]
    is_open = before["end"] > day
    missing = changes[changes["change"].eq("missing") & (changes["old_end"] > day)]
    sizes = before["amount"][is_open].abs().groupby(before["commodity"]).sum()
    lost = missing["old_amount"].abs().groupby(missing["commodity"]).sum() / sizes
    share = max(len(missing) / max(is_open.sum(), 1), lost.fillna(0).max())
    is_an_edit = len(missing) == 1 and len(now) > 0
    ids = missing["deal_id"].tolist()
    name = f"trades.missing.{hashlib.sha256(str(sorted(ids)).encode()).hexdigest()[:8]}"
    gone = (
        f"{len(missing)} of the {is_open.sum()} open deals of the last run are no longer in the "
        f"list: {some(missing['place'].tolist())}."
    )
    summary = pd.DataFrame({"time": [day.tz_localize("UTC")], "share": 0 if is_an_edit else share})
    fix = "Restore them, mark them as cancelled"
    kept = Check("no deals lost", "share", MAX_MISSING_SHARE, lambda _: name, lambda _: gone, fix)
    yield from judged("trades", summary, [kept], accepted)
    amended = changes[changes["change"] == "amended"]
    grown = amended.assign(growth=(amended["new_amount"] / amended["old_amount"]).abs())
    steady = Check("no sizes multiplied", "growth", MAX_GROWTH, _size_id, _has_grown)
    yield from judged("trades", grown, [steady], accepted)


def _size_id(change: Any) -> str:
    return f"trades.{change.deal_id}.size.{abs(change.new_amount):g}"


def _has_grown(change: Any) -> str:
    return (
        f"{change.place}: the deal {change.deal_id} had a size of {abs(change.old_amount):,.6g} in "
        f"the last run, and now has {abs(change.new_amount):,.6g}."
    )
