"""Assets or a contract as one statement: their rows together, with the heat balance and fuel."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.portfolio.kind import Asset, Contract
from hedgetree.portfolio.linear import Linear, Numbers
from hedgetree.portfolio.params import UtilityParams
from hedgetree.portfolio.statement import Decisions, Hour, Market, Terms

CONTRACT = "contract"
HEAT_BALANCE = "heat: demand"


@dataclass(frozen=True)
class Plant:
    hour: Hour
    parts: Mapping[str, Terms]
    """By asset. Their costs include gas and CO2."""
    total: Terms
    """Its cost also includes dumped heat."""

    def value(self, amount: Linear, decisions: Decisions) -> Floats:
        """Shaped like the spot price."""
        shape = self.hour.market["spot_eur_mwh"].shape
        return np.broadcast_to(self.hour.value(amount, decisions), shape)


def state_assets(assets: Mapping[str, Asset], params: UtilityParams, market: Market) -> Plant:
    """the assets' net heat - dumped = heat demand,  dumped >= 0"""
    hour, parts = Hour(market), {}
    for name, asset in assets.items():
        terms = asset.state(hour.of(f"assets.{name}"))
        if terms.gas_mw:
            fuel_eur = terms.gas_mw * _fuel_eur_mwh(params, market)
            terms = replace(terms, cost_eur=terms.cost_eur + fuel_eur)
        parts[name] = terms
    heat = sum((own.heat_mw for own in parts.values()), Linear())
    cost = sum((own.cost_eur for own in parts.values()), Linear())
    if "heat_mw" in market:
        dumped = heat - market["heat_mw"]
        hour.of("heat").within("demand", 0, dumped, np.inf)
        cost += params.dumping_cost_eur_mwh * dumped
    power = sum((own.power_mw for own in parts.values()), Linear())
    gas = sum((own.gas_mw for own in parts.values()), Linear())
    return Plant(hour, parts, Terms(power, heat, gas, cost))


def state_contract(contract: Contract, market: Market) -> Plant:
    hour = Hour(market)
    terms = contract.state(hour.of(CONTRACT))
    return Plant(hour, {CONTRACT: terms}, terms)


def mean_offer(supply: Plant, probability: Numbers = 1.0) -> tuple[float, float] | None:
    """A contract's mean price and its energy, at the middle of its variables' ranges."""
    middle = {
        name: np.asarray(own.low + own.high) / 2 for name, own in supply.hour.variables.items()
    }
    energy_mwh, cost_eur = (
        float(np.sum(np.multiply(probability, supply.value(amount, middle))))
        for amount in (supply.total.power_mw, supply.total.cost_eur)
    )
    return (cost_eur / energy_mwh, energy_mwh) if energy_mwh else None


def _fuel_eur_mwh(params: UtilityParams, market: Market) -> Numbers:
    """fuel = gas price + markup + emissions * CO2 price"""
    fuel = market["gas_eur_mwh"] + params.gas.markup_eur_mwh
    return fuel + params.gas.co2_t_mwh * market["co2_eur_t"] if params.gas.co2_t_mwh else fuel
