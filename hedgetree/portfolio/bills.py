"""What is owed on the day of planning, by us and to us: for deals, signed contracts and sales.

This needs no simulation. Contracts and sales are stated on one path, which has the real prices and
volumes of the past, and then today's curve with the volumes of a year before.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.book.book import Book
from hedgetree.book.credit import Credit
from hedgetree.book.curves import Curves
from hedgetree.book.deal import Deal
from hedgetree.book.flows import Flows
from hedgetree.forecast.parts import climate
from hedgetree.ingest.history import History
from hedgetree.ingest.series import series_of
from hedgetree.market.calendar import Hours, first_unpaid_day, payment_day
from hedgetree.market.products import PRICE_COLUMNS
from hedgetree.params.hourly import column_of
from hedgetree.portfolio.formulas import Index, Market, indexes_in
from hedgetree.portfolio.indexes import blank_fixings
from hedgetree.portfolio.kind import Contract
from hedgetree.portfolio.linear import Linear
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.past_prices import forward_fixings
from hedgetree.portfolio.plant import state_sales
from hedgetree.portfolio.sales import served
from hedgetree.portfolio.supply import Supply
from hedgetree.portfolio.timeline import calendar_columns, on_paths


def credit_of(params: PortfolioParams, book: Book, history: History) -> Credit:
    """Of the forwards and the signed contracts that name a counterparty."""
    accounts = book.flows_by(
        lambda d: (d.debtor, d.product.commodity) if d.debtor else None, as_owed=True
    )
    contracts = [
        ((leg.counterparty, commodity), flows)
        for leg in params.signed.values()
        if leg.counterparty
        for commodity, flows in _contract_flows(params, leg, book.curves, history, date.max)
    ]
    return Credit.of(book.curves, [*accounts.items(), *contracts])


def unpaid_bills_eur(params: PortfolioParams, book: Book, history: History) -> dict[date, float]:
    """By the day on which it is due, the cash for what was delivered before the day of planning.
    What we receive is positive."""
    curves, today, due_eur = book.curves, params.planning_day, defaultdict[date, float](float)

    def billed_commodity(deal: Deal) -> str | None:
        is_billed = deal.is_forward or params.futures.margins == "none"
        return deal.product.commodity if is_billed and not deal.is_prepaid else None

    accounts = list(book.flows_by(billed_commodity).items())
    for leg in params.signed.values():
        accounts += _contract_flows(params, leg, curves, history, today)
    unpaid = curves.span(first_unpaid_day(today), today)
    for commodity, flows in accounts:
        bills_eur = np.nan_to_num(flows.bill_eur_h(curves.prices(commodity))[unpaid])
        for day, eur in _by_day(curves.hours, unpaid, bills_eur):
            due_eur[payment_day(day)] -= eur
    for day, eur in _receivables_eur(params, curves, history):
        due_eur[day] += eur
    return {day: eur for day, eur in sorted(due_eur.items()) if eur}


def _receivables_eur(
    params: PortfolioParams, curves: Curves, history: History
) -> Iterator[tuple[date, float]]:
    for name, group in params.customers.items():
        delay, today = timedelta(days=group.payment_days), params.planning_day
        if (first := max(today - delay, params.start)) < today:
            market = _one_path(params, group, curves, history, Hours(first, today))
            plant = state_sales({name: group}, params.gas, market)
            revenue_eur = -plant.value(plant.total.agreed_eur_h, {})[0]
            for day, eur in _by_day(curves.hours, curves.span(first, today), revenue_eur):
                yield day + delay, eur


def _by_day(hours: Hours, span: slice, hourly_eur: Floats) -> Iterator[tuple[date, float]]:
    for day, eur in pd.Series(hourly_eur).groupby(hours.day[span]).sum().items():
        yield hours.days[day], float(eur)


def _contract_flows(
    params: PortfolioParams, leg: Contract, curves: Curves, history: History, until: date
) -> Iterator[tuple[str, Flows]]:
    """From its first unpaid day. Where it leaves a choice, it is taken as it usually is."""
    first = max(leg.begin or params.start, first_unpaid_day(curves.today))
    if first >= (end := min(leg.end or params.end_day, until)):
        return
    market = _one_path(params, leg, curves, history, Hours(first, end))
    plant = Supply({}, {"contract": leg}, params.gas).state(market)
    share, terms = leg.usual_share(params.start, params.end_day), plant.total
    usual = {
        name: np.asarray(v.low + share * (v.high - v.low))
        for name, v in plant.step.variables.items()
    }
    commodity = "power" if terms.power_mw or "gas" not in terms.bought else "gas"
    volume = terms.power_mw if commodity == "power" else -terms.bought["gas"]
    on_spot = terms.bought.get("power", Linear())
    indexed = on_spot + terms.indexed.get(Index(commodity), Linear())
    cost = terms.agreed_eur_h + (on_spot - indexed) * market[PRICE_COLUMNS[commodity]]
    rates = (plant.value(rate, usual)[0] for rate in (volume - indexed, indexed, cost))
    yield commodity, Flows.total([Flows(curves.span(first, end), *rates)], curves)


def _one_path(
    params: PortfolioParams, priced: object, curves: Curves, history: History, hours: Hours
) -> Market:
    """With the indexes that the formulas of `priced` read."""
    span, calendar = curves.span(hours.first_day, hours.end_day), calendar_columns(hours)
    values = {
        PRICE_COLUMNS[k]: eur[span] for k, eur in curves.price_eur.items() if k in PRICE_COLUMNS
    }
    for name in (k for k in params.series if k in history and k != "spot" and series_of(k).hourly):
        per_mw = climate.index_per_mw(history, name) if name in climate.OUTPUTS else 1
        values[column_of(name)] = per_mw * history.real_or_last_years(name, hours)
    for index, key in ((i, key) for i, key in indexes_in(priced).items() if i.months):
        values[index.column] = column = np.zeros(len(hours))
        days = hours.first_day, hours.end_day
        if index.on == "forward":
            for fixing in forward_fixings(params, key, index, days, history, curves.today):
                column[fixing.steps(calendar["day"])] = fixing.price_eur @ fixing.weight
        for fixing in blank_fixings(index, *days) if index.on == "spot" else ():
            window = curves.span(*map(date.fromordinal, (fixing.day[0], fixing.day[-1] + 1)))
            prices = curves.prices(index.commodity)[window]
            counted = prices[curves.hours.peak[window]] if index.shape == "peak" else prices
            column[fixing.steps(calendar["day"])] = np.nanmean(counted)
    calendar["forward_eur_mwh"] = values["spot_eur_mwh"]
    return served(
        params.site().demands, on_paths({k: v[None] for k, v in values.items()}, calendar)
    )
