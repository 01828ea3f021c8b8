"""What a buyer draws and feeds in, and what the grid charges for it. Arrays are paths by steps."""

from collections import ChainMap
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.market.calendar import Hours
from hedgetree.portfolio.connection import Connection, Connections
from hedgetree.portfolio.formulas import Formula, Market, value_of
from hedgetree.portfolio.kind import drawn_column
from hedgetree.portfolio.ledger.delivery import Booking, book_supply
from hedgetree.portfolio.statement import Decisions, step_length_h
from hedgetree.portfolio.supply import Supply
from hedgetree.portfolio.timeline import calendar_of

HIGHEST = "highest_mw"
Usage = Mapping[tuple[str, str], Floats]
"""By site and quantity. All add up over time, except `HIGHEST`, which is the year's so far."""


class BookedRow(NamedTuple):
    bookings: dict[str, Booking]
    """Of the `sales`, the `assets` and the `contracts`."""
    market: Market
    """With the volumes that supply contracts price."""
    usage: Usage


def book_row(
    own: Mapping[str, Booking],
    net_mw_by_connection: Mapping[str, Floats],
    connections: Connections | None,
    supply: Supply,
    market: Market,
    decisions: Decisions,
) -> BookedRow:
    """The contracts on top of the `sales` and the `assets`. Without `net_mw_by_connection`, there
    is only one connection, or no asset."""
    if connections is None:
        return BookedRow({**own, "contracts": book_supply(supply, market, decisions)}, market, {})
    nothing, step_h = np.zeros(market["spot_eur_mwh"].shape), step_length_h(market)
    grid_eur, feed, draws_mw = nothing, Booking(nothing, nothing, {}), {}
    usage: dict[tuple[str, str], Floats] = {}
    for connection in connections.power:
        load_mw = connection.load_mw(market)
        taken_mw = load_mw - net_mw_by_connection.get(connection.name, own["assets"].power_mw)
        draw_mw, feed_mw = taken_mw.clip(0), (-taken_mw).clip(0)
        drawn_eur_mwh, fed_eur_mwh = connection.prices_eur_mwh(market)
        highest_mw, charge_eur = _demand_charge(connection, market, draw_mw)
        used = {
            "load_mwh": step_h * load_mw,
            "draw_mwh": step_h * draw_mw,
            "feed_mwh": step_h * feed_mw,
            "energy_eur": step_h * (drawn_eur_mwh * draw_mw - fed_eur_mwh * feed_mw),
            "grid_fees_eur": step_h * value_of(connection.grid.fee_eur_mwh, market) * draw_mw,
            "demand_charge_eur": charge_eur,
            HIGHEST: highest_mw,
        }
        usage |= {(connection.name, name): values for name, values in used.items()}
        grid_eur = grid_eur + used["grid_fees_eur"] + charge_eur
        draws_mw[drawn_column("power", connection.name)] = draw_mw
        if connection.legs:
            feed += _book_feed(connection, market, feed_mw, fed_eur_mwh)
    gas_mw = sum(booking.bought_mw.get("gas", 0.0) for booking in own.values())
    totals_mw = {drawn_column("power"): sum(draws_mw.values()), drawn_column("gas"): gas_mw}
    columns = draws_mw | {name: nothing + mw for name, mw in totals_mw.items()}
    priced: Market = ChainMap(columns, market)  # type: ignore[arg-type]
    bookings = {
        "sales": own["sales"] + Booking(-grid_eur, nothing, {}),
        "assets": own["assets"],
        "contracts": book_supply(supply, priced, decisions) + feed,
    }
    return BookedRow(bookings, priced, usage)


def _book_feed(
    connection: Connection, market: Market, feed_mw: Floats, fed_eur_mwh: Floats
) -> Booking:
    """Where the price for it is capped by that of the draw, it counts as fixed."""
    taken_mw, agreed = connection.is_supplied(market) * feed_mw, connection.grid.feed_in_eur_mwh
    agreed = Formula(spot=1) if agreed is None else agreed
    cash_eur = step_length_h(market) * (fed_eur_mwh - market["spot_eur_mwh"]) * taken_mw
    if not isinstance(agreed, Formula):
        return Booking(cash_eur, -taken_mw, {})
    price_eur_mwh, slopes = agreed.with_slopes(market)
    following_mw = taken_mw * (fed_eur_mwh == price_eur_mwh)
    return Booking(cash_eur, -taken_mw, {}, {k: -s * following_mw for k, s in slopes.items()})


def _demand_charge(
    connection: Connection, market: Market, draw_mw: Floats
) -> tuple[Floats, Floats]:
    """The year's highest draw so far, and what each step adds to its bill so far:

    the charge * the share of the year that has passed since `start` * the highest draw so far
    """
    year, step_h = calendar_of(market, "month") // 12, step_length_h(market)
    highest_mw, charge_eur = np.empty((2, *draw_mw.shape))
    for each in np.unique(year).tolist():
        steps, so_far_mw = year == each, connection.highest_so_far_mw(each)
        peaks_mw = np.maximum(draw_mw[:, steps] + connection.above_step_mw(step_h), so_far_mw)
        highest_mw[:, steps] = np.maximum.accumulate(peaks_mw, axis=1)
        before = connection.charge_eur_mw(each, until=connection.open_from)
        due_eur_mw = np.linspace(before, connection.charge_eur_mw(each), steps.sum() + 1)[1:]
        due_eur = due_eur_mw * highest_mw[:, steps]
        charge_eur[:, steps] = np.diff(due_eur, axis=1, prepend=before * so_far_mw)
    return highest_mw, charge_eur


def by_month(usage: Usage, hours: Hours, steps_per_hour: int = 1) -> Usage:
    """Of the steps that these hours have."""
    starts = steps_per_hour * np.flatnonzero(np.diff(hours.month, prepend=-1))
    return {
        (site, name): (np.maximum if name == HIGHEST else np.add).reduceat(
            values[:, : steps_per_hour * len(hours)], starts, axis=1
        )
        for (site, name), values in usage.items()
    }


def total_of(usage: Usage, quantity: str) -> Floats:
    """Over the sites."""
    return np.sum([values for (_, name), values in usage.items() if name == quantity], axis=0)
