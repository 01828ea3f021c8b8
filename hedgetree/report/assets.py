"""What each asset earns, and how the assets run."""

from typing import Any

import pandas as pd

from hedgetree.report import charts
from hedgetree.report.content import Chart, Grid, Section, View
from hedgetree.words import MILLION

STACKED: dict[str, Any] = {"barmode": "relative", "bargap": 0}
BASES = {
    "fresh paths": "On one typical fresh path",
    "tree": "In the tree's likeliest scenario, where units may run in part",
    "tree's mean": "Expected over the tree's scenarios",
}
IDLE_MW = 1e-3


def _best_rows(view: View, table: str) -> pd.DataFrame | None:
    """From the fresh paths if there are any, else from the tree."""
    if (rows := view.tables.get(table)) is None:
        return None
    fresh = rows[rows["basis"] == "fresh paths"]
    return fresh if len(fresh) else view.rows(table)


def earnings(view: View, basis: str = "before fixed costs") -> Section:
    title = "What each asset earns"
    if (rows := _best_rows(view, "asset_results")) is None:
        return Section(title)
    margin_eur = rows["power_value_eur"] + rows["heat_value_eur"].fillna(0) - rows["cost_eur"]
    margin_eur += rows["reserve_eur"]
    table = pd.DataFrame(
        {
            "asset": rows["asset"],
            **{f"{name}, MWh": rows[f"{name}_mwh"].round(-1) for name in ("power", "heat", "gas")},
            "power at spot, EUR": rows["power_value_eur"].round(-3),
            "value of heat, EUR": rows["heat_value_eur"].round(-3),
            "reserve, EUR": rows["reserve_eur"].round(-3),
            "costs, EUR": rows["cost_eur"].round(-3),
            "earns, EUR": margin_eur.round(-3),
        }
    ).dropna(axis="columns", how="all")
    table = table.loc[:, (table != 0).any()]
    heat = (
        "Heat counts at its marginal cost in that hour, so the dearest source earns nothing."
        if rows["heat_value_eur"].notna().any()
        else "These are the tree's figures, in which heat has no price: making it only costs."
    )
    heat = heat if rows["heat_mwh"].any() else ""
    bars = [charts.bars("earns", rows["asset"], margin_eur / MILLION)]
    return Section(
        title,
        f"Expected over the horizon, {basis}. Imbalance and futures are left out. {heat}",
        [charts.chart("Earnings", bars, "million EUR", categories=True)],
        [Grid("By asset", table)],
    )


def dispatch(view: View) -> Section:
    if view.params.get("assets") == {}:
        return Section("Dispatch")
    if (rows := _best_rows(view, "dispatch_weeks")) is None:
        return Section("Dispatch")
    source = BASES[rows["basis"].iloc[0]]
    colours = {
        name: charts.COLOURS[index % len(charts.COLOURS)]
        for index, name in enumerate(rows["asset"].unique())
    }
    figures = [
        figure
        for season, week in rows.groupby("season", sort=False)
        for figure in _week_charts(f"{season} week".capitalize(), week, colours)
    ]
    return Section("Dispatch", f"{source}. The market and the contract make up the load.", figures)


def _week_charts(title: str, week: pd.DataFrame, colours: dict[str, str]) -> list[Chart]:
    hours, figures = week.drop_duplicates("time_utc"), []
    for what, column, demand in (
        ("power", "power_mw", "load_mw"),
        ("heat", "heat_mw", "heat_demand_mw"),
    ):
        traces = [
            charts.bars(str(name), dispatch["time_utc"], dispatch[column])
            | {"marker": {"color": colours[name]}}
            for name, dispatch in week.groupby("asset", sort=False)
            if dispatch[column].abs().max() > IDLE_MW
        ]
        if hours[demand].any():
            traces.append(
                charts.line(
                    "demand", hours["time_utc"], hours[demand], line={"color": "#000", "width": 1}
                )
            )
        if traces:
            figures.append(
                charts.chart(f"{title}: {what}", traces, "MW", showlegend=True, **STACKED)
            )
    price = charts.line("spot", hours["time_utc"], hours["spot_eur_mwh"])
    return [*figures, charts.chart(f"{title}: spot price", [price], "EUR/MWh")]
