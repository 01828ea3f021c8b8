"""For the analyst: how the plans do on fresh paths, beside plain rules and beside the tree."""

import pandas as pd

from hedgetree.report import charts
from hedgetree.report.content import Chart, Grid, Section, View
from hedgetree.report.words import millions, risk_name, score_formula
from hedgetree.words import MILLION

RULES = {
    "plan": "the plan",
    "best_strategy": "the best strategy within the limits",
    "best_share": "the best constant share of the need",
    "rolling_hedge": "a rolling hedge",
    "volume_hedge": "the whole need, hedged today",
    "tree_hedge": "the tree's first hedge",
    "no_hedge": "no further trade",
}
# By title, the column and its sign in the report.
FIGURES = {
    "score": ("objective", -1),
    "expected result": ("expected_cash", 1),
    "bad case": ("cvar", -1),
    "bad case begins at": ("var", -1),
    "liquidity need": ("liquidity_need", 1),
}


def _grid(title: str, keys: pd.DataFrame, rows: pd.DataFrame) -> Grid:
    amounts = {}
    for label, (name, sign) in FIGURES.items():
        if rows[f"{name}_eur"].notna().any():
            amounts[label] = sign * rows[f"{name}_eur"]
    amounts["± bad case"] = (rows["cvar_high_eur"] - rows["cvar_low_eur"]) / 2
    unit, columns = millions(amounts)
    remark = (
        f"In {unit}. With other random paths, the bad case would stay within its ± 19 times in 20."
    )
    return Grid(title, keys.reset_index(drop=True).assign(**columns), remark)


def rules(view: View) -> Section:
    title = "The hedge beside plain rules"
    if "out_of_sample" not in view.tables:
        return Section(title)
    rows = view.rows("out_of_sample")
    return Section(
        title,
        "Each rule is followed on the same fresh paths, which no plan was fitted to. The score is "
        f"{score_formula(view.lead_setting)}.",
        [_frontier(view)],
        [_grid(view.with_the_advice, rows[["rule"]].replace(RULES), rows)],
    )


def _frontier(view: View) -> Chart:
    lines = [
        charts.points(
            view.name_in_tables(str(contract)),
            shares["liquidity_need_eur"] / MILLION,
            -shares["cvar_eur"] / MILLION,
            [f"{share:.0%} hedged" for share in shares["hedged_share"]],
        )
        for contract, shares in view.tables["hedge_frontier"].groupby("contract", sort=False)
    ]
    title = "Hedging a constant share, from 0 to 125 %"
    return charts.chart(title, lines, "bad case, million EUR", "liquidity need, million EUR")


def aims(view: View) -> Section:
    title = "Under other aims"
    if "out_of_sample" not in view.tables:
        return Section(title)
    plans, grids = view.tables["out_of_sample"].query("rule == 'plan'"), []
    for risk, rows in plans.groupby("risk", sort=False):
        aim, score = risk_name(view.params["risk"], str(risk)), view.params["risk"][risk]
        offers = pd.DataFrame({"offer": rows["contract"].map(view.name_in_tables)})
        grids.append(_grid(f"Aiming at {aim}: the score is {score_formula(score)}", offers, rows))
    information = view.rows("information_value").iloc[0]
    text = (
        f"Each offer has its own best hedge under each aim. Planning for uncertainty adds "
        f"{information['stochastic_solution_eur'] / MILLION:,.2f} million EUR to the recommended "
        "plan's score, and exact forecasts would add "
        f"{information['perfect_information_eur'] / MILLION:,.2f} million."
    )
    return Section(title, text, grids=grids)
