"""The book and the whole position as tables, for a run and for `hedgetree position` alike."""

import pandas as pd

from hedgetree.advice.options import option_values
from hedgetree.book.book import Book
from hedgetree.book.kinds.option import OptionDeal
from hedgetree.book.position import Position
from hedgetree.portfolio.allowances import certificates_of, stock_position
from hedgetree.portfolio.holdings import outside_the_plan
from hedgetree.portfolio.kinds.option import Option
from hedgetree.portfolio.options import DEALS, delta_position
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.snapshot import Portfolio


def whole_position(portfolio: Portfolio, needs: Position) -> Position:
    """What is held, beside these needs. The emissions since `start` are a need of their months."""
    snapshot, emitted_t = portfolio.snapshot, portfolio.snapshot.realised.emitted_t
    owed_t = [-tonnes for tonnes in emitted_t.values()]
    labels = [("co2", month, "base") for month in emitted_t]
    position = needs.without_option_deals() + Position.of(
        labels, need_mwh=owed_t, assets_need_mwh=owed_t, delta_mwh=owed_t
    )
    if snapshot.book is None:
        return position
    stocks = stock_position(snapshot.stock, certificates_of(portfolio.params, snapshot.book))
    of_deals = {key: option for key, option in snapshot.options.items() if key.startswith(DEALS)}
    return position + Position.of_deliveries(snapshot.book) + stocks + delta_position(of_deals)


def allowance_table(position: Position) -> pd.DataFrame:
    """By year: the tonnes that are held, and those emitted so far or expected in the horizon."""
    rows = position.frame.reset_index().query("commodity == 'co2'")
    years = rows["month"].str[:4].astype(int).rename("year")
    sums = rows.groupby(years)[["held_mwh", "assets_need_mwh"]].sum()
    return pd.DataFrame(
        {"held_t": sums["held_mwh"], "emitted_t": 0 - sums["assets_need_mwh"]}
    ).reset_index()


def book_tables(portfolio: Portfolio) -> dict[str, pd.DataFrame]:
    if (book := portfolio.snapshot.book) is None:
        return {}
    tables = book.value_tables()
    remarks = [*tables["book_remarks"]["remark"], *outside_the_plan(portfolio.params, book)]
    remarks += _expired_options(portfolio.params, book)
    bills = pd.DataFrame(portfolio.snapshot.bills_eur.items(), columns=["day", "eur"])
    return tables | {
        "option_values": option_values(portfolio.snapshot.options),
        "book_remarks": pd.DataFrame({"remark": remarks}, dtype=str),
        "unpaid_bills": bills.astype({"day": "datetime64[us]", "eur": float}),
    }


def _expired_options(params: PortfolioParams, book: Book) -> list[str]:
    """Those whose product is still to be delivered."""
    terms = {deal.origin: deal.terms for deal in book.deals if isinstance(deal, OptionDeal)}
    terms |= {key: leg.terms for key, leg in params.contracts_of_kind(Option).items()}
    return [
        f"The option in {origin} expired on {option.expiry}, so only its premium counts. If it was "
        "exercised, the deal list must hold the forward that it became."
        for origin, option in terms.items()
        if option.expiry < params.planning_day < option.product.end
    ]
