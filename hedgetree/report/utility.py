"""The municipal utility's pages."""

from typing import Any

import pandas as pd

from hedgetree.report import charts
from hedgetree.report.content import Section, StudyReport, View
from hedgetree.report.utility_advice import decision, out_of_sample


def _positions(view: View) -> Section:
    figures = []
    for risk in view.solved.query("contract == @view.best_contract and weight > 0")["risk"]:
        rows = view.rows("futures_positions", risk=risk)
        traces = []
        for product, own in rows.groupby("product"):
            by_node = (
                (own["position_mw"] * own["hours"] / 1e3)
                .groupby([own["time_utc"], own["node"]])
                .sum()
            )
            traces.append(
                charts.line(
                    str(product),
                    by_node.index.get_level_values(0),
                    by_node,
                    mode="markers",
                    marker={"size": 4},
                )
            )
        figures.append(charts.chart(f"Risk setting {risk}", traces, "open futures, GWh"))
    return Section(
        "Futures positions",
        f"With the contract {view.best_contract}: the energy held in all open month futures, "
        "one dot per node of the tree at which its plan may trade.",
        figures,
    )


def _dispatch_week(view: View) -> Section:
    week = view.rows("utility_dispatch").head(168)

    def stack(parts: dict[str, "pd.Series[float]"], total: str, name: str) -> list[charts.Trace]:
        columns = [charts.bars(label, week["time_utc"], values) for label, values in parts.items()]
        return [
            *columns,
            charts.line(name, week["time_utc"], week[total], line={"color": "#000", "width": 1}),
        ]

    power = {
        "CHP plant": week["chp_power_mw"],
        "contract": week["contract_mw"],
        "spot market": week["spot_mw"] + week["imbalance_mw"],
    }
    heat = {"CHP plant": week["chp_heat_mw"], "boiler": week["boiler_heat_mw"]}
    stacked: dict[str, Any] = {"barmode": "relative", "bargap": 0}
    return Section(
        "The first week",
        "Expected dispatch, hour by hour.",
        [
            charts.chart("Power", stack(power, "load_mw", "load"), "MW", **stacked),
            charts.chart("Heat", stack(heat, "heat_mw", "demand"), "MW", **stacked),
            charts.chart(
                "Spot price",
                [charts.line("spot", week["time_utc"], week["spot_eur_mwh"])],
                "EUR/MWh",
            ),
        ],
    )


REPORT = StudyReport(
    "Municipal utility",
    "cash",
    decision,
    lambda view: [out_of_sample(view), _positions(view), _dispatch_week(view)],
)
