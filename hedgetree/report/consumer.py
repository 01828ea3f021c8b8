"""The large consumer's pages."""

from collections.abc import Iterator

import pandas as pd

from hedgetree.market.calendar import ZONE
from hedgetree.report import charts
from hedgetree.report.content import Grid, Section, StudyReport, View
from hedgetree.words import MILLION

OFFER_COLUMNS = {
    "offer": "offer",
    "first_week": "first week",
    "probability_signed": "chance of signing",
    "expected_mwh": "expected MWh",
    "agreed_eur_mwh": "agreed price, EUR/MWh",
    "forecast_eur_mwh": "pool forecast, EUR/MWh",
}


def _signed_now(view: View) -> pd.DataFrame:
    if "consumer_contracts" not in view.tables:
        return pd.DataFrame(columns=list(OFFER_COLUMNS))
    return view.rows("consumer_contracts").query("first_week == 1 and probability_signed > 0.5")


def _headline(view: View) -> str:
    now = _signed_now(view)["offer"]
    return f"Sign {' and '.join(now)} now." if len(now) else "Sign no contract now."


def _left_out(view: View) -> Iterator[str]:
    if any(contract["quoted_at_eur_mwh"] for contract in view.params["contracts"].values()):
        yield "Offers that were quoted at another price level were moved to the forecast's."
    yield "Demand is taken as certain, and the result is minus its cost."


def _offers(view: View) -> Section:
    if "consumer_contracts" not in view.tables:
        return Section("The offers")
    offers = view.rows("consumer_contracts")[list(OFFER_COLUMNS)].round({"expected_mwh": 0})
    text = (
        "Later offers are decided when their first week begins. One above the forecast can pay: it "
        "insures, and lets you pick the dearest periods."
    )
    return Section(
        "The offers", text, grids=[Grid("By offer", offers.rename(columns=OFFER_COLUMNS))]
    )


def _next_week(view: View) -> Section:
    week = view.rows("consumer_schedule").query("week == 1")
    week = week[week.groupby("source")["energy_mwh"].transform(lambda mwh: mwh.abs().max()) > 0.5]
    days = (
        week["time_utc"]
        .dt.tz_localize(None)
        .dt.tz_localize("UTC")
        .dt.tz_convert(ZONE)
        .dt.strftime("%a %d %b")
    )
    week = week.assign(period=days + ", " + week["block"], mw=week["energy_mwh"] / week["hours"])
    traces = [
        charts.bars(str(source), supply["period"], supply["mw"])
        for source, supply in week.groupby("source", sort=False)
    ]
    table = week.pivot_table("mw", "period", "source", sort=False).round(1).reset_index()
    return Section(
        "Next week's schedule",
        "Contract volumes are fixed now. Own production and pool trades are expected values.",
        [charts.chart("Supply by period", traces, "MW", categories=True, barmode="relative")],
        [Grid("In MW", table)],
    )


def _analyses(view: View) -> Iterator[Section]:
    if (mix := view.tables.get("consumer_supply_mix")) is not None:
        traces = [
            charts.bars(
                str(source),
                [f"{weight:.2g}" for weight in supply["weight"]],
                supply["energy_mwh"] / 1e3,
            )
            for source, supply in mix.groupby("source", sort=False)
        ]
        figure = charts.chart(
            "Expected energy", traces, "GWh", "weight of risk", categories=True, barmode="relative"
        )
        yield Section("Supply mix by risk weight", charts=[figure])
    if (sizes := view.tables.get("tree_size_effect")) is not None:
        sizes = sizes.sort_values("scenarios")
        costs = {"expected cost": -sizes["expected_cash_eur"], "risk": sizes["risk_eur"]}
        lines = [
            charts.points(name, sizes["scenarios"], eur / MILLION) for name, eur in costs.items()
        ]
        distance = charts.points("distance", sizes["scenarios"], sizes["relative_distance"])
        yield Section(
            "How many scenarios are enough?",
            "The same paths reduced to other sizes, under the leading risk setting.",
            [
                charts.chart(
                    "Distance to the full tree",
                    [distance],
                    "share of one scenario's distance",
                    "scenarios",
                ),
                charts.chart("Cost", lines, "million EUR", "scenarios"),
            ],
        )


REPORT = StudyReport(
    "Large consumer",
    "cash",
    _headline,
    _left_out,
    _analyses,
    trader_sections=lambda view: [_offers(view), _next_week(view)],
)
