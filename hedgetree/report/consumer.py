"""The large consumer's pages."""

from collections.abc import Iterator

from hedgetree.market.calendar import ZONE
from hedgetree.report import charts, common
from hedgetree.report.common import MILLION
from hedgetree.report.content import Decision, Grid, Section, StudyReport, View
from hedgetree.report.words import euros

OFFER_COLUMNS = {
    "offer": "offer",
    "first_week": "first week",
    "probability_signed": "chance of signing",
    "expected_mwh": "expected MWh",
    "agreed_eur_mwh": "agreed price, EUR/MWh",
    "forecast_eur_mwh": "pool forecast, EUR/MWh",
}


def _decision(view: View) -> Decision:
    best, points, grids, now = view.ranking.iloc[0], [], [], []
    if "consumer_contracts" in view.tables:
        offers = view.rows("consumer_contracts")
        now = offers.query("first_week == 1 and probability_signed > 0.5")["offer"].tolist()
        table = offers[list(OFFER_COLUMNS)].round({"expected_mwh": 0}).rename(columns=OFFER_COLUMNS)
        grids.append(
            Grid("The offers", table, "Later offers are decided when their first week begins.")
        )
        if len(offers.query("offer in @now and agreed_eur_mwh > forecast_eur_mwh")):
            points.append(
                "An offer above the forecast can pay: it insures, and lets you pick the "
                "dearest periods."
            )
    if any(contract["quoted_at_eur_mwh"] for contract in view.params["contracts"].values()):
        points.append(
            "Offers with the key quoted_at_eur_mwh were moved to the forecast's price level."
        )
    if (frontier := view.tables.get("frontier")) is not None and len(frontier) > 1:
        low, high = frontier.sort_values("weight").iloc[[0, -1]].itertuples()
        points.append(
            "From the least to the most cautious plan, the expected cost rises by "
            f"{euros(low.expected_cash_eur - high.expected_cash_eur)} "
            f"and the bad case falls by {euros(low.risk_eur - high.risk_eur)}."
        )
    return Decision(
        f"Sign {' and '.join(now)} now." if now else "Sign no contract now.",
        {
            "Expected cost": euros(-best["expected_cash_eur"]),
            f"Cost in the bad case (worst {best['tail']:.0%})": euros(-common.bad_case_eur(view)),
        },
        [*points, common.IN_TREE_ONLY, *common.data_warnings(view)],
        grids,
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
        charts.bars(str(source), own["period"], own["mw"])
        for source, own in week.groupby("source", sort=False)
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
                str(source), [f"{weight:.2g}" for weight in own["weight"]], own["energy_mwh"] / 1e3
            )
            for source, own in mix.groupby("source", sort=False)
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
            f"The same paths reduced to other sizes, under the risk setting {view.lead_risk}.",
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
    "Large consumer", "cash", _decision, lambda view: [_next_week(view), *_analyses(view)]
)
