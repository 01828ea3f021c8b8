"""The pages of a portfolio: the municipal utility, or a consumer with its own meter file."""

from dataclasses import replace

import pandas as pd

from hedgetree.report import assumptions, charts, costs
from hedgetree.report.assets import dispatch, earnings
from hedgetree.report.content import Grid, Section, StudyReport, View
from hedgetree.report.words import millions, risk_name


def _headline(view: View) -> str:
    if "capex_eur" in view.params["contracts"].get(view.best_contract, {}):
        return f"Add the asset {view.best_contract}."
    if view.signs:
        return f"Sign the contract {view.best_contract}."
    return f"Sign no {'further' if view.params.get('signed') else 'supply'} contract."


def _first_hedge(view: View) -> Section:
    rows = view.rows("futures_positions").query("node == 0 and product != 'co2'")
    traces = [
        charts.bars(str(product), months["delivery_month"], months["position_mw"])
        for product, months in rows.groupby("product", sort=False)
    ]
    return Section(
        "The tree's first hedge",
        f"{view.with_the_advice}. It fits the tree's few branches, and is no "
        "advice where the plan was tested on fresh paths.",
        [charts.chart("Futures by month of delivery", traces, "MW", categories=True)],
    )


def _dearer_fuel(view: View) -> Section:
    if (rows := view.tables.get("fuel_sensitivity")) is None:
        return Section("Dearer fuel")
    unit, amounts = millions(
        {"expected result": rows["expected_cash_eur"], "bad case of the aim": -rows["risk_eur"]}
    )
    table = pd.DataFrame(
        {
            "fuel, + %": 100 * rows["fuel_rise"],
            "aim": [risk_name(view.params["risk"], name) for name in rows["risk"]],
            **amounts,
            "CHP power, MWh": rows["chp_power_mwh"].round(-1),
            "futures, MWh": rows["futures_mwh"].round(-1),
        }
    )
    text = "On the tree, without a contract, and with power prices unchanged."
    return Section("Dearer fuel", text, grids=[Grid("The plans", table, f"Money is in {unit}.")])


REPORT = StudyReport(
    "Municipal utility",
    "cash",
    _headline,
    assumptions.of_portfolio,
    lambda view: [earnings(view), dispatch(view)],
    lambda view: [_dearer_fuel(view), _first_hedge(view)],
    to_do=costs.tranches_today,
    trader_sections=costs.sections,
    tree_liquidity_eur=lambda view: -view.rows("cash_paths")["cash_eur"].min(),
)
BUYER_REPORT = replace(REPORT, title="Large consumer", tree_liquidity_eur=None)
