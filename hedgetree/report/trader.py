"""For the trader: the orders, what is open, the sources of risk, and what offers are worth."""

from collections.abc import Iterator

from hedgetree.report import charts, flexibility, lifetime, orders, position, strategy, stress
from hedgetree.report.content import Section, View
from hedgetree.report.words import SOURCES
from hedgetree.words import MILLION

RULES = {"no_hedge": "with no further trade", "plan": "with the plan"}
# Longer ones would not fit under their bars.
RISKS = SOURCES | {"fill": "Fill", "shape": "Shape"}


def sections(view: View) -> Iterator[Section]:
    today, others = orders.grids(view), orders.of_other_offers(view)
    text = "The plan trades no futures today." if others and not today else ""
    yield Section("Orders", text, grids=[*today, *others])
    yield from strategy.sections(view)
    yield from position.sections(view)
    if "risk_sources" in view.tables:
        yield _risk_sources(view)
    if "offer_leads" in view.tables:
        yield _offer_leads(view)
    yield from lifetime.sections(view)
    yield from flexibility.sections(view)
    if "stress_tests" in view.tables:
        yield stress.stress_tests(view)
        yield stress.liquidity(view)


def _risk_sources(view: View) -> Section:
    rows = view.rows("risk_sources")
    traces = [
        charts.bars(RULES[rule], risks["source"].map(RISKS), risks["bad_case_eur"] / MILLION)
        for rule, risks in rows.groupby("rule", sort=False)
    ]
    return Section(
        "Where the risk comes from",
        f"{view.with_the_advice}: what each source does on the worst paths. The "
        "bars add up to the distance from the expected result to the bad case. Prices that move "
        "together can offset each other. "
        "Fill is the move of prices until the orders are filled. Shape is how the hours' prices "
        "differ from their month's. Volume is demand and output, and whatever is left.",
        [charts.chart("Part of the bad case", traces, "million EUR", categories=True)],
    )


def _offer_leads(view: View) -> Section:
    rows, figures = view.tables["offer_leads"].query("risk == @view.lead_risk"), []
    offers = view.tables["break_even"].query("risk == @view.lead_risk").set_index("contract")
    for contract, leads in rows.groupby("contract", sort=False):
        offer = offers.loc[contract]
        marks = {
            "offered": (offer["price_eur_mwh"], offer["lead_eur"]),
            "break-even": (offer["break_even_eur_mwh"], 0),
        }
        traces = [
            charts.line(
                "lead", leads["price_eur_mwh"], leads["lead_eur"] / MILLION, showlegend=False
            )
        ]
        traces += [
            charts.line(
                f"{name}, {price:.2f}",
                [price],
                [eur / MILLION],
                mode="markers",
                marker={"size": 10},
            )
            for name, (price, eur) in marks.items()
        ]
        figures.append(
            charts.chart(str(contract), traces, "lead, million EUR", "price or fee, EUR/MWh")
        )
    return Section(
        "What each offer is worth",
        "Each chart shows by how much an offer's score leads that of not signing, at each price. "
        "Above zero, signing is better."
        if view.unsigned_contract
        else "Each chart shows by how much an offer's score leads the best other's, at each price.",
        figures,
    )
