"""Assets or a contract as one statement: their rows together, with the heat balance and fuel."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.market.products import PRICE_COLUMNS
from hedgetree.portfolio.kind import Asset, Contract
from hedgetree.portfolio.linear import Linear, Numbers
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.statement import Decisions, Hour, Market, Terms

CONTRACT = "contract"
HEAT_BALANCE = "heat: demand"


@dataclass(frozen=True)
class Plant:
    hour: Hour
    parts: Mapping[str, Terms]
    """By asset. Their costs include what they buy, and `bought` their gas and its CO2."""
    total: Terms
    """Its cost also includes dumped heat."""

    def value(self, amount: Linear, decisions: Decisions) -> Floats:
        """Shaped like the spot price."""
        shape = self.hour.market["spot_eur_mwh"].shape
        return np.broadcast_to(self.hour.value(amount, decisions), shape)


def state_assets(assets: Mapping[str, Asset], params: PortfolioParams, market: Market) -> Plant:
    """the assets' net heat - dumped = heat demand,  dumped >= 0"""
    hour, parts = Hour(market), {}
    for name, asset in assets.items():
        terms = asset.state(hour.of(f"assets.{name}"))
        parts[name] = _at_market_prices(_with_gas_bought(terms, params), market)
    heat = sum((own.heat_mw for own in parts.values()), Linear())
    cost = sum((own.cost_eur for own in parts.values()), Linear())
    if "heat_mw" in market:
        dumped = heat - market["heat_mw"]
        hour.of("heat").within("demand", 0, dumped, np.inf)
        cost += params.dumping_cost_eur_mwh * dumped
    power = sum((own.power_mw for own in parts.values()), Linear())
    bought: dict[str, Linear] = {}
    for name, amount in (item for own in parts.values() for item in own.bought.items()):
        bought[name] = bought[name] + amount if name in bought else amount
    return Plant(hour, parts, Terms(power, heat, cost_eur=cost, bought=bought))


def state_contract(contract: Contract, market: Market) -> Plant:
    hour = Hour(market)
    terms = _at_market_prices(contract.state(hour.of(CONTRACT)), market)
    return Plant(hour, {CONTRACT: terms}, terms)


def mean_offer(
    contract: Contract, market: Market, probability: Numbers = 1.0
) -> tuple[float, float] | None:
    """A contract's mean price and its energy, at the middle of its variables' ranges."""
    supply = state_contract(contract, market)
    middle = {
        name: np.asarray(own.low + own.high) / 2 for name, own in supply.hour.variables.items()
    }
    energy_mwh, cost_eur = (
        float(np.sum(np.multiply(probability, supply.value(amount, middle))))
        for amount in (supply.total.power_mw, supply.total.cost_eur)
    )
    if not energy_mwh:
        return None
    price = getattr(contract, contract.price_key) if contract.price_key else cost_eur / energy_mwh
    return price, energy_mwh


def _with_gas_bought(terms: Terms, params: PortfolioParams) -> Terms:
    """A MWh of gas costs the gas price + markup + emissions * CO2 price."""
    if not terms.gas_mw:
        return terms
    bought = {"gas": terms.gas_mw}
    if params.gas.co2_t_mwh:
        bought["co2"] = params.gas.co2_t_mwh * terms.gas_mw
    cost_eur = terms.cost_eur + params.gas.markup_eur_mwh * terms.gas_mw
    return replace(terms, cost_eur=cost_eur, bought={**terms.bought, **bought})


def _at_market_prices(terms: Terms, market: Market) -> Terms:
    bills = (amount * market[PRICE_COLUMNS[name]] for name, amount in terms.bought.items())
    return replace(terms, cost_eur=sum(bills, terms.cost_eur))
