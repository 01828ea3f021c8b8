"""For the trader and the board: the strategy, and the trades that it expects to make."""

from collections.abc import Iterator

import pandas as pd

from hedgetree.report.content import Grid, Section, View
from hedgetree.words import COMMODITIES, euros

TRADING_DAYS_SHOWN = 3


HOW_IT_WORKS = (
    "Each month's target is its hedge ratio times its delta. The ratio is linear between the "
    "rows, and constant beyond them. A period inside the no-trade band around its target is not "
    "traded."
)


def sections(view: View) -> Iterator[Section]:
    if ladders := grids(view):
        text = f"{HOW_IT_WORKS} {_against_the_best(view)}"
        yield Section("Strategy", text, grids=[*ladders, *_later(view)])


def grids(view: View) -> list[Grid]:
    titles = {
        "strategy": "The plan's strategy",
        "best_strategy": "The best strategy within the limits",
    }
    found = {title: view.rows(table) for table, title in titles.items() if table in view.tables}
    return [_ladders(title, rows) for title, rows in found.items() if len(rows)]


def _against_the_best(view: View) -> str:
    rules = view.rows("out_of_sample").set_index("rule")
    if "best_strategy" not in rules.index:
        return "It is the best strategy that was found within the limits."
    own, best = (
        f"an expected result of {euros(row['expected_cash_eur'])} and a bad case of "
        f"{euros(-row['cvar_eur'])}"
        for _, row in rules.loc[["plan", "best_strategy"]].iterrows()
    )
    return f"Your own strategy has {own}. The best within the limits has {best}."


def _ladders(title: str, rows: pd.DataFrame) -> Grid:
    table = {
        "commodity": rows["commodity"].map(COMMODITIES),
        "months until delivery": rows["months_ahead"],
        "hedge ratio, %": (100 * rows["ratio"]).round(1),
        "no-trade band, points": (100 * rows["band"]).round(1),
    }
    if rows["year"].isna().all():
        return Grid(title, pd.DataFrame(table))
    table["year"] = rows["year"].map(lambda year: "" if pd.isna(year) else f"{year:.0f}")
    remark = (
        "A row with a year holds for the months of that year. Since the year has a corridor, its "
        "ratio stays the same until the year begins."
    )
    return Grid(title, pd.DataFrame(table), remark)


def _later(view: View) -> Iterator[Grid]:
    if "expected_trades" not in view.tables or not len(rows := view.rows("expected_trades")):
        return
    rows = rows[rows["day"].rank(method="dense") <= TRADING_DAYS_SHOWN]
    table = {
        "day": rows["day"].dt.strftime("%Y-%m-%d"),
        "product": rows["commodity"].map(COMMODITIES) + " " + rows["product"],
        "chance, %": (100 * rows["chance"]).round(),
        **{f"{name} lots": rows[f"{name}_lots"].round(1) for name in ("mean", "low", "high")},
    }
    remark = (
        "Lots to buy, or to sell if negative. The chance is that of any trade in the product on "
        "that day. Nine paths in ten lie between low and high. The workbook has the later days too."
    )
    yield Grid("The next trades that the strategy expects", pd.DataFrame(table), remark)
