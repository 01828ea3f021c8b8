"""For the analyst: how the plans do on fresh paths, beside plain rules and beside the tree."""

import pandas as pd

from hedgetree.report import charts
from hedgetree.report.content import Chart, Grid, Section, View
from hedgetree.report.words import millions, risk_name
from hedgetree.words import MILLION

RULES = {
    "plan": "plan",
    "best_strategy": "best strategy",
    "best_share": "best share",
    "rolling_hedge": "rolling hedge",
    "volume_hedge": "volume hedge",
    "tree_hedge": "tree's hedge",
    "no_hedge": "no hedge",
}
# By title, the column and the sign that makes more better.
FIGURES = {
    "score": ("objective", -1),
    "expected": ("expected_cash", 1),
    "bad case": ("cvar", -1),
    "VaR": ("var", -1),
    "lowest cash": ("liquidity_need", -1),
}
SCORE = "The score is weight × bad case + (1 - weight) × expected result, by the aim's own measure."


def _grid(title: str, keys: pd.DataFrame, rows: pd.DataFrame) -> Grid:
    amounts = {}
    for label, (name, sign) in FIGURES.items():
        if rows[f"{name}_eur"].notna().any():
            amounts[label] = sign * rows[f"{name}_eur"]
    amounts["± bad case"] = (rows["cvar_high_eur"] - rows["cvar_low_eur"]) / 2
    unit, columns = millions(amounts)
    remark = (
        f"In {unit}. VaR is where the bad case begins, and ± half the 95 % interval of the "
        "sampling error."
    )
    return Grid(title, keys.reset_index(drop=True).assign(**columns), remark)


def rules(view: View) -> Section:
    title = "The hedge beside plain rules"
    if "out_of_sample" not in view.tables:
        return Section(title)
    rows = view.rows("out_of_sample")
    return Section(
        title,
        f"On fresh paths, which the plans were not fitted to. {SCORE}",
        [_frontier(view)],
        [_grid(f"With the contract {view.best_contract}", rows[["rule"]].replace(RULES), rows)],
    )


def _frontier(view: View) -> Chart:
    lines = [
        charts.points(
            str(contract),
            -shares["liquidity_need_eur"] / MILLION,
            -shares["cvar_eur"] / MILLION,
            [f"{share:.0%} hedged" for share in shares["hedged_share"]],
        )
        for contract, shares in view.tables["hedge_frontier"].groupby("contract", sort=False)
    ]
    title = "Hedging a constant share, from 0 to 125 %"
    return charts.chart(title, lines, "bad case, million EUR", "lowest cash, million EUR")


def aims(view: View) -> Section:
    title = "Under other aims"
    if "out_of_sample" not in view.tables:
        return Section(title)
    plans, grids = view.tables["out_of_sample"].query("rule == 'plan'"), []
    for risk, rows in plans.groupby("risk", sort=False):
        name = risk_name(view.params["risk"], str(risk))
        grids.append(_grid(name[0].upper() + name[1:], rows[["contract"]], rows))
    information = view.rows("information_value").iloc[0]
    text = (
        f"Each offer's plan on fresh paths. {SCORE} Planning for uncertainty adds "
        f"{information['stochastic_solution_eur'] / MILLION:,.2f} million EUR to the recommended "
        "plan's score, and exact forecasts would add "
        f"{information['perfect_information_eur'] / MILLION:,.2f} million."
    )
    return Section(title, text, grids=grids)
