"""The report sections that every study has."""

import json
from collections.abc import Iterator

import numpy as np
import pandas as pd

from hedgetree.lp.risk import cvar
from hedgetree.market.calendar import HOURS_PER_WEEK
from hedgetree.report import charts, deals
from hedgetree.report.content import Grid, Section, StudyReport, View
from hedgetree.report.words import capital, cell, risk_name
from hedgetree.words import MILLION

IN_TREE_ONLY = (
    "These figures are measured on the tree that the plan was fitted to, so they flatter it."
)
NO_TREE_YET = (
    "This report has no scenario tree. A run solves it after it has written the orders, and a "
    "what-if leaves it out. The advice does not depend on it."
)


def comparison_table(results: pd.DataFrame) -> pd.DataFrame:
    """The tree's rows, best first within each risk setting. More is better."""
    order = pd.factorize(results["risk"])[0]
    rows = results.assign(order=order).sort_values(["order", "objective_eur"], kind="stable")
    columns = {
        "Risk setting": rows["risk"],
        "Contract": rows["contract"],
        "Score, EUR": -rows["objective_eur"],
        "Expected, EUR": rows["expected_cash_eur"],
        "Bad case of the aim, EUR": -rows["risk_eur"],
        "Break-even, EUR/MWh": rows["indifference_eur_mwh"],
        "Optimality gap": rows["gap"],
        "Status": rows["status"],
    }
    return pd.DataFrame(columns).dropna(axis="columns", how="all")


def on_the_tree(report: StudyReport, view: View) -> Section:
    title = "The tree's figures"
    if (results := view.tables.get("results")) is None:
        is_awaited = view.params["tree"]["scenarios"] != 0 and view.has_advice
        return Section(title, NO_TREE_YET if is_awaited else "")
    remark = "The bad case of the aim is the mean of the worst outcomes of what the aim looks at."
    grids = [
        Grid(
            f"Aiming at {risk_name(view.params['risk'], str(risk))}",
            comparison_table(rows).drop(columns="Risk setting"),
            remark if rows["risk_eur"].notna().any() else "",
        )
        for risk, rows in results.groupby("risk", sort=False)
    ]
    if len(failed := results.query("message != ''")):
        grids.append(Grid("Solves without a plan", failed[["contract", "risk", "message"]]))
    return Section(title, report.tree_text, grids=grids)


def tail_mean(rows: pd.DataFrame, column: str, tail: float) -> float:
    return -cvar(rows[column].to_numpy(), rows["probability"].to_numpy(), tail)


def bad_case_eur(view: View, contract: str | None = None) -> float:
    """A plan's mean final result in the tree's worst scenarios; by default the best plan's."""
    paths = view.rows("cash_paths", contract)
    return tail_mean(
        paths[paths["step"] == paths["step"].max()], "cash_eur", view.lead_setting["tail"]
    )


def frontier(view: View) -> Section:
    if (rows := view.tables.get("frontier")) is None:
        return Section("Efficient frontier")
    rows = rows.sort_values("weight")
    labels = [f"weight {weight:.2g}" for weight in rows["weight"]]
    trace = charts.points(
        "plans", -rows["risk_eur"] / MILLION, rows["expected_cash_eur"] / MILLION, labels
    )
    figure = charts.chart(
        "What caution costs",
        [trace],
        "expected result, million EUR",
        "result in the bad case, million EUR",
    )
    text = (
        f"One plan per weight of risk, for the contract {rows['contract'].iloc[0]}. Further right "
        "is safer."
    )
    return Section("Efficient frontier", text, [figure])


def cash_fans(view: View, cash_name: str) -> Section:
    paths, figures = view.tables["cash_paths"].query("contract == @view.best_contract"), []
    for risk, rows in paths.groupby("risk", sort=False):
        cash = rows.pivot(index="time_utc", columns="scenario", values="cash_eur") / MILLION
        probability = rows.groupby("scenario")["probability"].first().to_numpy()
        levels = np.quantile(
            cash, [0.05, 0.25, 0.75, 0.95], axis=1, weights=probability, method="inverted_cdf"
        )
        time, blue = list(cash.index), charts.COLOURS[0]
        traces = [
            charts.band("90 %", time, levels[0], levels[3], blue, 0.15),
            charts.band("50 %", time, levels[1], levels[2], blue, 0.3),
            charts.line("expected", time, cash @ probability, line={"color": blue}),
            charts.line(
                "worst", time, cash.min(axis=1), line={"color": charts.COLOURS[4], "width": 1}
            ),
        ]
        title = f"Aiming at {risk_name(view.params['risk'], str(risk))}"
        figures.append(charts.chart(title, traces, "million EUR"))
    text = f"In the tree's scenarios, {view.with_the_advice.replace('With', 'with', 1)}."
    return Section(f"The {cash_name} over time", text, figures)


