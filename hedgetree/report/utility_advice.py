"""The utility's advice. It rests on the fresh paths wherever the plans were tested on them."""

from collections.abc import Iterator

import pandas as pd

from hedgetree.portfolio.kind import has_constant_fuel_cost
from hedgetree.report import charts, common, hedge
from hedgetree.report.common import MILLION
from hedgetree.report.content import Decision, Grid, Section, View
from hedgetree.report.words import euros

# A lead of less than this on the contract's energy is within what a quote moves in a day.
CLOSE_CALL_EUR_MWH = 0.25
SMALLEST_ORDER_MW = 0.05
UNITS = {"co2": ("t/h", "EUR/t")}
PLAIN_RULES = {
    "best_share": "the best constant share of the expected volume",
    "volume_hedge": "the expected volume hedged once",
}
RULES = {
    "plan": "plan",
    "best_share": "best\xa0share",
    "rolling_hedge": "rolling\xa0hedge",
    "volume_hedge": "volume\xa0hedge",
    "tree_hedge": "tree's\xa0hedge",
    "no_hedge": "no\xa0hedge",
}


def decision(view: View) -> Decision:
    best = view.ranking.iloc[0]
    headline = (
        f"Sign the contract {best['contract']}." if view.signs else "Sign no supply contract."
    )
    if view.best_contract in view.beyond_limits:
        headline = f"No plan meets your limits. The nearest: {headline[0].lower()}{headline[1:]}"
    labels = (
        "Expected result",
        f"Bad case (worst {best['tail']:.0%})",
        "Liquidity need, with margins",
    )
    if "out_of_sample" not in view.tables:
        amounts = (
            best["expected_cash_eur"],
            common.bad_case_eur(view),
            max(-view.rows("cash_paths")["cash_eur"].min(), 0),
        )
        points = [
            *common.closeness(view),
            *common.break_even_points(view),
            common.IN_TREE_ONLY,
            *_left_out(view),
        ]
        root = view.rows("futures_positions").query("node == 0")
        return Decision(
            headline,
            dict(zip(labels, map(euros, amounts), strict=True)),
            points,
            _orders(root, "position_mw", "positions to hold"),
        )

    tested = view.rows("out_of_sample").set_index("rule")
    plan = tested.loc["plan"]
    amounts = (plan["expected_cash_eur"], -plan["cvar_eur"], plan["liquidity_need_eur"])
    # Release 0.1 stored its orders by month only.
    has_lots = "open_positions" in view.tables
    plain = "best_share" if has_lots else "volume_hedge"
    points = [
        *hedge.limit_points(view),
        *_closeness(view),
        *(hedge.trade_points(view) if has_lots else ()),
        f"The bad case would be {euros(-tested.loc['no_hedge', 'cvar_eur'])} without new futures, "
        f"and {euros(-tested.loc[plain, 'cvar_eur'])} with {PLAIN_RULES[plain]}.",
        *hedge.stress_points(view),
        f"These figures come from {plan['paths']:,} fresh paths. With 95 % confidence the "
        "expected result lies between "
        f"{euros(plan['expected_cash_low_eur'])} and {euros(plan['expected_cash_high_eur'])}, "
        "and the bad case between "
        f"{euros(-plan['cvar_high_eur'])} and {euros(-plan['cvar_low_eur'])}, provided the "
        "price model holds.",
        *_break_even(view),
        *_left_out(view),
    ]
    if plan["unserved_heat_hours"] >= 0.01:
        points.append(
            f"Heat demand exceeds the plant in {plan['unserved_heat_hours']:.2g} hours on an "
            "average path."
        )
    contracts = _table(_lead_plans(view), ["contract"])
    grids = [
        Grid(f"The contracts on fresh paths, under the risk setting {view.lead_risk}", contracts),
        *(
            hedge.grids(view)
            if has_lots
            else _orders(view.rows("orders"), "trade_mw", "to trade today (+ buy, - sell)")
        ),
    ]
    return Decision(headline, dict(zip(labels, map(euros, amounts), strict=True)), points, grids)


def _break_even(view: View) -> Iterator[str]:
    if "break_even" not in view.tables:
        yield from common.break_even_points(view)
        return
    rows = (
        view.tables["break_even"]
        .query("risk == @view.lead_risk")
        .dropna(subset="break_even_eur_mwh")
    )
    for row in rows.itertuples():
        yield (
            f"The offer {row.contract}, at {row.price_eur_mwh:.2f} EUR/MWh, beats not signing "
            f"below {row.break_even_eur_mwh:.2f} EUR/MWh."
        )


def _left_out(view: View) -> Iterator[str]:
    yield from common.data_warnings(view)
    for name, own in view.params["contracts"].items():
        if own.get("demand_charge_eur_mw"):
            yield (
                f"The demand charge of {name}, {own['demand_charge_eur_mw']:,.0f} EUR/MW, is taken "
                f"to be for the whole horizon of {view.params['months']} months, not for a year."
            )
    if "units" in view.params:
        return
    assets = view.params.get("assets")
    if assets is None:
        yield "The plant burns its fuel at a constant cost here, so fuel risk is left out."
        return
    constant = [name for name, own in assets.items() if has_constant_fuel_cost(own)]
    if constant:
        yield f"The fuel cost of {' and '.join(constant)} is constant, so fuel risk is left out."


def _lead_plans(view: View) -> pd.DataFrame:
    rows = view.tables["out_of_sample"]
    plans = rows[(rows["risk"] == view.lead_risk) & (rows["rule"] == "plan")]
    return plans.set_index("contract").loc[view.ranking["contract"]].reset_index()


