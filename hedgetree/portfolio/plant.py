"""Assets or a contract as one statement: their rows together, with the heat balance and fuel."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.errors import HedgetreeError
from hedgetree.market.products import PRICE_COLUMNS
from hedgetree.params.base import NonNegative, Number, Section
from hedgetree.portfolio.kind import Asset, Contract, Kind
from hedgetree.portfolio.linear import Linear, Numbers
from hedgetree.portfolio.statement import Decisions, Market, Opening, Step, Terms

CONTRACT = "contract"
HEAT_BALANCE = "heat: demand"
# A break-even price is sought this far from the offer's.
MAX_SHIFT_EUR_MWH = 1e5


class Gas(Section):
    markup_eur_mwh: Number = 0
    """Paid on top of the market price, per MWh of gas."""
    co2_t_mwh: NonNegative = 0.202
    """Allowances needed per MWh of gas; 0 outside emissions trading."""


@dataclass(frozen=True)
class Plant:
    step: Step
    parts: Mapping[str, Terms]
    """By asset. Their costs include what they buy, and `bought` their gas and its CO2."""
    total: Terms
    """Its cost also includes dumped heat."""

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
    dumping_cost_eur_mwh: float

    def state(self, market: Market) -> Plant:
        """the assets' net heat - dumped = heat demand,  dumped >= 0"""
        step = Step(market)
        parts = {
            name: at_market_prices(
                asset, step.of(f"assets.{name}", self.opening.get(name)), self.gas
            )
            for name, asset in self.assets.items()
        }
        heat = sum((terms.heat_mw for terms in parts.values()), Linear())
        cost = sum((terms.cost_eur_h for terms in parts.values()), Linear())
        if "heat_mw" in market:
            dumped = heat - market["heat_mw"]
            step.of("heat").within("demand", 0, dumped, np.inf)
            cost += self.dumping_cost_eur_mwh * dumped
        power = sum((terms.power_mw for terms in parts.values()), Linear())
        bought = _together(*(terms.bought for terms in parts.values()))
        return Plant(step, parts, Terms(power, heat, cost_eur_h=cost, bought=bought))


def state_contract(contract: Contract, gas: Gas, market: Market) -> Plant:
    step = Step(market)
    terms = at_market_prices(contract, step.of(CONTRACT), gas)
    if terms.heat_mw:
        raise HedgetreeError(f"{contract.kind}: a contract cannot bring heat. Make it an asset.")
    return Plant(step, {CONTRACT: terms}, terms)


def at_market_prices(kind: Kind, step: Step, gas: Gas) -> Terms:
    """Its terms, with all that it buys among its costs:

    a MWh of gas that is burnt costs the gas price + markup + emissions * CO2 price
    """
    terms = kind.state(step)
    bought, cost = terms.bought, terms.cost_eur_h + gas.markup_eur_mwh * terms.gas_mw
    if terms.gas_mw:
        emitted = {"co2": gas.co2_t_mwh * terms.gas_mw} if gas.co2_t_mwh else {}
        bought = _together(bought, {"gas": terms.gas_mw}, emitted)
    cost = sum((mw * step.market[PRICE_COLUMNS[name]] for name, mw in bought.items()), cost)
    if any(key.lag for rate in (cost, terms.power_mw, terms.heat_mw) for key in rate.factors):
        raise HedgetreeError(f"{step.owner}: only rows may look back. State that part as a row.")
    return replace(terms, cost_eur_h=cost, bought=bought)


def _together(*purchases: Mapping[str, Linear]) -> dict[str, Linear]:
    total: dict[str, Linear] = {}
    for by_commodity in purchases:
        for name, mw in by_commodity.items():
            total[name] = total[name] + mw if name in total else mw
    return total


@dataclass(frozen=True)
class Offer:
    """A contract whose price can be varied, to find where signing is as good as not signing."""

    price_eur_mwh: float
    bought_mwh: float
    """About this much; negative for a sale."""
    fixed_volume: bool = True
    is_optional: bool = False
    """All of it can be refused at no cost. So it is never worse than not signing, and no price
    breaks even."""


def offer_of(contract: Contract, supply: Plant, probability: Numbers = 1.0) -> Offer | None:
    """Its mean price and its energy are those at the middle of its variables' ranges."""
    variables, terms = supply.step.variables, supply.total
    middle = {name: np.asarray(v.low + v.high) / 2 for name, v in variables.items()}
    energy_mwh, cost_eur = (
        supply.step.length_h * float(np.sum(np.multiply(probability, supply.value(rate, middle))))
        for rate in (terms.volume_mw, terms.cost_eur_h)
    )
    if not energy_mwh:
        return None
    price = getattr(contract, contract.price_key) if contract.price_key else cost_eur / energy_mwh
    nothing = {name: np.zeros(supply.step.market["spot_eur_mwh"].shape) for name in variables}
    is_optional = all(
        (excess <= 0).all() for _, excess in supply.step.violations(nothing)
    ) and not any(supply.value(rate, nothing).any() for rate in (terms.power_mw, terms.cost_eur_h))
    return Offer(price, energy_mwh, not terms.volume_mw.factors, is_optional)
