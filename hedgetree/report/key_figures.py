"""The few large figures of the first page."""

from collections.abc import Iterator

import pandas as pd

from hedgetree.report import common, costs, limits, stress
from hedgetree.report.content import Figure, StudyReport, View
from hedgetree.words import euros


def figures(report: StudyReport, view: View) -> list[Figure]:
    return list(_on_the_paths(view) if view.is_on_paths else _on_the_tree(report, view))


def _tail(view: View) -> str:
    return f"the mean of the worst {100 * view.lead_setting['tail']:g} % of the results"


def _on_the_paths(view: View) -> Iterator[Figure]:
    plan, without = view.plans.iloc[0], view.rows_without_signing("out_of_sample")
    unhedged = without[without["rule"] == "no_hedge"].iloc[0]
    idle = "without this contract and any new hedge" if view.signs else "with no further trade"
    has_a_past = pd.notna(realised_eur := plan["realised_eur"]) and realised_eur
    realised = f"{euros(realised_eur)} of it is realised; " if has_a_past else ""
    yield Figure(
        "Expected result",
        euros(plan["expected_cash_eur"]),
        f"{realised}{euros(unhedged['expected_cash_eur'])} {idle}",
    )
    yield from costs.cost_per_mwh(view)
    at_load = ", at the expected load" if costs.load_mwh(view) else ""
    yield Figure(
        "Bad case",
        euros(-plan["cvar_eur"]),
        f"{_tail(view)}{at_load}; {euros(-unhedged['cvar_eur'])} {idle}",
    )
    yield _liquidity(view, plan["liquidity_need_eur"])
    if len(rows := stress.of_the_plan(view)):
        worst = rows.loc[rows["result_eur"].idxmin()]
        yield Figure("Result in the worst stress test", euros(worst["result_eur"]), worst["stress"])


def _liquidity(view: View, need_eur: float) -> Figure:
    for check in limits.checks_of(view).query("limit == 'liquidity_eur'").itertuples():
        note = f"{'within' if check.met else 'above'} the limit of {euros(check.asked_high)}"
        if pd.notna(check.used) and euros(check.used) != euros(need_eur):
            note = f"{euros(check.used)} if the initial margin already posted is counted; {note}"
        return Figure("Liquidity need", euros(need_eur), note, not check.met)
    note = "no limit is set on it"
    if "risk_figures" in view.tables:
        paid_eur = view.rows("risk_figures")["margin_paid_eur"].item()
        if paid_eur > 0:
            note = f"{euros(need_eur + paid_eur)} if the margin already paid is counted; {note}"
    return Figure("Liquidity need", euros(need_eur), note)


def _on_the_tree(report: StudyReport, view: View) -> Iterator[Figure]:
    yield Figure("Expected result", euros(view.plans["expected_cash_eur"].iloc[0]))
    yield Figure("Bad case", euros(common.bad_case_eur(view)), _tail(view))
    if report.tree_liquidity_eur:
        yield Figure("Liquidity need", euros(max(report.tree_liquidity_eur(view), 0)))