def prices(view: View) -> Section:
    fan, past, figures = view.tables.get("price_fan"), view.tables["price_history"], []
    traces, blue = [], charts.COLOURS[0]
    if fan is not None:
        past, time = (
            past.tail(max(len(fan) // 2, 1) if len(fan) < 30 else len(past)),
            list(fan["time_utc"]),
        )
        traces += [
            charts.band("90 %", time, fan["p05_eur_mwh"], fan["p95_eur_mwh"], blue, 0.15),
            charts.band("50 %", time, fan["p25_eur_mwh"], fan["p75_eur_mwh"], blue, 0.3),
            charts.line("mean of the paths", time, fan["mean_eur_mwh"], line={"color": blue}),
        ]
    thin = {"color": "#333", "width": 1}
    traces.append(charts.line("history", past["time_utc"], past["spot_eur_mwh"], line=thin))
    if (curve := view.tables.get("forward_curve")) is not None:
        weekly = curve.groupby(np.arange(len(curve)) // HOURS_PER_WEEK).agg(
            {"time_utc": "first", "price_eur_mwh": "mean"}
        )
        dotted = {"color": charts.COLOURS[1], "dash": "dot"}
        traces.append(
            charts.line("forward curve", weekly["time_utc"], weekly["price_eur_mwh"], line=dotted)
        )
        hourly = charts.line(
            "forward curve", curve["time_utc"], curve["price_eur_mwh"], line={"width": 0.6}
        )
        figures.append(charts.chart("The hourly forward curve", [hourly], "EUR/MWh"))
    return Section(
        "Prices",
        "Prices are weekly means, or daily ones on a short horizon. The bands hold half and nine "
        "tenths of the paths.",
        [charts.chart("Expected prices against history", traces, "EUR/MWh"), *figures],
    )


def scenario_tree(view: View) -> Section:
    title = "The scenario tree"
    if (outline := view.tables.get("tree_outline")) is None:
        return Section(title)
    lines = [charts.scenario_lines("scenarios", outline, "spot_eur_mwh")]
    tree = charts.chart("Its prices", lines, "EUR/MWh")
    figures = view.tables["tree_figures"][["figure", "value"]]
    figures = figures.assign(value=[cell(v, v.is_integer()) for v in figures["value"]])
    return Section(title, "", [tree], [Grid("How well the tree stands for the paths", figures)])


def diagnostics(view: View) -> Section:
    rows = view.tables["fit_diagnostics"]
    return Section(
        "Fit diagnostics",
        grids=[
            Grid(title, pd.DataFrame(json.loads(content)), remark)
            for title, content, remark in zip(
                rows["title"], rows["rows"], rows["remark"], strict=True
            )
            if json.loads(content)
        ],
    )


def data_checks(view: View) -> Section:
    checks = view.tables["data_checks"]
    passed = (
        checks[checks["result"] == "passed"].groupby("series", sort=False)["check"].agg(", ".join)
    )
    grids = [Grid("Passed", passed.reset_index(name="checks"))]
    if len(remarks := checks[checks["result"] != "passed"]):
        grids.insert(0, Grid("Filled or noted", remarks[["series", "result", "detail"]]))
    inputs = view.tables["run_inputs"].groupby("series", sort=False)
    files = inputs.agg(files=("file", "size"), last=("file", "last"), hash=("sha256", "last"))
    files["hash"] = files["hash"].str[:12]
    files = files.rename(columns={"last": "last file", "hash": "its SHA-256"}).reset_index()
    if (outcomes := view.tables.get("expectation_results")) is not None:
        users = outcomes[outcomes["check"] == outcomes["expectation"]]
        columns = ["series", "expectation", "arguments", "success", "unexpected_count", "observed"]
        grids += [Grid("Your own expectations", users[columns])] if len(users) else []
    return Section("Data checks", grids=[*grids, Grid("Input files", files)])


def data_warnings(view: View) -> Iterator[str]:
    """Missing or old quotes can flip the advice, so they stand beside it."""
    checks = view.tables["data_checks"]
    old = checks[
        checks["series"].str.endswith(("futures", "trades"))
        & (checks["check"].isin(["recent", "quotes agree"]) & (checks["result"] == "note"))
    ]
    for row in old.itertuples():
        source = row.series.replace("trades", "deal list").replace("_", " ").replace("co2", "CO2")
        yield f"{capital(source)}: {row.detail}"
    yield from deals.warnings(view)
    if "model_warnings" in view.tables:
        yield from view.tables["model_warnings"]["warning"]
