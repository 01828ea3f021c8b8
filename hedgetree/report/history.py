"""The advised plans of the stored runs over time, and how the signed plan has come true."""

from collections.abc import Iterator, Mapping

import pandas as pd

from hedgetree.report import charts, limits
from hedgetree.report.content import Chart, Grid, Section
from hedgetree.report.words import millions
from hedgetree.words import COMMODITIES, MILLION

TABLES = (
    *("risk_figures", "out_of_sample", "open_positions", "limit_checks", "monthly_results"),
    "order_list",
)
MAX_RUNS_LISTED = 20
Tables = Mapping[str, pd.DataFrame]


def sections(past: Tables) -> Iterator[Section]:
    """The table lists the latest runs. In the charts each day counts with its last run, if that
    has the horizon of the latest."""
    if len(past.get("risk_figures", ())) < 2:
        return
    runs = past["risk_figures"].sort_values("run_id")
    last = runs.iloc[-1]
    dated = by_day(past, of_the_same_horizon(past, last))
    latest = run_table(past, runs.tail(MAX_RUNS_LISTED)[::-1], "The latest runs")
    figures = list(charts_of(dated)) if len(dated["risk_figures"]) > 1 else []
    yield Section("History", charts=figures, grids=[latest, *come_true(dated, last)])


def of_the_same_horizon(past: Tables, last: pd.Series) -> pd.DataFrame:
    """The rows of `risk_figures` whose results can be compared with that of the run `last`."""
    runs = past["risk_figures"].sort_values("run_id")
    ends = past["monthly_results"].groupby("run_id")["delivery_month"].max()
    has_its_end = runs["run_id"].map(ends).eq(ends.get(last["run_id"]))
    return runs[has_its_end & runs["start"].eq(last["start"]) & runs["as_of"].le(last["as_of"])]


def by_day(past: Tables, runs: pd.DataFrame) -> Tables:
    """The rows of each day's last run, with its `as_of`. `runs` are rows of `risk_figures`."""
    days = runs.drop_duplicates("as_of", keep="last").sort_values("as_of")[["run_id", "as_of"]]
    return {k: days.merge(rows.drop(columns="as_of", errors="ignore")) for k, rows in past.items()}


def run_table(past: Tables, runs: pd.DataFrame, title: str) -> Grid:
    plans = runs[["run_id", "as_of"]].merge(past["out_of_sample"].query("rule == 'plan'"))
    unit, amounts = millions(
        {"expected result": plans["expected_cash_eur"], "bad case": -plans["cvar_eur"]}
    )
    counts = {
        title: plans["run_id"].map(rows["run_id"].value_counts()).fillna(0).astype(int)
        for title, rows in {
            "orders": past.get("order_list", runs[:0]),
            "limits breached": breached(past.get("limit_checks", runs[:0])),
        }.items()
    }
    table = {
        "run": plans["run_id"],
        "planned on": plans["as_of"],
        "advised contract": plans["contract"].replace("none", "not signing"),
    }
    remark = f"Money is in {unit}. A limit counts as breached if the day's orders cannot mend it."
    return Grid(title, pd.DataFrame(table | amounts | counts), remark)


def breached(checks: pd.DataFrame) -> pd.DataFrame:
    return checks[~checks["met"].astype(bool)] if len(checks) else checks


def charts_of(past: Tables) -> Iterator[Chart]:
    plans = past["out_of_sample"].query("rule == 'plan'")
    results = {"expected result": plans["expected_cash_eur"], "bad case": -plans["cvar_eur"]}
    lines = [charts.points(name, plans["as_of"], eur / MILLION) for name, eur in results.items()]
    yield charts.chart("The result, from run to run", lines, "million EUR")
    shares = [
        charts.points(f"{COMMODITIES[commodity]} {year}", rows["as_of"], 100 * rows["hedged_share"])
        for (commodity, year), rows in past["open_positions"].groupby(["commodity", "year"])
    ]
    yield charts.chart("Hedged share, after each day's orders", shares, "%")
    if (checks := past.get("limit_checks")) is not None:
        uses = [
            charts.points(
                limits.title(str(limit)), rows["as_of"], 100 * rows["used"] / rows["asked_high"]
            )
            for limit, rows in checks[checks["limit"].str.contains("_eur")].groupby("limit")
        ]
        if uses:
            yield charts.chart("Use of the limits", uses, "%")


def come_true(past: Tables, last: pd.Series) -> Iterator[Grid]:
    """Against the last run before delivery, or else the first."""
    figures, months = past["risk_figures"], past["monthly_results"]
    if last["as_of"] <= last["start"] or len(figures) < 2:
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
