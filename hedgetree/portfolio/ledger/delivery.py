"""The cash of customers, assets and contracts. Arrays are paths by steps.

Each is booked as if it traded all its power at the spot price. So they add up, and what the auction
and imbalance cost comes on top. All that is unpaid at the horizon's end is paid then.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import reduce
from operator import add
from typing import TypeVar

import numpy as np

from hedgetree.arrays import Floats, Ints
from hedgetree.market.calendar import PAYMENT_DAY, last_steps, month_number
from hedgetree.market.quarter_hours import by_hour
from hedgetree.params.trading import SpotMarket
from hedgetree.portfolio.formulas import Index, Market
from hedgetree.portfolio.kind import Contract
from hedgetree.portfolio.linear import Linear, Numbers
from hedgetree.portfolio.plant import Gas, Plant, state_sales
from hedgetree.portfolio.sales import Customers
from hedgetree.portfolio.statement import Decisions, step_length_h
from hedgetree.portfolio.supply import Supply
from hedgetree.portfolio.timeline import calendar_of

Label = TypeVar("Label")


@dataclass(frozen=True)
class Booking:
    cash_eur: Floats
    """What each step adds to the result."""
    power_mw: Floats
    """Delivered, or taken if negative."""
    bought_mw: Mapping[str, Floats]
    """By commodity, what else it pays the market's price for."""
    indexed_mw: Mapping[Index, Floats] = field(default_factory=dict)
    """What it pays an index for, through its formulas."""
    unpaid_eur: Numbers = 0.0
    """After each step: what it still owes, less what it is owed."""

    def exposure_mw(self, commodity: str) -> Numbers:
        """What its cash gains in an hour if that hour's price is a euro higher."""
        paid_mw = self.bought_mw.get(commodity, 0.0) + self.indexed_mw.get(Index(commodity), 0.0)
        return (self.power_mw if commodity == "power" else 0) - paid_mw

    def by_hour(self, steps: int) -> "Booking":
        """From so many steps in each."""
        if steps == 1:
            return self
        return Booking(
            steps * by_hour(self.cash_eur, steps),
            by_hour(self.power_mw, steps),
            {name: by_hour(mw, steps) for name, mw in self.bought_mw.items()},
            {index: by_hour(mw, steps) for index, mw in self.indexed_mw.items()},
            np.broadcast_to(self.unpaid_eur, self.cash_eur.shape)[:, steps - 1 :: steps],
        )

    def __add__(self, other: "Booking") -> "Booking":
        return Booking(
            self.cash_eur + other.cash_eur,
            self.power_mw + other.power_mw,
            _added(self.bought_mw, other.bought_mw),
            _added(self.indexed_mw, other.indexed_mw),
            self.unpaid_eur + other.unpaid_eur,
        )


def _added(one: Mapping[Label, Floats], other: Mapping[Label, Floats]) -> dict[Label, Floats]:
    return {**one, **other, **{key: one[key] + other[key] for key in one if key in other}}


def book_plant(plant: Plant, decisions: Decisions) -> Booking:
    terms, spot = plant.total, plant.step.market["spot_eur_mwh"]
    power_mw = plant.value(terms.power_mw, decisions)
    cash_eur = plant.step.length_h * (spot * power_mw - plant.value(terms.cost_eur_h, decisions))
    bought_mw = {name: plant.value(mw, decisions) for name, mw in terms.bought.items()}
    indexed_mw = {index: plant.value(mw, decisions) for index, mw in terms.indexed.items()}
    return Booking(cash_eur, power_mw, bought_mw, indexed_mw)


def book_sales(
    sales: Mapping[str, Customers], gas: Gas, market: Market, unserved_heat_mw: Numbers = 0.0
) -> Booking:
    """Group by group, so that hundreds of groups need no more memory than one."""
    total, day = state_sales({}, gas, market), calendar_of(market, "day")
    unpaid_eur: Numbers = 0.0
    for name, customers in sales.items():
        group = state_sales({name: customers}, gas, market, unserved_heat_mw)
        total = Plant.of(total.step, {}, total.total, group.total)
        if customers.payment_days:
            unpaid_eur += _unpaid_eur(
                group.step.length_h * group.value(group.total.agreed_eur_h, {}),
                paid_steps=np.searchsorted(day, day - customers.payment_days, "right"),
            )
    return replace(book_plant(total, {}), unpaid_eur=unpaid_eur)


