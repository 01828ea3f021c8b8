"""For the trader: the orders, what is open, the sources of risk, and what offers are worth."""

from collections.abc import Iterator

from hedgetree.report import charts, flexibility, lifetime, orders, position, strategy, stress
from hedgetree.report.content import Section, View
from hedgetree.report.words import SOURCES
from hedgetree.words import MILLION

RULES = {"no_hedge": "without new futures", "plan": "with the plan"}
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
        f"With the contract {view.best_contract}: what each source does on the worst paths. The "
        "bars add up to the distance from the expected result to the bad case. Prices that move "
        "together can offset each other. "
        "Fill is the move until the orders are filled, shape is that of the hourly prices, and "
        "volume includes the rest.",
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
        "Its lead over not signing, against its price. Above zero, signing is better."
        if view.unsigned_contract
        else "Its lead over the best other offer, against its price.",
        figures,
    )
