"""The year that is simulated for the offers that outlast the horizon: its last twelve months, or
the next twelve if it is shorter."""

from collections.abc import Mapping
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np

from hedgetree.advice.case import Case, ReferenceYear
from hedgetree.advice.quotes import Quotes
from hedgetree.book.curves import Curves, last_settlements
from hedgetree.executor import Cache
from hedgetree.forecast.model import Fitted
from hedgetree.ingest.history import History
from hedgetree.market.calendar import month_start
from hedgetree.portfolio.kind import Contract
from hedgetree.portfolio.kinds.investment import Investment
from hedgetree.portfolio.past_prices import fixings_of
from hedgetree.portfolio.realised import Realised
from hedgetree.portfolio.snapshot import Portfolio, Snapshot
from hedgetree.studies.snapshot import meters_of

if TYPE_CHECKING:
    from hedgetree.studies.study import PathStudy


def reference_year(
    study: "PathStudy[Any]",
    params: Any,
    fitted: Fitted,
    history: History,
    offers: Mapping[str, Contract],
    cache: Cache,
) -> ReferenceYear:
    """`params` and `fitted` are those of the horizon. The year has no book and no signed contracts,
    so all that the offers do not cover is traded at the auction."""
    first = max(
        month_start(params.end_day, -12), month_start(params.open_from, params.open_from.day > 1)
    )
    changes = {**study.without_a_past(params, first, 12), "start": first, "fit": params.fit}
    year = params.model_copy(update=changes | {"as_of": params.planning_day})
    model = study.price_model(year)
    if (first, year.end_day) != (params.open_from, params.end_day):
        fitted = cache.call(model.fit, history, year)
    portfolio = study.portfolio_params(year, fitted).with_offers(offers)
    legs = [leg for offer in offers.values() for leg in offer.legs]
    if not (portfolio.spends_a_budget or any(isinstance(leg, Investment) for leg in legs)):
        # Such contracts do not change what the assets earn, and running those takes long.
        loads = {k: group for k, group in portfolio.customers.items() if group.commodity == "power"}
        portfolio = portfolio.model_copy(update={"assets": {}, "sales": loads})
    in_euros = study.history_in_euros(year, history)
    snapshot = Snapshot(
        fixings_of(portfolio, in_euros), meters=meters_of(portfolio, history, Realised())
    )
    assert model.hourly
    case = Case(study.name, Portfolio(portfolio, snapshot), fitted, model.hourly, Quotes())
    return ReferenceYear(case, _quoted_eur(in_euros, params.planning_day, first))


def _quoted_eur(history: History, today: date, first: date) -> dict[str, dict[date, float]]:
    """By commodity and month, today's curve as far as its quotes reach."""
    reach: dict[str, date] = {}
    for product in last_settlements(history, today):
        reach[product.commodity] = max(product.end, reach.get(product.commodity, first))
    quoted_eur: dict[str, dict[date, float]] = {"power": {}}
    curves = Curves.of(history, reach, today, today, max(reach.values(), default=first))
    for commodity, end in reach.items():
        month, quoted_eur[commodity] = first, {}
        while (following := month_start(month, 1)) <= end:
            price_eur = float(curves.prices(commodity)[curves.span(month, following)].mean())
            quoted_eur[commodity] |= {} if np.isnan(price_eur) else {month: price_eur}
            month = following
    return quoted_eur
