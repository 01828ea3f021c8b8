"""The cash of customers, assets and contracts. Arrays are paths by steps.

Each is booked as if it traded all its power at the spot price. So they add up, and what the auction
and imbalance cost comes on top.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.params.trading import SpotMarket
from hedgetree.portfolio.kind import Contract
from hedgetree.portfolio.linear import Numbers
from hedgetree.portfolio.params import Retail
from hedgetree.portfolio.plant import Plant
from hedgetree.portfolio.statement import Decisions, Market, step_length_h
from hedgetree.portfolio.timeline import Timeline


@dataclass(frozen=True)
class Booking:
    cash_eur: Floats
    power_mw: Floats
    """Delivered, or taken if negative."""
    bought_mw: Mapping[str, Floats]
    """By commodity, what else it pays the market's price for."""

    def exposure_mw(self, commodity: str) -> Numbers:
        """What its cash gains in an hour if that price is a euro higher."""
        return (self.power_mw if commodity == "power" else 0) - self.bought_mw.get(commodity, 0.0)


def revenue_eur(retail: Retail, market: Market, unserved_heat_mw: Numbers = 0.0) -> Numbers:
    """What is not served is not paid for."""
    power_eur_h = (retail.power_eur_mwh or 0) * market.get("load_mw", 0.0)
    heat_eur_h = retail.heat_eur_mwh * (market.get("heat_mw", 0.0) - unserved_heat_mw)
    return step_length_h(market) * (power_eur_h + heat_eur_h)


def book_sales(retail: Retail, market: Market, unserved_heat_mw: Numbers = 0.0) -> Booking:
    spot = market["spot_eur_mwh"]
    load_mw = np.broadcast_to(market.get("load_mw", 0.0), spot.shape)
    cost_eur = step_length_h(market) * spot * load_mw
    return Booking(revenue_eur(retail, market, unserved_heat_mw) - cost_eur, -load_mw, {})


def book_plant(plant: Plant, decisions: Decisions) -> Booking:
    terms, spot = plant.total, plant.step.market["spot_eur_mwh"]
    power_mw = plant.value(terms.power_mw, decisions)
    cash_eur = plant.step.length_h * (spot * power_mw - plant.value(terms.cost_eur_h, decisions))
    bought_mw = {name: plant.value(mw, decisions) for name, mw in terms.bought.items()}
    return Booking(cash_eur, power_mw, bought_mw)


def book_contract(
    contract: Contract, supply: Plant, decisions: Decisions, timeline: Timeline
) -> Booking:
    """Besides its energy and true-ups, by the end of month k of K it has cost

    demand charge * k / K * the highest power so far
    """
    booking = book_plant(supply, decisions)
    bills_eur = np.zeros_like(booking.cash_eur)
    for step, true_up in contract.true_ups(timeline.hours, supply.step.market).items():
        bills_eur[:, step - 1] += true_up.bill_eur
    if charge_eur_mw := supply.total.demand_charge_eur_mw:
        month_ends = timeline.month_end_steps - 1
        highest_mw = np.maximum.accumulate(booking.power_mw, axis=1)[:, month_ends]
        elapsed = np.arange(1, len(month_ends) + 1) / len(month_ends)
        bills_eur[:, month_ends] += np.diff(charge_eur_mw * elapsed * highest_mw, axis=1, prepend=0)
    return replace(booking, cash_eur=booking.cash_eur - bills_eur)


def total_eur(
    bookings: Collection[Booking], sold_mw: Floats, terms: SpotMarket, market: Market
) -> Floats:
    """their cash - fee * |sold at the auction| - penalty * |delivered - sold|

    Without a penalty, a surplus earns only a price below 0.
    """
    surplus_mw = sum((booking.power_mw for booking in bookings), -sold_mw)
    if (penalty := terms.imbalance_penalty_eur_mwh) is None:
        imbalance_eur_h = np.maximum(market["spot_eur_mwh"], 0) * surplus_mw
    else:
        imbalance_eur_h = penalty * np.abs(surplus_mw)
    cost_eur = step_length_h(market) * (terms.fee_eur_mwh * np.abs(sold_mw) + imbalance_eur_h)
    return sum((booking.cash_eur for booking in bookings), -cost_eur)
