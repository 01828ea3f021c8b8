"""The stress tests, and what the plan's futures can ask of its liquidity."""

from collections.abc import Iterator

import pandas as pd

from hedgetree.forecast.parts.replays import EPISODES, SWING
from hedgetree.forecast.stresses import PAIRS, UNSTRESSED
from hedgetree.report.content import Grid, Section, View
from hedgetree.report.words import millions
from hedgetree.words import COMMODITIES, euros

COLUMNS = {
    "result with the plan": ("result_eur", "plan"),
    "with only today's orders": ("result_eur", "orders_held"),
    "with no further trade": ("result_eur", "no_hedge"),
}


def of_the_plan(view: View) -> pd.DataFrame:
    if "stress_tests" not in view.tables:
        return pd.DataFrame()
    rows = view.rows("stress_tests")
    return rows[(rows["rule"] == "plan") & (rows["stress"] != UNSTRESSED)]


def stress_tests(view: View) -> Section:
    rows = view.rows("stress_tests")
    wide = rows.pivot_table(["result_eur", "lowest_cash_eur"], "stress", "rule", sort=False)
    plan = wide.xs("plan", axis="columns", level="rule")
    # Of two opposite shocks, one may be worse for the result, and the other for cash.
    pairs = [plan.loc[list(pair)] for pair in PAIRS.values() if pair[0] in wide.index]
    harmless = [name for pair in pairs for name in pair.index if name not in set(pair.idxmin())]
    wide = wide.drop(harmless).sort_values(("result_eur", "plan"))
    amounts_eur = {title: wide[key] for title, key in COLUMNS.items() if key in wide}
    unit, columns = millions(amounts_eur | {"cash needed": 0 - wide["lowest_cash_eur", "plan"]})
    remark = (
        f"In {unit}, the worst result first. Past episodes are replayed as far as your history "
        "holds them."
    )
    if pairs:
        remark += (
            " A shock that names no size is as large as the largest in your history. Its opposite "
            "is left out unless it is worse for the result or for cash."
        )
    table = pd.DataFrame({"stress": wide.index, **columns})
    return Section("Stress tests", grids=[Grid(view.with_the_advice, table, remark)])


def liquidity(view: View) -> Section:
    figures = [("Liquidity need", euros(view.plans["liquidity_need_eur"].iloc[0]))]
    figures += _margin_figures(view)
    rows = of_the_plan(view)
    if len(replays := rows[rows["stress"].str.startswith((SWING, *EPISODES))]):
        worst = replays.loc[replays["lowest_cash_eur"].idxmin()]
        figures.append(
            (
                f"Cash needed in the worst past episode: {worst['stress']}",
                euros(-worst["lowest_cash_eur"]),
            )
        )
    remark = (
        "The liquidity need is how far your cash falls below today's, and a margin call is what "
        "the clearing house asks for, with initial margins. Both are means over the worst paths."
    )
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
