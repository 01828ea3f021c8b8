"""The deal list as it was understood, what each deal is worth, and what has changed in it."""

from collections.abc import Iterator

import pandas as pd

from hedgetree.report import position
from hedgetree.report.content import Grid, Section, View
from hedgetree.words import COMMODITIES, euros, some


def section(view: View) -> Section:
    return Section("Your deals", grids=list(_grids(view)))


def _grids(view: View) -> Iterator[Grid]:
    tables = view.tables
    if "deal_changes" in tables:
        changes = tables["deal_changes"][["deal_id", "change", "old", "new"]]
        yield Grid("Changed since the last run", changes.rename(columns={"deal_id": "deal"}))
    if "deals_left_out" in tables:
        lines = tables["deals_left_out"][["deal_id", "product", "file", "line", "reason"]]
        yield Grid("Left out", lines.rename(columns={"deal_id": "deal"}))
    if "sub_books" in tables:
        yield position.sub_book_grid(tables["sub_books"])
    if "deals" in tables:
        yield _as_understood(tables["deals"], tables.get("deal_values"))


def _as_understood(deals: pd.DataFrame, values: pd.DataFrame | None) -> Grid:
    table = {
        "deal": deals["deal_id"],
        "traded": deals["day"],
        "commodity": deals["commodity"].map(COMMODITIES),
        "first day": deals["begin"],
        "last day": deals["end"] - pd.Timedelta(days=1),
        "hours": deals["shape"].mask(deals["schedule"] != "", deals["schedule"]),
        "bought, MW or t": deals["amount"],
        "price": deals["price_eur"],
        "on top of": deals["index"],
        "kind": deals["kind"],
        "counterparty": deals["counterparty"],
        "file": deals["file"],
        "line": deals["line"].astype("Int64").astype("string"),
    }
    remark = "Sales are negative."
    if values is not None:
        first_legs = deals["deal_id"].mask(deals["deal_id"].duplicated())
        for name in ("realised_eur", "mtm_eur"):
            table[position.VALUES[name]] = first_legs.map(values.set_index("deal_id")[name])
        remark += " The values are those of the whole deal, also outside the horizon."
    return Grid("As understood", pd.DataFrame(table), remark)


def warnings(view: View) -> Iterator[str]:
    if "deals_left_out" in view.tables:
        count = len(view.tables["deals_left_out"])
        yield f"Rows of your deal list that were left out: {count}. They stand under Your deals."
    if "book_remarks" in view.tables:
        yield from view.tables["book_remarks"]["remark"]


def changes(view: View) -> Iterator[str]:
    """For the first page."""
    if "deal_changes" in view.tables:
        for change, rows in view.tables["deal_changes"].groupby("change"):
            names = rows["deal_id"]
            if change == "amended":
                names = names + ", from " + rows["old"] + " to " + rows["new"]
            yield f"{str(change).capitalize()} deals: {some(names.tolist())}."
    if "restatements" in view.tables:
        months = view.tables["restatements"]
        amounts = [f"{row.month} by {euros(row.eur)}" for row in months.itertuples()]
        yield f"Closed months are restated: {some(amounts)}."
