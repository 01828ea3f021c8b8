"""Values that are possible but implausible. They hold the orders back until the user has corrected
or accepted them.

Each check gives every row a factor by which it departs from what it is judged against. Great
Expectations then expects that column to stay below a bound.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from hedgetree.ingest.expectations import Expectation, run_suite
from hedgetree.ingest.history import Finding
from hedgetree.ingest.suites import BETWEEN

MAX_NAMED = 5


@dataclass(frozen=True)
class Check:
    name: str
    column: str
    """Of the rows, with the figure that is checked. A row without one is not judged."""
    most: float
    id_of: Callable[[Any], str]
    """From a row, what `checks.accept` must name."""
    describe: Callable[[Any], str]
    """From a row, its place, its value and why it is doubtful."""
    fix: str = "Correct the file"


def judged(
    series: str, rows: pd.DataFrame, checks: list[Check], accepted: Collection[str]
) -> Iterator[Finding]:
    if rows.empty:
        return
    suite = [
        Expectation(check.name, BETWEEN, {"column": check.column, "max_value": check.most}, "")
        for check in checks
    ]
    for check, outcome in zip(checks, run_suite(rows, suite), strict=True):
        doubtful = list(rows.iloc[outcome.unexpected].itertuples())
        unseen = [row for row in doubtful if check.id_of(row) not in accepted]
        if unseen:
            yield Finding(series, check.name, "failed", _question(check, unseen), outcome)
        elif doubtful:
            ids = ", ".join(dict.fromkeys(map(check.id_of, doubtful)))
            yield Finding(series, check.name, "note", f"You have accepted {ids}.", outcome)
        else:
            yield Finding(series, check.name, "passed", f"{len(rows):,} rows", outcome)


def _question(check: Check, rows: list[Any]) -> str:
    told = " ".join(map(check.describe, rows[:MAX_NAMED]))
    more = f" {len(rows) - MAX_NAMED} more are like it." if len(rows) > MAX_NAMED else ""
    ids = ", ".join(f'"{name}"' for name in dict.fromkeys(map(check.id_of, rows)))
    return f"{told}{more} {check.fix}, or if it is right, add {ids} to the list checks.accept."


def place(row: Any) -> str:
    return f"{row.file}, line {row.line:.0f}" if pd.notna(row.line) else str(row.file)
