"""The first page: what to sign and to trade, what that leads to, and what the model leaves out.

It rests on the fresh paths wherever the plans were tested on them. More is better in every table.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from hedgetree.report import changes, common, costs, lifetime, limits, orders, stress
from hedgetree.report.content import (
    MAX_RANKED,
    Decision,
    Figure,
    Grid,
    StudyReport,
    View,
)
from hedgetree.report.picture import Histogram, Outcomes, histogram
from hedgetree.report.words import millions, risk_name
from hedgetree.words import euros

# A lead of less than this on the contract's energy is within what a quote moves in a day.
CLOSE_CALL_EUR_MWH = 0.25
PLANNED = "with the plan"
COVERED = (
    "The bad case covers the move until the orders are filled, prices and a rise of their "
    "volatility, their hourly shape, weather and lasting changes of volumes, as far as your "
    "history shows them. A backtest tells how often it held."
)


def decision(report: StudyReport, view: View, previous: View | None = None) -> Decision:
    if not view.has_advice:
        return Decision("No advice: no plan was found.", points=list(_tree_failures(view)))
    is_tested = view.is_on_paths
    headline = report.headline(view)
    if part := lifetime.judged_in_part(view, view.best_contract):
        headline = f"{headline[:-1]}, judged only {part}."
    if view.best_contract in view.beyond_limits:
        headline = f"No plan meets your limits. The nearest: {headline[0].lower()}{headline[1:]}"
    elif is_tested and (second := _close_second(view)) is not None:
        headline = f"{headline[:-1]}, though {_choice(view, second['contract'])} is about as good."
    left_out = [*common.data_warnings(view), *lifetime.assumptions(view), *_of_the_past(view)]
    left_out += report.left_out(view)
    if is_tested and "fill" in set(view.tables.get("risk_sources", {}).get("source", ())):
        left_out.insert(0, COVERED)
    return Decision(
        headline,
        basis=_basis(view),
        figures=list(_tested_figures(view) if is_tested else _tree_figures(report, view)),
        trades=[*orders.sentences(view), *report.to_do(view)],
        points=list(_before_signing(view)) if is_tested else [],
        changes=list(changes.reasons(view, previous)),
        left_out=left_out if is_tested else [common.IN_TREE_ONLY, *left_out],
        ranking=_ranking(view) if len(view.plans) > 1 else None,
        pictures=_pictures(view),
    )


def _of_the_past(view: View) -> Iterator[str]:
    if str(view.params.get("as_of") or "") > str(view.params["start"]):
        yield (
            "The result so far is from real prices, demand and deals, without imbalance. Assets "
            "and signed contracts without a meter count as hedgetree would have run them."
        )


def _basis(view: View) -> str:
    params = view.params
    length = f"{params['months']} months" if "months" in params else f"{params['weeks']} weeks"
    if view.is_on_paths:
        source = f"{view.plans['paths'].iloc[0]:,} simulated courses of prices and weather"
    else:
        source = f"a tree of {view.plans['scenarios'].iloc[0]:,} scenarios"
    return (
        f"{length} from {params['start']}, planned on {params.get('as_of') or params['start']} "
        f"with {source}. Aim: {risk_name(params['risk'], view.lead_risk, with_key=False)}."
    )


def _tail(view: View) -> str:
    return f"mean of the worst {100 * view.lead_setting['tail']:g} %"


def _tested_figures(view: View) -> Iterator[Figure]:
    plan, without = view.plans.iloc[0], _without_the_plan(view, "out_of_sample")
    unhedged = without[without["rule"] == "no_hedge"].iloc[0]
    has_a_past = pd.notna(realised_eur := plan["realised_eur"]) and realised_eur
    realised = f"{euros(realised_eur)} of it is realised; " if has_a_past else ""
    yield Figure(
        "Expected result",
        euros(plan["expected_cash_eur"]),
        f"{realised}without the plan {euros(unhedged['expected_cash_eur'])}",
    )
    yield from costs.cost_per_mwh(view)
    at_load = ", at the expected load" if costs.load_mwh(view) else ""
    yield Figure(
        "Bad case",
        euros(-plan["cvar_eur"]),
        f"{_tail(view)}{at_load}; without the plan {euros(-unhedged['cvar_eur'])}",
    )
    yield _liquidity(view, plan["liquidity_need_eur"])
    if len(rows := stress.of_the_plan(view)):
        worst = rows.loc[rows["result_eur"].idxmin()]
        yield Figure("Worst stress test", euros(worst["result_eur"]), worst["stress"])


def _liquidity(view: View, need_eur: float) -> Figure:
    for check in limits.checks_of(view).query("limit == 'liquidity_eur'").itertuples():
        note = f"{'within' if check.met else 'above'} the limit of {euros(check.asked_high)}"
        if pd.notna(check.used) and euros(check.used) != euros(need_eur):
            note = f"{euros(check.used)} with the initial margin already posted; {note}"
        return Figure("Liquidity need", euros(need_eur), note, not check.met)
    note = "no limit is set"
    if "risk_figures" in view.tables:
        paid_eur = view.rows("risk_figures")["margin_paid_eur"].item()
        if paid_eur > 0:
            note = f"{euros(need_eur + paid_eur)} with the margin already paid; {note}"
    return Figure("Liquidity need", euros(need_eur), note)


def _tree_figures(report: StudyReport, view: View) -> Iterator[Figure]:
    yield Figure("Expected result", euros(view.plans["expected_cash_eur"].iloc[0]))
    yield Figure("Bad case", euros(common.bad_case_eur(view)), _tail(view))
    if report.tree_liquidity_eur:
        yield Figure("Liquidity need", euros(max(report.tree_liquidity_eur(view), 0)))


def _without_the_plan(view: View, table: str) -> pd.DataFrame:
    """Not signing, if the run has that row."""
    return view.rows(table, view.unsigned_contract or view.best_contract)


def _pictures(view: View) -> dict[str, Histogram]:
    """Beside an open position, a hedged result is one spike. So it also gets its own scale."""
    if not (outcomes := _outcomes(view)):
        return {}
    alone = {"How likely each result is": histogram({PLANNED: outcomes[PLANNED]})}
    return alone | ({"On one scale": histogram(outcomes)} if len(outcomes) > 1 else {})


def _outcomes(view: View) -> dict[str, Outcomes]:
    if "result_quantiles" in view.tables:
        results = {
            PLANNED: view.rows("result_quantiles")["plan_eur"],
            "without it": _without_the_plan(view, "result_quantiles")["no_hedge_eur"],
        }
        return {k: (eur, np.full(len(eur), 1 / len(eur))) for k, eur in results.items()}
    if view.is_on_paths:
        return {}
    rows = {PLANNED: view.rows("cash_paths")}
    if view.signs and view.unsigned_contract:
        rows["without the contract"] = view.rows("cash_paths", view.unsigned_contract)
    final = {k: cash[cash["step"] == cash["step"].max()] for k, cash in rows.items() if len(cash)}
    return {k: (cash["cash_eur"], cash["probability"]) for k, cash in final.items()}


def _ranking(view: View) -> Grid:
    rows, table = view.plans, pd.DataFrame({"offer": view.plans["contract"].to_numpy()})
    if view.is_on_paths:
        amounts = {
            "expected": rows["expected_cash_eur"],
            "bad case": -rows["cvar_eur"],
            "lowest cash": -rows["liquidity_need_eur"],
        }
    else:
        bad_eur = [common.bad_case_eur(view, contract) for contract in rows["contract"]]
        amounts = {"expected": rows["expected_cash_eur"], "bad case": np.array(bad_eur)}
    amounts["against the first"] = rows["objective_eur"].iloc[0] - rows["objective_eur"]
    unit, scaled = millions(amounts)
    table = table.assign(**scaled)
    if mwh := costs.load_mwh(view):
        table = table.drop(columns="lowest cash")
        table["per MWh"] = (-rows["expected_cash_eur"] / mwh).round(2)
        table["bad case per MWh"] = (rows["cvar_eur"] / mwh).round(2)
    if "break_even" in view.tables:
        prices = view.tables["break_even"].query("risk == @view.lead_risk").set_index("contract")
        table["price"] = table["offer"].map(prices["price_eur_mwh"]).round(2)
        table["break-even"] = table["offer"].map(prices["break_even_eur_mwh"]).round(2)
        if mwh and view.unsigned_contract:
            table["to best other"] = (
                table["offer"].map(prices["break_even_to_other_eur_mwh"]).round(2)
            )
    elif "results" in view.tables:
        prices = view.tables["results"].query("risk == @view.lead_risk").set_index("contract")
        table["break-even"] = table["offer"].map(prices["indifference_eur_mwh"])
    table = table.dropna(axis="columns", how="all")
    weight = view.lead_setting["weight"]
    order = f"counts safety {weight:.0%} and the expected result {1 - weight:.0%}"
    order = order if weight else "follows the expected result"
    remark = f"In {unit}; more is better. The order {order}."
    remark += " Per MWh are costs, in EUR." * bool(mwh)
    if "lifetimes" in view.tables:
        remark += " A long offer's place and break-even count its whole life."
    if "break-even" in table:
        rival = "not signing" if view.unsigned_contract else "the best other"
        remark += f" At its break-even price or fee, in EUR/MWh, an offer is as good as {rival}."
    if "to best other" in table:
        remark += " At the last price it draws level with the best other row."
    offers = view.params["contracts"].values()
    if any(offer.get("curtail") and not offer.get("paid_when_curtailed") for offer in offers):
        remark += " One that can be curtailed for free has no such price."
    if len(table) > MAX_RANKED:
        remark += f" {len(table) - MAX_RANKED} more rank lower."
    return Grid("The offers, each with its best hedge", table.head(MAX_RANKED), remark)


def _before_signing(view: View) -> Iterator[str]:
    yield from _tree_failures(view)
    yield from limits.sentences(view)
    yield from costs.connections_exceeded(view)
    yield from lifetime.sentences(view)
    yield from _cash_under_stress(view)
    yield from _closeness(view)


def _tree_failures(view: View) -> Iterator[str]:
    if (results := view.tables.get("results")) is not None:
        for message, rows in results.query("message != ''").groupby("message", sort=False):
            yield f"The tree has no plan for {', '.join(rows['contract'].unique())}. {message}"


def _cash_under_stress(view: View) -> Iterator[str]:
    if len(rows := stress.of_the_plan(view)):
        deepest = rows.loc[rows["lowest_cash_eur"].idxmin()]
        if (need_eur := -deepest["lowest_cash_eur"]) > view.plans["liquidity_need_eur"].iloc[0]:
            yield f"The stress test '{deepest['stress']}' needs more liquidity: {euros(need_eur)}."


def _has_a_rival(view: View) -> bool:
    return len(view.plans) > 1 and not view.beyond_limits & set(view.plans["contract"][:2])


def _close_second(view: View) -> "pd.Series[Any] | None":
    """The second plan, if sampling error or a day's move of the prices could make it the first."""
    if not _has_a_rival(view):
        return None
    second, energy_mwh = view.plans.iloc[1], 0.0
    if (offers := view.tables.get("break_even")) is not None:
        of_both = offers[offers["contract"].isin(view.plans["contract"][:2])]
        energy_mwh = of_both["energy_mwh"].abs().max()
    is_within_error = _lead_eur(view) <= second["behind_best_eur"] - second["behind_best_low_eur"]
    is_within_a_move = _lead_eur(view) < CLOSE_CALL_EUR_MWH * energy_mwh
    return second if is_within_error or is_within_a_move else None


def _lead_eur(view: View) -> float:
    """Of the first plan over the second. `behind_best_eur` also counts plans beyond the limits."""
    first_eur, second_eur = view.plans["objective_eur"].head(2)
    return float(second_eur - first_eur)


def _choice(view: View, contract: str) -> str:
    return "not signing" if contract == view.unsigned_contract else contract


def _closeness(view: View) -> Iterator[str]:
    if not _has_a_rival(view):
        return
    if (second := _close_second(view)) is not None:
        behind = euros(_lead_eur(view))
        yield f"Too close to call: {_choice(view, second['contract'])} is behind by only {behind}."
    aims_won = defaultdict(list)
    for risk in view.tables["out_of_sample"]["risk"].unique():
        first = view.ranking(risk)["contract"].iloc[0]
        if first != view.best_contract and risk != view.lead_risk:
            aims_won[first].append(risk_name(view.params["risk"], risk, with_key=False))
    for contract, aims in aims_won.items():
        yield f"If the aim were {' or '.join(aims)}, {_choice(view, contract)} would be first."
