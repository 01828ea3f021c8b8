"""The report sections that every study has."""

import json
from collections.abc import Iterator

import numpy as np
import pandas as pd

from hedgetree.market.calendar import HOURS_PER_WEEK
from hedgetree.optimize.risk import cvar
from hedgetree.report import charts
from hedgetree.report.content import Grid, Section, View
from hedgetree.report.words import cell, euros

MILLION = 1e6
IN_TREE_ONLY = (
    "These figures are measured on the tree that the plan was fitted to, so they flatter it."
)
COMPARISON_COLUMNS = {
    "risk": "Risk setting",
    "rank": "Rank",
    "contract": "Contract",
    "objective_eur": "Objective, EUR",
    "expected_cash_eur": "Expected, EUR",
    "risk_eur": "Risk, EUR",
    "indifference_eur_mwh": "Break-even, EUR/MWh",
    "gap": "Gap",
    "status": "Status",
}
COMPARISON_REMARK = (
    "Lower objectives are better: weight x risk - (1 - weight) x expected result. "
    "Risk is a loss, so a negative risk is a gain even in the bad case."
)


def comparison_table(results: pd.DataFrame) -> pd.DataFrame:
    """Contracts ranked within each risk setting."""
    ranked = results.assign(
        rank=results.groupby("risk")["objective_eur"].rank(method="min"),
        order=pd.factorize(results["risk"])[0],
    ).sort_values(["order", "rank"], kind="stable")
    table = ranked[list(COMPARISON_COLUMNS)].rename(columns=COMPARISON_COLUMNS)
    return table.dropna(axis="columns", how="all")


def comparison(view: View) -> Section:
    grids = [
        Grid("Ranking on the tree", comparison_table(view.tables["results"]), COMPARISON_REMARK)
    ]
    failed = view.tables["results"].query("message != ''")
    if len(failed):
        grids.append(Grid("Solves that failed", failed[["contract", "risk", "message"]]))
    solved = view.solved
    if solved["contract"].nunique() < 2:
        return Section("Comparison", grids=grids)
    behind = solved["objective_eur"] - solved.groupby("risk")["objective_eur"].transform("min")
    traces = [
        charts.bars(str(contract), rows["risk"], behind[rows.index] / MILLION)
        for contract, rows in solved.groupby("contract", sort=False)
    ]
    chart = charts.chart(
        "How far each contract is behind the best", traces, "million EUR", categories=True
    )
    return Section("Comparison", charts=[chart], grids=grids)


def tail_mean(rows: pd.DataFrame, column: str, tail: float) -> float:
    return -cvar(rows[column].to_numpy(), rows["probability"].to_numpy(), tail)


def bad_case_eur(view: View) -> float:
    """The recommended plan's mean final result in its worst scenarios."""
    paths = view.rows("cash_paths")
    return tail_mean(
        paths[paths["step"] == paths["step"].max()], "cash_eur", view.ranking["tail"].iloc[0]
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
    contract, figures = view.best_contract, []
    paths = view.tables["cash_paths"]
    paths = paths[paths["contract"] == contract]
    # The rarest gains would flatten all other lines.
    low, high = paths["cash_eur"].quantile([0, 0.995]) / MILLION
    for risk, rows in paths.groupby("risk", sort=False):
        mean = (rows["cash_eur"] * rows["probability"]).groupby(rows["time_utc"]).sum()
        traces = [
            charts.scenario_lines("scenarios", rows, "cash_eur", MILLION),
            charts.line("expected", mean.index, mean / MILLION, line={"color": "#000"}),
        ]
        figure = charts.chart(f"Risk setting {risk}", traces, "million EUR")
        figure.figure["layout"]["yaxis"]["range"] = (
            np.array([low, high]) + np.array([-1, 1]) * 0.03 * (high - low)
        ).tolist()
        figures.append(figure)
    return Section(
        f"{cash_name.capitalize()} paths",
        f"The {cash_name} in the tree's scenarios with the contract {contract}, on a common scale.",
        figures,
    )


def prices_and_tree(view: View) -> Section:
    fan, past = view.tables["price_fan"], view.tables["price_history"]
    past = past.tail(max(len(fan) // 2, 1) if len(fan) < 30 else len(past))
    time, blue = list(fan["time_utc"]), charts.COLOURS[0]
    traces = [
        charts.band("90 %", time, fan["p05_eur_mwh"], fan["p95_eur_mwh"], blue, 0.15),
        charts.band("50 %", time, fan["p25_eur_mwh"], fan["p75_eur_mwh"], blue, 0.3),
        charts.line("mean of the paths", time, fan["mean_eur_mwh"], line={"color": blue}),
        charts.line(
            "history", past["time_utc"], past["spot_eur_mwh"], line={"color": "#333", "width": 1}
        ),
    ]
    figures, curves = view.tables["tree_figures"][["figure", "value"]], []
    if (curve := view.tables.get("forward_curve")) is not None:
        quoted = curve.groupby(np.arange(len(curve)) // HOURS_PER_WEEK).agg(
            {"time_utc": "first", "price_eur_mwh": "mean"}
        )
        traces.append(
            charts.line(
                "forward curve",
                quoted["time_utc"],
                quoted["price_eur_mwh"],
                line={"color": charts.COLOURS[1], "dash": "dot"},
            )
        )
        hourly = charts.line(
            "forward curve", curve["time_utc"], curve["price_eur_mwh"], line={"width": 0.6}
        )
        curves.append(charts.chart("The hourly forward curve", [hourly], "EUR/MWh"))
    tree = charts.scenario_lines("scenarios", view.tables["tree_outline"], "spot_eur_mwh")
    return Section(
        "Prices and the tree",
        f"Price model: {view.params['price_model']}. Prices are weekly means, or daily ones "
        "on a short horizon.",
        [
            charts.chart("Simulated prices against history", traces, "EUR/MWh"),
            charts.chart("The scenario tree", [tree], "EUR/MWh"),
            *curves,
        ],
        [
            Grid(
                "How well the tree stands for the paths",
                figures.assign(value=[cell(v, v.is_integer()) for v in figures["value"]]),
            )
        ],
    )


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
    return Section("Data checks", grids=[*grids, Grid("Input files", files)])


def closeness(view: View) -> Iterator[str]:
    """How clear the choice of contract is on the tree."""
    ranking = view.ranking
    if len(ranking) > 1:
        lead = ranking["objective_eur"].iloc[1] - ranking["objective_eur"].iloc[0]
        yield f"On the tree it is {euros(lead)} ahead of {ranking['contract'].iloc[1]}."
        winners = view.solved.loc[view.solved.groupby("risk", sort=False)["objective_eur"].idxmin()]
        others = winners[winners["contract"] != view.best_contract]
        for contract, risk in zip(others["contract"], others["risk"], strict=True):
            yield f"Under the risk setting {risk}, {contract} is best instead."


def break_even_points(view: View) -> Iterator[str]:
    for row in view.ranking.dropna(subset="indifference_eur_mwh").itertuples():
        yield f"On the tree, {row.contract} breaks even at {row.indifference_eur_mwh:.2f} EUR/MWh."


def data_warnings(view: View) -> Iterator[str]:
    """Missing or old quotes can flip the advice, so they stand beside it."""
    checks = view.tables["data_checks"]
    old = checks[
        checks["series"].str.endswith(("futures", "trades"))
        & (checks["check"].isin(["recent", "quotes agree"]) & (checks["result"] == "note"))
    ]
    yield from (f"{row.series}: {row.detail}" for row in old.itertuples())
    if "model_warnings" in view.tables:
        yield from view.tables["model_warnings"]["warning"]