def _closeness(view: View) -> Iterator[str]:
    plans = _lead_plans(view)
    if view.beyond_limits or len(plans) < 2:
        return
    second = plans.iloc[1]
    offers = view.tables.get("break_even", pd.DataFrame(columns=["contract", "energy_mwh"]))
    energy_mwh = offers["energy_mwh"][offers["contract"].isin(plans["contract"][:2])].abs().max()
    lead = (
        f"{euros(second['behind_best_eur'])} (95 % interval: "
        f"{euros(second['behind_best_low_eur'])} to {euros(second['behind_best_high_eur'])})"
    )
    if (
        second["behind_best_low_eur"] <= 0
        or second["behind_best_eur"] < CLOSE_CALL_EUR_MWH * energy_mwh
    ):
        yield f"Too close to call: {second['contract']} is behind by only {lead}."
    else:
        yield f"The next best choice, {second['contract']}, is behind by {lead}."
    lightest = plans.loc[plans["liquidity_need_eur"].idxmin()]
    if lightest["liquidity_need_eur"] < 0.8 * plans["liquidity_need_eur"].iloc[0]:
        yield (
            f"If liquidity is scarce: {lightest['contract']} needs only "
            f"{euros(lightest['liquidity_need_eur'])}, "
            f"and is behind by {euros(lightest['behind_best_eur'])}."
        )
    rows = (
        view.tables["out_of_sample"]
        .query("rule == 'plan' and behind_best_eur == 0")
        .drop_duplicates("risk")
    )
    for contract, own in rows[rows["contract"] != view.best_contract].groupby(
        "contract", sort=False
    ):
        yield f"On fresh paths under {' and '.join(own['risk'])}, {contract} is best instead."


def _orders(rows: pd.DataFrame, column: str, what: str) -> list[Grid]:
    if not (rows[column].abs() >= SMALLEST_ORDER_MW).any():
        return [Grid("No futures today", pd.DataFrame())]
    wide = rows.round({column: 1}).pivot(
        index="delivery_month", columns="product", values=[column, "price_eur_mwh"]
    )
    table = {
        f"{product}, {unit}": wide[name, product]
        for product in rows["product"].unique()
        for name, unit in zip(
            (column, "price_eur_mwh"), UNITS.get(product, ("MW", "EUR/MWh")), strict=True
        )
    }
    remark = (
        "Prices are the model's. Without peak quotes, peak prices follow from the hourly shape."
    )
    return [Grid(f"Futures {what}", pd.DataFrame(table).reset_index(names="month"), remark)]


def _table(rows: pd.DataFrame, keys: list[str], intervals: bool = False) -> pd.DataFrame:
    table = rows[keys].copy()
    for name, title, sign in (
        ("objective", "objective", 1),
        ("expected_cash", "expected", 1),
        ("cvar", "bad case", -1),
        ("liquidity_need", "liquidity need", 1),
    ):
        table[f"{title}, EUR"] = sign * rows[f"{name}_eur"].round(-3)
        if intervals:
            table[f"± {title}, EUR"] = (
                (rows[f"{name}_high_eur"] - rows[f"{name}_low_eur"]) / 2
            ).round(-3)
    return table


def out_of_sample(view: View) -> Section:
    title = "On fresh paths"
    if "out_of_sample" not in view.tables:
        return Section(title)
    rows = view.tables["out_of_sample"]
    rows = rows.assign(rule=rows["rule"].map(RULES))
    lead = rows[rows["risk"] == view.lead_risk]
    figures = [
        charts.chart(
            name,
            [
                charts.bars(str(rule), own["contract"], sign * own[column] / MILLION)
                for rule, own in lead.groupby("rule", sort=False)
            ],
            "million EUR",
            categories=True,
        )
        for name, column, sign in (
            ("Result in the bad case", "cvar_eur", -1),
            ("Liquidity need", "liquidity_need_eur", 1),
        )
    ]
    lines = [
        charts.points(
            str(contract),
            own["liquidity_need_eur"] / MILLION,
            -own["cvar_eur"] / MILLION,
            [f"{s:.0%} hedged" for s in own["hedged_share"]],
        )
        for contract, own in view.tables["hedge_frontier"].groupby("contract", sort=False)
    ]
    figures.append(
        charts.chart(
            "Frontier: hedging from 0 to 125 % trades liquidity for safety",
            lines,
            "result in the bad case, million EUR",
            "liquidity need, million EUR",
        )
    )
    keys = ["contract", "risk"]
    plans = rows[rows["rule"] == "plan"].merge(view.solved, on=keys, suffixes=("", "_tree"))
    plans = plans.merge(view.tables["information_value"], on=keys)
    promised = {
        "objective on the tree, EUR": "objective_eur_tree",
        "on fresh paths, EUR": "objective_eur",
        "expected on the tree, EUR": "expected_cash_eur_tree",
        "expected on fresh paths, EUR": "expected_cash_eur",
        "value of the stochastic solution, EUR": "stochastic_solution_eur",
        "value of perfect information, EUR": "perfect_information_eur",
    }
    return Section(
        title,
        "A tree flatters its own plan, which knows tomorrow's prices and can hedge "
        "perfectly. Here each plan "
        "is run as a policy that never looks ahead. The charts are for the risk setting "
        f"{view.lead_risk}.",
        figures,
        [
            Grid(
                "Promised and kept",
                plans[keys].assign(
                    **{label: plans[column].round(-3) for label, column in promised.items()}
                ),
            ),
            Grid(
                "Every plan beside the plain rules",
                _table(rows, [*keys, "rule"], intervals=True),
                "± is half the width of the 95 % interval.",
            ),
        ],
    )
