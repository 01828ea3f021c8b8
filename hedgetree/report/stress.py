"""The stress tests, and what the plan's futures can ask of its liquidity."""

from collections.abc import Iterator

import pandas as pd

from hedgetree.forecast.parts.replays import EPISODES, SWING
from hedgetree.forecast.stresses import PAIRS, UNSTRESSED
from hedgetree.report.content import Grid, Section, View
from hedgetree.report.words import millions
from hedgetree.words import COMMODITIES, euros

COLUMNS = {
    "result": ("result_eur", "plan"),
    "today's orders, then held": ("result_eur", "orders_held"),
    "without new futures": ("result_eur", "no_hedge"),
    "lowest cash": ("lowest_cash_eur", "plan"),
}


def of_the_plan(view: View) -> pd.DataFrame:
    if "stress_tests" not in view.tables:
        return pd.DataFrame()
    rows = view.rows("stress_tests")
    return rows[(rows["rule"] == "plan") & (rows["stress"] != UNSTRESSED)]


def stress_tests(view: View) -> Section:
    rows = view.rows("stress_tests")
    wide = rows.pivot_table(["result_eur", "lowest_cash_eur"], "stress", "rule", sort=False)
    result_eur = wide["result_eur", "plan"]
    harmless = [result_eur[list(pair)].idxmax() for pair in PAIRS.values() if pair[0] in wide.index]
    wide = wide.drop(harmless).sort_values(("result_eur", "plan"))
    unit, columns = millions({title: wide[key] for title, key in COLUMNS.items() if key in wide})
    remark = f"In {unit}, the worst first. Swings are replayed as far as your history holds them."
    if harmless:
        remark += " A shock without a size has your history's largest, in the direction that hurts."
    table = pd.DataFrame({"stress": wide.index, **columns})
    return Section(
        "Stress tests", grids=[Grid(f"With the contract {view.best_contract}", table, remark)]
    )


def liquidity(view: View) -> Section:
    figures = [("Liquidity need", euros(view.plans["liquidity_need_eur"].iloc[0]))]
    figures += _margin_figures(view)
    rows = of_the_plan(view)
    if len(replays := rows[rows["stress"].str.startswith((SWING, *EPISODES))]):
        worst = replays.loc[replays["lowest_cash_eur"].idxmin()]
        figures.append(
            (f"Need in the worst period: {worst['stress']}", euros(-worst["lowest_cash_eur"]))
        )
    remark = "The need and the calls are means of the worst paths. Calls include initial margins."
    table = pd.DataFrame(figures, columns=["figure", "value"])
    return Section("Liquidity", grids=[Grid("With the plan", table, remark)])


def _margin_figures(view: View) -> Iterator[tuple[str, str]]:
    if "margin_calls" in view.tables:
        for row in view.rows("margin_calls").itertuples():
            days = "one day" if row.days == 1 else f"{row.days} trading days"
            yield f"Largest margin call in {days}", euros(row.call_eur)
    if "breaking_moves" in view.tables:
        for row in view.rows("breaking_moves").itertuples():
            prices = f"{COMMODITIES.get(row.commodity, 'All')} prices"
            move = "none" if pd.isna(row.move) else f"{row.move:+.0%}"
            yield f"{prices}: the sudden move that breaks the limit", move
