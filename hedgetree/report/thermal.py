"""The thermal producer's pages."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from hedgetree.report import charts, common, utility_advice
from hedgetree.report.common import MILLION
from hedgetree.report.content import Decision, Grid, Section, StudyReport, View
from hedgetree.report.words import euros


def _decision(view: View) -> Decision:
    best = view.ranking.iloc[0]
    fuels = view.rows("thermal_fuels").query("step == 0")
    output = view.rows("thermal_output").query("step == 0 and output_mwh > 0.5")
    allowances_t = (
        view.rows("thermal_accounts")["allowances_t"].iloc[0]
        - view.params["allowances"]["initial_t"]
    )
    orders = [
        *(
            (f"buy {fuel}", amount, "MWh")
            for fuel, amount in zip(fuels["fuel"], fuels["purchase_mwh"], strict=True)
        ),
        (f"{'buy' if allowances_t > 0 else 'sell'} allowances", abs(allowances_t), "t"),
        *(
            (f"run {row.unit} on {row.fuel} next week", row.output_mwh, "MWh")
            for row in output.itertuples()
        ),
    ]
    table = pd.DataFrame(orders, columns=["action", "amount", "unit"]).round()
    table = table[table["amount"] > 0]
    idle = (
        ["Today the plan buys no fuel, trades no allowances and runs no unit."]
        if table.empty
        else []
    )
    today = [] if table.empty else [Grid("Fuel and output for the first week", table)]
    if "out_of_sample" in view.tables:
        advice = utility_advice.decision(view)
        return replace(advice, grids=[*advice.grids, *today])
    lowest_eur = common.tail_mean(
        view.rows("thermal_final_values"), "lowest_money_eur", best["tail"]
    )
    return Decision(
        f"Sign the contract {best['contract']}." if view.signs else "Sign no delivery contract.",
        {
            "Expected final value": euros(best["expected_cash_eur"]),
            f"Bad case (worst {best['tail']:.0%})": euros(common.bad_case_eur(view)),
            "Liquidity need in the bad case": euros(max(-lowest_eur, 0)),
        },
        [
            *idle,
            *common.closeness(view),
            *common.break_even_points(view),
            common.IN_TREE_ONLY,
            *common.data_warnings(view),
        ],
        [] if table.empty else [Grid("To do today", table)],
    )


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
        "Distribution of the final value", "Without the best 1 % of the outcomes.", charts=[chart]
    )


def _operations(view: View) -> Section:
    output = (
        view.rows("thermal_output").groupby(["unit", "time_utc"], sort=False)["output_mwh"].sum()
    )
    units = [
        charts.bars(str(unit), own.index.get_level_values(1), own / 1e3)
        for unit, own in output.groupby("unit", sort=False)
    ]
    accounts = view.rows("thermal_accounts")
    tonnes = [
        charts.line(name, accounts["time_utc"], accounts[column] / MILLION)
        for name, column in (("held", "allowances_t"), ("emitted", "emitted_t"))
    ]
    return Section(
        "Output and allowances",
        "Expected values of the recommended plan.",
        [
            charts.chart("Weekly output", units, "GWh", barmode="stack"),
            charts.chart("Allowances", tonnes, "million t"),
        ],
    )


def _analyses(view: View) -> Iterator[Section]:
    basis = f"Under the risk setting {view.lead_risk}"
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
    _decision,
    lambda view: [
        utility_advice.out_of_sample(view),
        _final_values(view),
        _operations(view),
        *_analyses(view),
    ],
)
