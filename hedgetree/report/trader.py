"""For the trader: the orders, what is open, the sources of risk, and what offers are worth."""

from collections.abc import Iterator

import pandas as pd

from hedgetree.report import charts, orders, stress
from hedgetree.report.content import Grid, Section, View
from hedgetree.report.words import COMMODITIES, MILLION, SOURCES

RULES = {"no_hedge": "without new futures", "plan": "with the plan"}
# Longer ones would not fit under their bars.
RISKS = SOURCES | {"fill": "Fill", "shape": "Shape"}


def sections(view: View) -> Iterator[Section]:
    today, others = orders.grids(view), orders.of_other_offers(view)
    text = "The plan trades no futures today." if others and not today else ""
    yield Section("Orders", text, grids=[*today, *others])
    if "open_positions" in view.tables:
        yield _open_position(view)
    if "exposure" in view.tables:
        yield _exposure(view)
    if "risk_sources" in view.tables:
        yield _risk_sources(view)
    if "offer_leads" in view.tables:
        yield _offer_leads(view)
    if "stress_tests" in view.tables:
        yield stress.stress_tests(view)
        yield stress.liquidity(view)


def _open_position(view: View) -> Section:
    rows, figures, table = view.rows("orders"), [], dict[str, pd.Series]()
    for commodity, positions in rows.groupby("commodity", sort=False):
        name, unit = COMMODITIES[commodity], "kt" if commodity == "co2" else "GWh"
        by_month = {
            when: ((positions["open_mw"] - positions[held]) * positions["hours"] / 1e3)
            .groupby(positions["delivery_month"])
            .sum()
            for when, held in (("before", "held_mw"), ("after", "target_mw"))
        }
        table |= {f"{name} {when}, {unit}": amounts.round(2) for when, amounts in by_month.items()}
        traces = [charts.bars(f"{when} today's orders", v.index, v) for when, v in by_month.items()]
        figures.append(charts.chart(name, traces, unit, categories=True))
    years = view.rows("open_positions")
    amounts = years[["needed", "held", "open", "ordered", "open_after"]].round(-1)
    titles = {"needed": "left to the market", "open_after": "open after"}
    book = years[["year", "unit"]].join(amounts).rename(columns=titles)
    book.insert(0, "commodity", years["commodity"].map(COMMODITIES))
    if "hedged_share" in years:
        book["hedged, %"], book["hedged after, %"] = (
            (100 * years[k]).round() for k in ("held_share", "hedged_share")
        )
    book["mark-to-market, EUR"] = years["mark_to_market_eur"].round(-2)
    return Section(
        "Open position",
        f"What is still to be bought at market prices with the contract {view.best_contract}. What "
        "is still to be sold is negative.",
        figures,
        [
            Grid("By year", book.astype({"year": str})),
            Grid("By month", pd.DataFrame(table).reset_index(names="month")),
        ],
    )


def _exposure(view: View) -> Section:
    rows, grids = view.tables["exposure"].query("contract == @view.best_contract"), []
    titles = {f"{name}_mw": name for name in ("sales", "assets", "contracts", "book")}
    for commodity, products in rows.groupby("commodity", sort=False):
        amounts = products[[*titles, "total_mw"]].mul(products["hours"] / 1e3, axis="index")
        table = (
            amounts.groupby(products["delivery_month"]).sum().round(2).reset_index(names="month")
        )
        title = f"{COMMODITIES[commodity]}, in {'kt' if commodity == 'co2' else 'GWh'}"
        grids.append(Grid(title, table.rename(columns=titles | {"total_mw": "open"})))
    text = (
        f"With the contract {view.best_contract}, before today's orders. Each figure is also what "
        "the result gains, in thousand EUR, if that month's price rises by 1 EUR."
    )
    return Section("Exposure", text, grids=grids)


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
        "Its lead over not signing, against its price. Above zero, signing is better.",
        figures,
    )
