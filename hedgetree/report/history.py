"""The advised plans of the stored runs over time, and how the signed plan has come true."""

from collections.abc import Iterator, Mapping

import pandas as pd

from hedgetree.report import charts
from hedgetree.report.content import Chart, Grid, Section
from hedgetree.report.words import millions
from hedgetree.words import COMMODITIES, MILLION

TABLES = ("risk_figures", "out_of_sample", "open_positions", "limit_checks", "monthly_results")
Tables = Mapping[str, pd.DataFrame]


def sections(past: Tables) -> Iterator[Section]:
    """Each day counts with its last run, if that has the start of the latest."""
    if "risk_figures" not in past or not len(past["risk_figures"]):
        return
    runs = past["risk_figures"].sort_values("run_id")
    last = runs.iloc[-1]
    runs = runs[runs["start"].eq(last["start"]) & runs["as_of"].le(last["as_of"])]
    days = runs.drop_duplicates("as_of", keep="last").sort_values("as_of")[["run_id", "as_of"]]
    if len(days) > 1:
        dated = {
            k: days.merge(rows.drop(columns="as_of", errors="ignore")) for k, rows in past.items()
        }
        yield Section("History", charts=list(_charts(dated)), grids=list(_come_true(dated, last)))


def _charts(past: Tables) -> Iterator[Chart]:
    plans = past["out_of_sample"].query("rule == 'plan'")
    results = {"expected": plans["expected_cash_eur"], "bad case": -plans["cvar_eur"]}
    lines = [charts.points(name, plans["as_of"], eur / MILLION) for name, eur in results.items()]
    yield charts.chart("The result, from run to run", lines, "million EUR")
    shares = [
        charts.points(f"{COMMODITIES[commodity]} {year}", rows["as_of"], 100 * rows["hedged_share"])
        for (commodity, year), rows in past["open_positions"].groupby(["commodity", "year"])
    ]
    yield charts.chart("Hedged share, after each day's orders", shares, "%")
    if (checks := past.get("limit_checks")) is not None:
        uses = [
            charts.points(str(limit), rows["as_of"], 100 * rows["used"] / rows["asked_high"])
            for limit, rows in checks[checks["limit"].str.contains("_eur")].groupby("limit")
        ]
        if uses:
            yield charts.chart("Use of the limits", uses, "%")


def _come_true(past: Tables, last: pd.Series) -> Iterator[Grid]:
    """Against the last run before delivery, or else the first."""
    figures, months = past["risk_figures"], past["monthly_results"]
    if last["as_of"] <= last["start"]:
        return
    before = figures[figures["as_of"] <= last["start"]]
    signed = before.iloc[-1] if len(before) else figures.iloc[0]
    sources = [f"{name}_eur" for name in ("sales", "assets", "contracts", "market", "book")]
    planned, now = (
        months[months["run_id"] == run["run_id"]].set_index("delivery_month")
        for run in (signed, last)
    )
    now = now[now.index <= f"{last['as_of']:%Y-%m}"].sort_index()
    planned_eur, now_eur = planned[sources].sum(axis=1).reindex(now.index), now[sources].sum(axis=1)
    unit, columns = millions(
        {"planned": planned_eur, "now": now_eur, "difference": now_eur - planned_eur}
    )
    remark = f"In {unit}. The last month is realised in part."
    title = f"How the plan of {signed['as_of']:%Y-%m-%d} has come true"
    yield Grid(title, pd.DataFrame({"month": now.index, **columns}), remark)
