"""A buyer's budget, sites and tranches, and a supplier's tariffs."""

from collections.abc import Iterator
from datetime import timedelta

import pandas as pd

from hedgetree.report import charts
from hedgetree.report.content import Figure, Grid, Section, View

COST_PARTS = {
    "energy_eur": "energy",
    "grid_fees_eur": "grid fees",
    "demand_charge_eur": "demand charge",
}
TARIFF_PARTS = {
    "hedged_eur_mwh": "hedged part",
    "open_eur_mwh": "open part",
    "fees_eur_mwh": "fees and imbalance",
    "price_risk_eur_mwh": "price risk",
    "volume_risk_eur_mwh": "volume and shape risk",
    "cost_eur_mwh": "cost",
    "price_eur_mwh": "price",
    "margin_eur_mwh": "margin after the risks",
}
# After a weekend and two holidays, the next trading day is this far away.
NEXT_TRADING_DAY = timedelta(days=4)


def _of_the_advice(view: View, table: str) -> pd.DataFrame:
    rows = view.tables.get(table, pd.DataFrame(columns=["contract"]))
    return rows[rows["contract"] == view.best_contract]


def load_mwh(view: View) -> float | None:
    """A buyer's, over the horizon."""
    return float(_of_the_advice(view, "yearly_budget").get("mwh", pd.Series()).sum()) or None


def cost_per_mwh(view: View) -> Iterator[Figure]:
    if mwh := load_mwh(view):
        plan = view.plans.iloc[0]
        note = f"{plan['cvar_eur'] / mwh:,.2f} EUR in the bad case, for {mwh:,.0f} MWh"
        yield Figure("Cost per MWh", f"{-plan['expected_cash_eur'] / mwh:,.2f} EUR", note)


def _is_due(view: View, day: pd.Timestamp) -> bool:
    return day.date() <= view.planning_day + NEXT_TRADING_DAY


def is_a_tranche_due(view: View) -> bool:
    return any(_is_due(view, day) for day in _of_the_advice(view, "tranche_orders").get("day", ()))


def tranches_today(view: View) -> Iterator[str]:
    rows = _of_the_advice(view, "tranche_orders")
    for row in rows.drop_duplicates("year").itertuples() if len(rows) else ():
        tranche = f"{row.percent:.4g} % of {row.year}"
        day = f"{row.day:%Y-%m-%d}"
        if _is_due(view, row.day):
            yield (
                f"Fix {tranche} with your supplier on {day}, at about {row.price_eur_mwh:,.2f} "
                f"EUR/MWh. So far {row.fixed_before_percent:.4g} % is fixed."
            )
        else:
            yield f"Fix nothing of {row.year} today. The next tranche is {tranche}, on {day}."


def sections(view: View) -> Iterator[Section]:
    if len(months := _of_the_advice(view, "budget")):
        yield _budget(view, months)
        yield _sites(view)
    if len(groups := _of_the_advice(view, "tariff_costs")):
        yield _tariffs(groups)


def _budget(view: View, months: pd.DataFrame) -> Section:
    bars = [
        charts.bars(name, months["month"], months[column] / 1000)
        for column, name in COST_PARTS.items()
        if months[column].any()
    ]
    band = months["low_eur_mwh"], months["high_eur_mwh"]
    price = [
        charts.band("nine paths in ten", list(months["month"]), *band, charts.COLOURS[0], 0.2),
        charts.line("expected", months["month"], months["eur_mwh"]),
    ]
    years = _of_the_advice(view, "yearly_budget")
    remark = "Nine paths in ten lie between low and high."
    return Section(
        "Budget",
        f"{view.with_the_advice} and its hedge. Energy includes fuel and the "
        "assets' running costs. A new peak also raises the demand charge of its year's earlier "
        "months, and the month of the peak pays for that.",
        [
            charts.chart(
                "Cost by month", bars, "thousand EUR", categories=True, barmode="relative"
            ),
            charts.chart("Cost per MWh of load", price, "EUR/MWh", categories=True),
        ],
        [
            Grid("By year", _budget_table(years, "year"), remark),
            Grid("By month", _budget_table(months, "month"), remark),
        ],
    )


def _budget_table(rows: pd.DataFrame, period: str) -> pd.DataFrame:
    euros = COST_PARTS | {"cost_eur": "cost", "low_eur": "low", "high_eur": "high"}
    per_mwh = {"eur_mwh": "cost", "low_eur_mwh": "low", "high_eur_mwh": "high"}
    return pd.DataFrame(
        {
            period: rows[period].astype(str),
            "MWh": rows["mwh"].round(),
            **{f"{name}, EUR": rows[column].round(-2) for column, name in euros.items()},
            **{f"{name}, EUR/MWh": rows[column].round(2) for column, name in per_mwh.items()},
        }
    )


def _sites(view: View) -> Section:
    rows = view.tables["site_results"]
    table = pd.DataFrame(
        {
            "offer": rows["contract"].map(view.name_in_tables),
            **({"site": rows["site"]} if rows["site"].any() else {}),
            "year": rows["year"].astype(str),
            "drawn, MWh": rows["draw_mwh"].round(),
            "fed in, MWh": rows["feed_mwh"].round(),
            "peak, kW": rows["peak_kw"].round(),
            "full-load hours": rows["full_load_hours"].round(),
            "low": rows["low_full_load_hours"].round(),
            "high": rows["high_full_load_hours"].round(),
            **{f"{name}, EUR": rows[column].round(-2) for column, name in COST_PARTS.items()},
        }
    )
    text = (
        "Full-load hours are the energy drawn over the highest draw, in the year's days that lie "
        "in the horizon. Nine paths in ten lie between low and high. Energy is at the contract's "
        "price, or else at the spot price, before any hedge."
    )
    return Section("At the meter", text, grids=[Grid("By offer", table)])


def connections_exceeded(view: View) -> Iterator[str]:
    for row in _of_the_advice(view, "site_results").itertuples():
        site = (view.params.get("sites") or {}).get(row.site, {})
        limit_mw = (site.get("grid") or view.params.get("grid") or {}).get("max_draw_mw")
        if limit_mw and row.high_peak_kw > 1001 * limit_mw:
            yield (
                f"In {row.year} the draw{f' of {row.site}' if row.site else ''} reaches "
                f"{row.high_peak_kw / 1000:,.1f} MW on one path in twenty, although the connection "
                f"allows {limit_mw:g} MW."
            )


def _tariffs(rows: pd.DataFrame) -> Section:
    table = pd.DataFrame(
        {
            "group": rows["group"],
            "year": rows["year"].astype(str),
            "MWh": rows["mwh"].round(),
            "hedged, %": (100 * rows["hedged_share"]).round(),
            **{name: rows[column].round(2) for column, name in TARIFF_PARTS.items()},
            "expected result, EUR": rows["expected_eur"].round(-3),
        }
    )
    text = (
        "For the days that are still to be delivered. The hedged part is at the prices of your "
        "deals and contracts, and the open part at today's curve. Heat customers bear the net cost "
        "of all assets, which is negative if their power earns more than their fuel costs. A risk "
        "that offsets the others has a negative premium. The expected results are before the "
        "premiums for risk, and add up to the portfolio's."
    )
    remark = "Parts, cost, price and margin are in EUR for each MWh of the group."
    return Section("What each tariff costs", text, grids=[Grid("By group and year", table, remark)])
