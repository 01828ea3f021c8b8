"""The position and the book as tables, for the report and for the terminal. Long is positive."""

from collections.abc import Iterator, Mapping

import pandas as pd

from hedgetree.report import charts
from hedgetree.report.content import Grid, Section, View
from hedgetree.words import COMMODITIES

SIGNS = "Long is positive: what you have bought or will produce. What you must buy is negative."
VALUES = {
    "delivered_mwh": "delivered, MWh or t",
    "open_mwh": "to deliver, MWh or t",
    "realised_eur": "realised, EUR",
    "mtm_eur": "mark-to-market, EUR",
    "unpaid_eur": "unpaid, EUR",
}
Tables = Mapping[str, pd.DataFrame]


def _unit(commodity: str) -> str:
    return "t" if commodity.endswith("co2") else "MWh"


def position_grids(position: pd.DataFrame) -> Iterator[Grid]:
    """One for each commodity. The open position is what is held plus the need."""
    for commodity in (name for name in COMMODITIES if name in set(position["commodity"])):
        rows = position[position["commodity"] == commodity]
        amounts = {
            "held": rows["held_mwh"],
            "need": rows["need_mwh"],
            "open": rows["held_mwh"] + rows["need_mwh"],
            "delta": rows["delta_mwh"],
            "open delta": rows["held_mwh"] + rows["delta_mwh"],
        }
        table = rows[["month", "block"] if commodity == "power" else ["month"]].assign(
            **{title: column.round() for title, column in amounts.items() if column.notna().any()}
        )
        yield Grid(f"{COMMODITIES[commodity]}, in {_unit(commodity)}", table)


def sub_book_grid(sub_books: pd.DataFrame) -> Grid:
    table = pd.DataFrame(
        {
            "sub-book": sub_books["sub_book"].replace("", "(none)"),
            "commodity": sub_books["commodity"].map(COMMODITIES),
        }
    )
    return Grid("By sub-book", table.join(sub_books[list(VALUES)].round().rename(columns=VALUES)))


def counterparty_grid(counterparties: pd.DataFrame) -> Grid:
    titles = {
        "counterparty": "counterparty",
        "mtm_eur": "mark-to-market, EUR",
        "unpaid_eur": "unpaid, EUR",
        "owes_eur": "owes us, EUR",
        "we_owe_eur": "we owe, EUR",
        "may_owe_eur": "may come to owe us, EUR",
        "we_may_owe_eur": "we may come to owe, EUR",
    }
    table = counterparties.filter(list(titles)).dropna(axis="columns", how="all")
    remark = "Forwards and signed contracts count, net, also beyond the horizon."
    if "may_owe_eur" in table:
        remark += " What may come is the peak exposure that only the worst paths exceed."
    return Grid("By counterparty", table.rename(columns=titles), remark)


def sections(view: View) -> Iterator[Section]:
    if "position" not in view.tables:
        return
    position = view.tables["position"].query("contract == @view.best_contract")
    orders, figures = view.rows("orders"), []
    for commodity, months in orders.groupby("commodity", sort=False):
        traces = []
        for when, held in (("before", "held_mw"), ("after", "target_mw")):
            amounts = (months[held] - months["open_mw"]) * months["hours"] / 1e3
            amounts = amounts.groupby(months["delivery_month"]).sum()
            traces.append(charts.bars(f"{when} today's orders", amounts.index, amounts))
        title, unit = f"{COMMODITIES[commodity]}: open", "kt" if commodity == "co2" else "GWh"
        figures.append(charts.chart(title, traces, unit, categories=True))
    yield Section(
        "Position",
        f"{view.with_the_advice}, before today's orders. {SIGNS} The delta is what "
        "the result gains, in EUR, if that price rises by 1 EUR. It differs from the need where "
        "plants or caps answer to prices.",
        figures,
        [_by_year(view.rows("open_positions")), *position_grids(position)],
    )
    if "valuation" in view.tables:
        yield _delta_by_source(view.tables["valuation"].query("contract == @view.best_contract"))


def _by_year(years: pd.DataFrame) -> Grid:
    """The table `open_positions` counts what is still to be bought as positive."""
    amounts = {
        "held": years["held"],
        "need": -years["needed"],
        "open": -years["open"],
        "ordered": years["ordered"],
        "open after": -years["open_after"],
    }
    table = pd.DataFrame(
        {
            "commodity": years["commodity"].map(COMMODITIES),
            "year": years["year"].astype(str),
            "unit": years["unit"],
            **{title: column.round(-1) for title, column in amounts.items()},
            "hedged, %": (100 * years["held_share"]).round(),
            "hedged after, %": (100 * years["hedged_share"]).round(),
            "mark-to-market, EUR": years["mark_to_market_eur"].round(-2),
        }
    )
    remark = "Within the horizon."
    if "co2" in set(years["commodity"]):
        remark += " Here the allowances that are held are net of the emissions since the start."
    return Grid("By year", table.dropna(axis="columns", how="all"), remark)


def _delta_by_source(valuation: pd.DataFrame) -> Section:
    titles, grids = {f"{name}_mw": name for name in ("sales", "assets", "contracts", "book")}, []
    for commodity, products in valuation.query("hours > 0").groupby("commodity", sort=False):
        amounts = products[list(titles)].mul(products["hours"], axis="index").rename(columns=titles)
        by_month = amounts.groupby(products["delivery_month"]).sum()
        table = by_month.assign(**{"open delta": by_month.sum(axis=1)}).round()
        title = f"{COMMODITIES[commodity]}, in {_unit(str(commodity))}"
        grids.append(Grid(title, table.reset_index(names="month")))
    return Section(
        "Delta by source", "Allowances are spread over their year's months.", grids=grids
    )
