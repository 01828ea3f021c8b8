"""The offers on the first page: their ranking, and why the first one is first."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from hedgetree.report import common, costs, limits
from hedgetree.report.content import MAX_RANKED, Grid, View
from hedgetree.report.words import millions, risk_name, score_formula
from hedgetree.words import euros

# A lead of less than this on the contract's energy is within what a quote moves in a day.
CLOSE_CALL_EUR_MWH = 0.25
# As a share of the limits that are missed.
NEAR_MISS = 0.05


def ranking(view: View) -> Grid:
    rows = view.plans
    table = pd.DataFrame({"offer": rows["contract"].to_numpy()})
    if view.beyond_limits:
        is_broken = rows["contract"].isin(view.beyond_limits)
        table["limits"] = np.where(is_broken, "BREACHED", "hold")
    unit, amounts = millions(_amounts_eur(view))
    table = table.assign(**amounts)
    if mwh := costs.load_mwh(view):
        table = table.drop(columns="liquidity need")
        table["cost per MWh"] = (-rows["expected_cash_eur"] / mwh).round(2)
        table["in the bad case"] = (rows["cvar_eur"] / mwh).round(2)
    table = table.assign(**{k: table["offer"].map(v).round(2) for k, v in _prices(view).items()})
    table = table.dropna(axis="columns", how="all")
    remark = " ".join(_how_to_read(view, table, unit))
    table["offer"] = table["offer"].map(view.name_in_tables)
    return Grid("The offers, each with its best hedge", table.head(MAX_RANKED), remark)


def _amounts_eur(view: View) -> dict[str, Any]:
    rows = view.plans
    amounts: dict[str, Any] = {"expected result": rows["expected_cash_eur"]}
    if view.is_on_paths:
        amounts |= {"bad case": -rows["cvar_eur"], "liquidity need": rows["liquidity_need_eur"]}
    else:
        amounts["bad case"] = [common.bad_case_eur(view, name) for name in rows["contract"]]
    behind_eur = rows["objective_eur"].iloc[0] - rows["objective_eur"]
    return amounts | {"score against the first": behind_eur}


def break_evens(view: View) -> pd.DataFrame:
    """By contract, under the advised risk setting."""
    rows = view.tables.get("break_even", pd.DataFrame(columns=["contract", "risk"]))
    return rows[rows["risk"] == view.lead_risk].set_index("contract")


def _prices(view: View) -> dict[str, pd.Series]:
    if len(offers := break_evens(view)):
        prices = {"price": offers["price_eur_mwh"], "break-even": offers["break_even_eur_mwh"]}
        if not costs.load_mwh(view):
            prices = {"GWh": offers["energy_mwh"].abs() / 1e3} | prices
        elif view.unsigned_contract:
            prices["price to win"] = offers["break_even_to_other_eur_mwh"]
        return prices
    if "results" in view.tables:
        offers = view.tables["results"].query("risk == @view.lead_risk").set_index("contract")
        return {"break-even": offers["indifference_eur_mwh"]}
    return {}


def _how_to_read(view: View, table: pd.DataFrame, unit: str) -> Iterator[str]:
    yield f"Amounts are in {unit}, and prices in EUR/MWh."
    yield f"Offers are ranked by their score, which is {score_formula(view.lead_setting)}."
    if "limits" in table:
        yield "An offer that breaches a limit comes after all that keep them."
    if "lifetimes" in view.tables:
        yield "A long offer's score and break-even count its whole life."
    if "break-even" in table:
        rival = "not signing" if view.unsigned_contract else "the best other offer"
        yield f"At its break-even price or fee, an offer scores as well as {rival}."
    if "price to win" in table:
        yield "At its price to win, it scores as well as the best other row."
    offers = view.params["contracts"].values()
    if any(offer.get("curtail") and not offer.get("paid_when_curtailed") for offer in offers):
        yield "An offer that can be curtailed for free has no break-even."
    if len(table) > MAX_RANKED:
        yield f"{len(table) - MAX_RANKED} more offers rank lower."


def reasons(view: View) -> Iterator[str]:
    """Whatever in the ranking could look like a contradiction."""
    yield from _cost_of_the_limits(view)
    yield from _near_misses(view)
    yield from _closeness(view)
    for contract in view.plans["contract"][1:]:
        if text := limits.in_brief(limits.checks_of(view, contract)):
            yield f"{view.subject(contract)} breaches the limit on {text}."


def _cost_of_the_limits(view: View) -> Iterator[str]:
    scores_eur = -view.plans.set_index("contract")["objective_eur"]
    highest, advised = str(scores_eur.idxmax()), view.best_contract
    if highest != advised and highest in view.beyond_limits:
        cost = euros(scores_eur[highest] - scores_eur[advised])
        is_met = advised not in view.beyond_limits
        fault = "breaches a limit" if is_met else "misses the limits by more"
        yield (
            f"{view.subject(highest)} scores better, but {fault}. "
            f"{'Keeping' if is_met else 'Coming nearer to'} the limits costs {cost} of score."
        )
    offers = break_evens(view)
    if advised in offers.index and offers.loc[advised, "lead_eur"] < 0:
        price, break_even = offers.loc[advised][["price_eur_mwh", "break_even_eur_mwh"]]
        if pd.notna(break_even):
            yield (
                f"The price of {advised} is {abs(price - break_even):,.2f} EUR/MWh worse than its "
                "break-even. It is advised only because of your limits."
            )


def _near_misses(view: View) -> Iterator[str]:
    """A limit is a hard edge, but its figure has a sampling error."""
    first, *others = view.plans.itertuples()
    for plan in others if first.contract not in view.beyond_limits else ():
        miss = limits.checks_of(view, plan.contract).get("miss", pd.Series()).sum()
        if 0 < miss < NEAR_MISS and (lead_eur := first.objective_eur - plan.objective_eur) > 0:
            yield (
                f"{view.subject(plan.contract)} scores {euros(lead_eur)} better, and misses the "
                f"limits by only {100 * miss:.1f} %. Weigh that before you sign."
            )
            return


def _has_a_rival(view: View) -> bool:
    return len(view.plans) > 1 and not view.beyond_limits & set(view.plans["contract"][:2])


def close_second(view: View) -> "pd.Series[Any] | None":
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


def _closeness(view: View) -> Iterator[str]:
    if not _has_a_rival(view):
        return
    if (second := close_second(view)) is not None:
        behind = euros(_lead_eur(view))
        yield f"Too close to call: {view.choice(second['contract'])} is behind by only {behind}."
    aims_won = defaultdict(list)
    for risk in view.tables["out_of_sample"]["risk"].unique():
        first = view.ranking(risk)["contract"].iloc[0]
        if first != view.best_contract and risk != view.lead_risk:
            aims_won[first].append(risk_name(view.params["risk"], risk))
    for contract, aims in aims_won.items():
        yield f"If the aim were {' or '.join(aims)}, {view.choice(contract)} would be first."
