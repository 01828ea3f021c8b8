"""Assets, customers or a contract as one statement: their rows together, with fuel and heat."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, TypeVar

import numpy as np
from pydantic import Field

from hedgetree.arrays import Floats
from hedgetree.errors import HedgetreeError
from hedgetree.market.products import GAS_GROSS_PER_NET, PRICE_COLUMNS
from hedgetree.params.base import NonNegative, Number, Section
from hedgetree.params.hourly import NATIONAL_CO2_SURPRISE
from hedgetree.portfolio.connection import Connections
from hedgetree.portfolio.formulas import Index, Market, Price, Value
from hedgetree.portfolio.indexes import Fixings
from hedgetree.portfolio.kind import Asset, Kind, without_draws
from hedgetree.portfolio.linear import Linear, Numbers, linear
from hedgetree.portfolio.sales import Customers, Demand
from hedgetree.portfolio.statement import Decisions, Opening, Step, Terms

HEAT_BALANCE = "heat: demand"
Label = TypeVar("Label")


class Gas(Section):
    markup_eur_mwh: Price = 0
    """Paid on top of the market price, per MWh of gas as it is traded."""
    gross_per_net: Annotated[Number, Field(ge=1, le=1.25)] = GAS_GROSS_PER_NET
    """Gas is traded by its gross calorific value, and burnt by its net one. Set it to 1 if your
    assets' figures are per MWh of gross value."""
    co2_t_mwh: NonNegative = 0.202
    """CO2 per MWh burnt."""
    national_co2_eur_t: Price | None = None
    """What assets with `co2: national` pay for it. With `from` dates, the years after the last one
    have no fixed price. Its last value is then expected, and the price moves on paths."""


@dataclass(frozen=True)
class Priced(Terms):
    """Terms whose cost includes all that they buy, and whose `bought` their gas and its CO2."""

    agreed_eur_h: Linear = field(default_factory=Linear)
    """The part of the cost that is not at market prices."""
    indexed: Mapping[Index, Linear] = field(default_factory=dict)
    """As `Step.indexed`."""


@dataclass(frozen=True)
class Plant:
    step: Step
    parts: Mapping[str, Priced]
    total: Priced

    @classmethod
    def of(cls, step: Step, parts: Mapping[str, Priced], *more: Priced) -> "Plant":
        """`more` counts towards the total alone."""
        every = [*parts.values(), *more]
        rates = ("power_mw", "heat_mw", "cost_eur_h", "agreed_eur_h")
        total = Priced(
            **{rate: sum((getattr(t, rate) for t in every), Linear()) for rate in rates},  # type: ignore[arg-type]
            bought=_together(*(terms.bought for terms in every)),
            indexed=_together(*(terms.indexed for terms in every)),
        )
        return cls(step, parts, total)

    def value(self, amount: Linear, decisions: Decisions) -> Floats:
        """Shaped like the spot price."""
        shape = self.step.market["spot_eur_mwh"].shape
        return np.broadcast_to(self.step.value(amount, decisions), shape)


@dataclass(frozen=True)
class Site:
    """All that runs whatever is signed."""

    assets: Mapping[str, Asset]
    opening: Mapping[str, Opening]
    """By asset."""
    gas: Gas
    dumping_cost_eur_mwh: Value
    demands: Sequence[Demand] = ()
    fixings: Fixings = field(default_factory=dict)
    """Of the indexes that it reads."""
    steps_per_hour: int = 1
    can_fail: bool = True
    """If not, assets with `outages` have none."""
    connections: Connections | None = None
    """A buyer's, where they change what its assets should do. Their terms count in the total."""

    def state(self, market: Market, is_relaxed: bool = False) -> Plant:
        """the assets' net heat - dumped = heat demand,  dumped >= 0
        the heat on which bonuses are claimed <= all heat that is made - dumped
        """
        step = Step(market, is_relaxed=is_relaxed, is_behind_a_meter=self.connections is not None)
        parts = {
            name: at_market_prices(
                asset, step.of(f"assets.{name}", self.opening.get(name)), self.gas
            )
            for name, asset in self.assets.items()
        }
        if "heat_mw" not in market:
            return Plant.of(step, parts, *self._at_the_meters(step, parts))
        dumped = sum((terms.heat_mw for terms in parts.values()), linear(-market["heat_mw"]))
        heat = step.of("heat")
        heat.within("demand", 0, dumped, np.inf)
        if useful := sum((terms.useful_heat_mw for terms in parts.values()), Linear()):
            # All that is made, less what is dumped, goes to the customers or into a store.
            stored = sum((-t.heat_mw for t in parts.values() if t.stores_heat), Linear())
            heat.at_most("useful heat", useful, stored + market["heat_mw"])
        cost_eur_h = heat.cost(self.dumping_cost_eur_mwh, dumped)
        dumping = Priced(cost_eur_h=cost_eur_h, indexed=heat.indexed)
        return Plant.of(step, parts, dumping, *self._at_the_meters(step, parts))

    def _at_the_meters(self, step: Step, parts: Mapping[str, Priced]) -> Iterator[Priced]:
        if self.connections is None:
            return
        for connection in self.connections.power:
            behind = [parts[name] for name in connection.assets]
            yield Priced(**vars(connection.state(step.of(connection.owner), behind)))
        burnt_mw = sum((terms.bought.get("gas", Linear()) for terms in parts.values()), Linear())
        yield Priced(cost_eur_h=self.connections.gas_premium_eur_h(step.market, burnt_mw))

    def net_mw_by_connection(self, plant: Plant, decisions: Decisions) -> dict[str, Floats]:
        """The assets' net power behind each."""
        return {
            connection.name: plant.value(
                sum((plant.parts[name].power_mw for name in connection.assets), Linear()), decisions
            )
            for connection in (self.connections.power if self.connections else ())
        }

    def contracts_market(self, market: Market) -> Market:
        """What the contracts are stated on, in one program with this site."""
        return without_draws(market) if self.connections else market


