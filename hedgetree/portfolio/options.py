"""The options of a portfolio on the day of planning: deals, signed contracts and offers."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.book.book import Book
from hedgetree.book.curves import Curves
from hedgetree.book.deal import Deal
from hedgetree.book.kinds.option import OptionDeal
from hedgetree.book.position import OF_OPTION_DEALS, Position, labels_of
from hedgetree.errors import HedgetreeError
from hedgetree.forecast.level_paths import level_factors
from hedgetree.forecast.outlook import Outlook
from hedgetree.forecast.parts.draws import Draws
from hedgetree.forecast.parts.level import fit_level
from hedgetree.forecast.price_risk import fit_price_risk
from hedgetree.ingest.history import History
from hedgetree.market.calendar import Hours
from hedgetree.market.options import OptionTerms, PricedOption
from hedgetree.market.products import SPOT_SERIES
from hedgetree.portfolio.kinds.option import Option
from hedgetree.portfolio.params import PortfolioParams

DEALS = "deals."
VOLATILITY_PATHS = 4000
Options = Mapping[str, PricedOption]
"""By a key like `deals.4711`, `signed.cap`, `contracts.cap` or `contracts.collar.cap`."""


def with_volatilities(
    params: PortfolioParams, deals: Sequence[Deal], history: History
) -> list[Deal]:
    """An option that has no volatility of its own gets the model's."""
    lacking = {
        number: deal
        for number, deal in enumerate(deals)
        if isinstance(deal, OptionDeal)
        and not deal.volatility
        and deal.terms.expiry >= params.planning_day
        and {"spot", SPOT_SERIES[deal.product.commodity]} <= history.frames.keys()
    }
    if not lacking:
        return list(deals)
    products, today = [deal.product for deal in lacking.values()], params.planning_day
    commodities = {product.commodity for product in products}
    curves = Curves.of(history, commodities, today, today, max(p.end for p in products))
    used = {*(name for name in params.series if name in history), *commodities}
    risk, _ = fit_price_risk(history, fit_level(history, "spot"), used, params.fit, today)
    completed, outlooks = list(deals), {}
    for number, deal in lacking.items():
        terms, hours = deal.terms, Hours(deal.product.begin, deal.product.end)
        if (period := (hours.first_day, hours.end_day)) not in outlooks:
            draws = Draws(np.random.default_rng(params.seed), VOLATILITY_PATHS)
            outlooks[period] = level_factors(risk, (hours.first_day - today).days, hours, draws)
        outlook = Outlook.given(outlooks[period][SPOT_SERIES[deal.product.commodity]], hours)
        at_expiry = deal.forward_eur_mwh(curves) * _level_at_expiry(terms, outlook, hours)
        years = terms.years_left(today - timedelta(days=1))
        completed[number] = replace(deal, volatility=terms.implied_volatility(at_expiry, years))
    return completed


def _level_at_expiry(terms: OptionTerms, outlook: Outlook, hours: Hours) -> Floats:
    """By path, the product's price over today's."""
    day = np.array([(terms.expiry - hours.first_day).days])
    levels = np.hstack([outlook.level(day, month) for month in range(terms.product.months)])
    weights = np.bincount(hours.month, terms.product.delivers(hours))
    return np.average(levels / levels.mean(axis=0), axis=1, weights=weights)


def options_of(params: PortfolioParams, book: Book, history: History) -> Options:
    """Those that have not expired."""
    today, keys = params.planning_day, params.contracts_of_kind(Option)
    options = dict(_priced(_keyed(book.deals), book.curves))
    if not (legs := {key: leg for key, leg in keys.items() if leg.terms.expiry >= today}):
        return options
    if "spot" not in history:
        raise HedgetreeError(
            f"{params.section}.{min(legs)} is an option, which is valued on simulated forward "
            "prices. Use `hedgetree run`, or remove it."
        )
    deals = with_volatilities(params, [leg.as_deal() for leg in legs.values()], history)
    products = [deal.product for deal in deals]
    commodities = {product.commodity for product in products}
    curves = Curves.of(history, commodities, today, today, max(p.end for p in products))
    return options | dict(_priced(zip(legs, deals, strict=True), curves))


def _keyed(deals: Sequence[Deal]) -> Iterator[tuple[str, Deal]]:
    """The legs of a collar share their id."""
    for deal in (deal for deal in deals if isinstance(deal, OptionDeal)):
        yield f"{DEALS}{deal.deal_id} ({deal.origin})", deal


def _priced(
    deals: Iterable[tuple[str, Deal]], curves: Curves
) -> Iterator[tuple[str, PricedOption]]:
    for key, deal in deals:
        if isinstance(deal, OptionDeal) and (option := deal.priced(curves)):
            yield key, option


def delta_position(options: Options, within: Hours | None = None) -> Position:
    """What they add to the need and the delta: in all their months, or `within` these hours."""
    position = Position.of([])
    for key, option in options.items():
        product = option.terms.product
        hours = within or Hours(product.begin, product.end)
        delivers = product.delivers(hours)
        labels = np.array(labels_of(product.commodity, hours))[delivers].tolist()
        columns = ["need_mwh", "delta_mwh", "contracts_delta_mwh"]
        columns += [OF_OPTION_DEALS] * key.startswith(DEALS)
        mwh = np.full(len(labels), option.mw * option.delta)
        position += Position.of(labels, **dict.fromkeys(columns, mwh))
    return position
