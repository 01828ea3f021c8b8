"""The municipal utility's pages."""

from dataclasses import replace

from hedgetree.report import charts
from hedgetree.report.assets import dispatch, earnings
from hedgetree.report.content import Section, StudyReport, View
from hedgetree.report.utility_advice import decision, out_of_sample


def _positions(view: View) -> Section:
    figures = []
    for risk in view.solved.query("contract == @view.best_contract and weight > 0")["risk"]:
        rows = view.rows("futures_positions", risk=risk)
        traces = []
        for product, own in rows.query("product != 'co2'").groupby("product"):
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


REPORT = StudyReport(
    "Municipal utility",
    "cash",
    decision,
    lambda view: [out_of_sample(view), _positions(view), earnings(view), dispatch(view)],
)
BUYER_REPORT = replace(REPORT, title="Large consumer")
