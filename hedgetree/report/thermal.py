"""The thermal producer's pages."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hedgetree.report import assumptions, charts
from hedgetree.report.assets import earnings
from hedgetree.report.common import tail_mean
from hedgetree.report.content import Grid, Section, StudyReport, View
from hedgetree.report.words import risk_name
from hedgetree.words import MILLION

UNIT_RULES = {"outages": "outages", "start_cost_eur": "starts", "min_mw": "minimum loads"}
TIME_RULES = ("ramp_mw_h", "min_up_h", "min_down_h", "maintenance")


def _headline(view: View) -> str:
    return (
        f"Sign the contract {view.best_contract}." if view.signs else "Sign no delivery contract."
    )


def _first_week(view: View) -> pd.DataFrame:
    """Allowances are in the order list, where there is one."""
    fuels = view.rows("thermal_fuels").query("step == 0")
    rows = [(f"buy {row.fuel}", row.purchase_mwh, "MWh") for row in fuels.itertuples()]
    if "out_of_sample" not in view.tables:
        held_t = view.rows("thermal_accounts")["allowances_t"].iloc[0]
        bought_t = held_t - view.params["allowances"]["initial_t"]
        rows.append((f"{'buy' if bought_t > 0 else 'sell'} allowances", abs(bought_t), "t"))
    output = view.rows("thermal_output").query("step == 0")
    rows += [
        (f"run {row.unit} on {row.fuel}", row.output_mwh, "MWh") for row in output.itertuples()
    ]
    return pd.DataFrame(rows, columns=["action", "amount", "unit"]).round().query("amount > 0")


def _to_do(view: View) -> Iterator[str]:
    if "out_of_sample" not in view.tables:
        rows = _first_week(view)
        deals = rows[~rows["action"].str.startswith("run")]
        yield from (
            f"Today, {row.action}: {row.amount:,.0f} {row.unit}." for row in deals.itertuples()
        )


def _trader_sections(view: View) -> Iterator[Section]:
    if view.has_tree_plan and len(rows := _first_week(view)):
        grid = Grid("Fuel to store, and the expected output", rows)
        yield Section("The first week", "From the tree, which plans the stores.", grids=[grid])


def _left_out(view: View) -> Iterator[str]:
    if "out_of_sample" in view.tables:
        yield "The result is the fleet's, after fixed costs. Fuel stores and interest are left out."
        if (
            view.params["credit_limit_eur"] is None
            and view.params["limits"]["liquidity_eur"] is None
        ):
            yield "No credit limit is set, so it is taken to be three weeks' cost at full output."
    units = view.params["units"]
    if "results" in view.tables:
        yield from assumptions.left_out_of_the_tree(units, (*UNIT_RULES, *TIME_RULES))
    lacking = [
        words
        for key, words in UNIT_RULES.items()
        if not (view.is_on_paths and any(unit.get(key) for unit in units.values()))
    ]
    yield f"Not included: {', '.join([*lacking, 'taxes'])}, and a counterparty's default."


def _tree_liquidity_eur(view: View) -> float:
    rows, tail = view.rows("thermal_final_values"), view.lead_setting["tail"]
    return -tail_mean(rows, "lowest_money_eur", tail)


def _emissions(view: View) -> Section:
    traces = []
    if view.has_tree_plan:
        rows = view.rows("thermal_final_values").sort_values("emitted_t")
        chance = 100 * rows["probability"].cumsum()
        traces.append(charts.line("on the tree", rows["emitted_t"] / MILLION, chance))
    if (fresh := view.tables.get("emission_quantiles")) is not None:
        traces.append(
            charts.line("on fresh paths", fresh["emitted_t"] / MILLION, 100 * fresh["quantile"])
        )
    chart = charts.chart("Chance of emitting less than an amount", traces, "%", "million t")
    return Section("Distribution of emissions", charts=[chart])


def _final_values(view: View) -> Section:
    traces = []
    for (contract, risk), rows in view.tables["thermal_final_values"].groupby(
        ["contract", "risk"], sort=False
    ):
        rows = rows.sort_values("asset_value_eur")
        cumulated = 100 * np.cumsum(rows["probability"])
        rows, cumulated = rows[cumulated <= 99], cumulated[cumulated <= 99]
        traces.append(
            charts.line(
                f"{contract}, {risk}",
                rows["asset_value_eur"] / MILLION,
                cumulated,
                line={"shape": "hv"},
            )
        )
    chart = charts.chart(
        "Chance of ending below a value", traces, "%", "final asset value, million EUR"
    )
    return Section(
        "Distribution of the final value",
        "On the tree, without the best 1 % of the outcomes.",
        charts=[chart],
    )


def _operations(view: View) -> Section:
    output = (
        view.rows("thermal_output").groupby(["unit", "time_utc"], sort=False)["output_mwh"].sum()
    )
    units = [
        charts.bars(str(unit), mwh.index.get_level_values(1), mwh / 1e3)
        for unit, mwh in output.groupby("unit", sort=False)
    ]
    accounts = view.rows("thermal_accounts")
    tonnes = [
        charts.line(name, accounts["time_utc"], accounts[column] / MILLION)
        for name, column in (("held", "allowances_t"), ("emitted", "emitted_t"))
    ]
    return Section(
        "Output and allowances",
        "Expected values on the tree.",
        [
            charts.chart("Weekly output", units, "GWh", barmode="stack"),
            charts.chart("Allowances", tonnes, "million t"),
        ],
    )


def _analyses(view: View) -> Iterator[Section]:
    basis = f"On the tree, aiming at {risk_name(view.params['risk'], view.lead_risk)}"
    if (co2 := view.tables.get("co2_sensitivity")) is not None:
        rises = 100 * co2["co2_rise"]
        figures = [
            charts.chart(
                title,
                [charts.points(title, rises, co2[column] / MILLION)],
                unit,
                "rise of CO2 prices, %",
            )
            for title, column, unit in (
                ("Expected emissions", "expected_emitted_t", "million t"),
                ("Expected final value", "expected_cash_eur", "million EUR"),
            )
        ]
        yield Section(
            "Dearer CO2", f"{basis}, without a contract, and with power prices unchanged.", figures
        )
    if (sizes := view.tables.get("indifference_by_size")) is not None:
        trace = charts.points("price", sizes["mw"], sizes["indifference_eur_mwh"])
        figure = charts.chart("Lowest acceptable price", [trace], "EUR/MWh", "contract size, MW")
        yield Section("Indifference price by contract size", f"{basis}.", [figure])


REPORT = StudyReport(
    "Thermal producer",
    "asset value",
    _headline,
    _left_out,
    lambda view: [earnings(view, "after fixed costs"), _emissions(view)],
    lambda view: [_final_values(view), _operations(view), *_analyses(view)],
    _to_do,
    _trader_sections,
    "The tree plans fuel stores, allowances and credit, but has no futures.",
    _tree_liquidity_eur,
)