def state_sales(
    sales: Mapping[str, Customers], gas: Gas, market: Market, unserved_heat_mw: Numbers = 0.0
) -> Plant:
    """Heat that is not served is not paid for. A gas customer's gas costs its price and markup."""
    step, parts = Step(market), {}
    for name, customers in sales.items():
        group_step, mw = step.of(f"sales.{name}"), linear(customers.demand.mw(market))
        if customers.commodity == "heat" and np.any(unserved_heat_mw):
            mw *= 1 - unserved_heat_mw / np.maximum(market["heat_mw"], 1e-9)
        paid_eur_h = customers.paid_eur_h(group_step, mw)
        power = -mw if customers.commodity == "power" else Linear()
        bought = {"gas": mw} if customers.commodity == "gas" else {}
        markup_eur_h = group_step.cost(gas.markup_eur_mwh, mw) if bought else Linear()
        parts[name] = _priced(Terms(power, cost_eur_h=paid_eur_h), group_step, bought, markup_eur_h)
    return Plant.of(step, parts)


def at_market_prices(kind: Kind, step: Step, gas: Gas) -> Priced:
    """a MWh that is burnt costs gross_per_net * (gas price + markup) + emissions * CO2 price"""
    terms = kind.state(step)
    if not terms.gas_mw:
        return _priced(terms, step, terms.bought, Linear())
    traded_mw, emitted_t_h = gas.gross_per_net * terms.gas_mw, gas.co2_t_mwh * terms.gas_mw
    levies_eur_h = step.cost(gas.markup_eur_mwh, traded_mw)
    if terms.co2 == "national":
        levies_eur_h += step.cost(gas.national_co2_eur_t or 0, emitted_t_h)
        if NATIONAL_CO2_SURPRISE in step.market:
            levies_eur_h += step.market[NATIONAL_CO2_SURPRISE] * emitted_t_h
    allowances = {"co2": emitted_t_h} if terms.co2 == "ets" and emitted_t_h else {}
    bought = _together(terms.bought, {"gas": traded_mw}, allowances)
    return _priced(terms, step, bought, levies_eur_h)


def _priced(terms: Terms, step: Step, bought: Mapping[str, Linear], levies_eur_h: Linear) -> Priced:
    purchases = (mw * step.market[PRICE_COLUMNS[name]] for name, mw in bought.items())
    cost = sum(purchases, terms.cost_eur_h + levies_eur_h)
    if any(key.lag for rate in (cost, terms.power_mw, terms.heat_mw) for key in rate.factors):
        raise HedgetreeError(f"{step.owner}: only rows may look back. State that part as a row.")
    priced = Priced(**vars(terms), agreed_eur_h=terms.cost_eur_h, indexed=step.indexed)
    return replace(priced, cost_eur_h=cost, bought=bought)


def _together(*purchases: Mapping[Label, Linear]) -> dict[Label, Linear]:
    total: dict[Label, Linear] = {}
    for by_label in purchases:
        for label, mw in by_label.items():
            total[label] = total[label] + mw if label in total else mw
    return total