def revenue_eur(sales: Mapping[str, Customers], gas: Gas, market: Market) -> Floats:
    plant = state_sales(sales, gas, market)
    return -plant.step.length_h * plant.value(plant.total.agreed_eur_h, {})


def book_supply(supply: Supply, market: Market, decisions: Decisions) -> Booking:
    plants = {owner: supply.only(owner).state(market) for owner in supply.legs}
    return reduce(add, (_book_leg(supply.legs[k], plant, decisions) for k, plant in plants.items()))


def _book_leg(contract: Contract, plant: Plant, decisions: Decisions) -> Booking:
    """Besides its energy and true-ups, by the end of month k of K it has cost

    demand charge * k / K * the highest power so far
    """
    booking, market, (terms,) = (
        book_plant(plant, decisions),
        plant.step.market,
        plant.parts.values(),
    )
    day, month = calendar_of(market, "day"), calendar_of(market, "month")
    charges_eur = np.zeros_like(booking.cash_eur)
    for step, true_up in contract.true_ups(market).items():
        charges_eur[:, step - 1] += true_up.bill_eur
    if charge_eur_mw := terms.demand_charge_eur_mw:
        ends = last_steps(month) - 1
        highest_mw = np.maximum.accumulate(booking.power_mw, axis=1)[:, ends]
        elapsed = np.arange(1, len(ends) + 1) / len(ends)
        charges_eur[:, ends] += np.diff(charge_eur_mw * elapsed * highest_mw, axis=1, prepend=0)
    billed_eur_h = terms.agreed_eur_h + terms.bought.get("power", Linear()) * market["spot_eur_mwh"]
    bills_eur = plant.step.length_h * plant.value(billed_eur_h, decisions) + charges_eur
    # From the payment day on, only the day's own month is unpaid.
    days = range(day[0] - PAYMENT_DAY + 1, day[-1] + 1)
    first_unpaid = np.array([month_number(date.fromordinal(d)) for d in days])[day - day[0]]
    unpaid_eur = _unpaid_eur(bills_eur, np.searchsorted(month, first_unpaid))
    return replace(booking, cash_eur=booking.cash_eur - charges_eur, unpaid_eur=unpaid_eur)


def _unpaid_eur(bills_eur: Floats, paid_steps: Ints) -> Floats:
    """`paid_steps` is by step: how many steps' bills have been paid by then."""
    billed_eur = np.pad(np.cumsum(bills_eur, axis=1), ((0, 0), (1, 0)))
    unpaid_eur = billed_eur[:, 1:] - billed_eur.take(paid_steps, axis=1)
    unpaid_eur[:, -1] = 0
    return unpaid_eur


def total_eur(
    bookings: Collection[Booking], sold_mw: Floats, terms: SpotMarket, market: Market
) -> Floats:
    """their cash - fee * |sold at the auction| - penalty * |surplus|
        + (imbalance price - spot price) * surplus,  where surplus = delivered - sold

    Without a penalty, a surplus earns only a price below 0.
    """
    surplus_mw = sum((booking.power_mw for booking in bookings), -sold_mw)
    if (penalty := terms.imbalance_penalty_eur_mwh) is None:
        imbalance_eur_h = np.maximum(market["spot_eur_mwh"], 0) * surplus_mw
    else:
        imbalance_eur_h = penalty * np.abs(surplus_mw)
    if "imbalance_eur_mwh" in market:
        imbalance_eur_h -= (market["imbalance_eur_mwh"] - market["spot_eur_mwh"]) * surplus_mw
    cost_eur = step_length_h(market) * (terms.fee_eur_mwh * np.abs(sold_mw) + imbalance_eur_h)
    return sum((booking.cash_eur for booking in bookings), -cost_eur)
