"""The thermal producer as a portfolio, which is how it is run on hourly paths.

Fuel and allowances are bought as they are used. Stores and interest are the tree's concern.
"""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from hedgetree.arrays import Bools, Floats
from hedgetree.errors import HedgetreeError
from hedgetree.market.calendar import HOURS_PER_WEEK
from hedgetree.params.base import Limits
from hedgetree.params.thermal import (
    SIMULATED_FUELS,
    Delivery,
    FleetHorizon,
    Fuel,
    ThermalParams,
    Unit,
)
from hedgetree.params.trading import Evaluation, FuturesByWeight, SpotMarket
from hedgetree.portfolio.kind import Asset, Contract
from hedgetree.portfolio.kinds.none import NoContract
from hedgetree.portfolio.linear import linear
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.statement import Market, Step, Terms

CREDIT_WEEKS = 3


def running_cost_eur_mwh(unit: Unit, name: str, fuel: Fuel, prices: Market) -> Floats:
    """variable cost + (fuel price + emissions * CO2 price) / efficiency"""
    fuel_eur_mwh = prices[f"{name}_eur_mwh"] + fuel.co2_t_mwh * prices["co2_eur_t"]
    return unit.variable_cost_eur_mwh + fuel_eur_mwh / unit.efficiency[name]


def credit_limit_eur(params: ThermalParams, today: Market) -> float:
    """The given one, or what some weeks at full output cost at today's prices."""
    if params.credit_limit_eur is not None:
        return params.credit_limit_eur
    hourly_eur = sum(
        unit.mw
        * min(running_cost_eur_mwh(unit, k, params.fuels[k], today)[0] for k in unit.efficiency)
        for unit in params.units.values()
    )
    return round(CREDIT_WEEKS * HOURS_PER_WEEK * float(hourly_eur), -5)


def delivers(offer: Delivery, day_number: np.ndarray, peak: Bools) -> Bools:
    """Days are numbered as by `date.toordinal`."""
    delivering = peak.copy() if offer.shape == "peak" else np.ones_like(peak, dtype=bool)
    if offer.begin:
        delivering &= day_number >= offer.begin.toordinal()
    if offer.end:
        delivering &= day_number < offer.end.toordinal()
    return delivering


class Generator(Asset):
    """It bids its running cost on its cheapest fuel, so it needs no variable."""

    kind: Literal["generator"] = "generator"
    unit: Unit
    fuels: Mapping[str, Fuel]

    def state(self, step: Step) -> Terms:
        unit, outputs = self.unit, {}
        costs = {
            f: running_cost_eur_mwh(unit, f, self.fuels[f], step.market) for f in unit.efficiency
        }
        cheapest = np.minimum.reduce(list(costs.values()))
        left_mw = np.where(step.market["spot_eur_mwh"] > cheapest, unit.mw, 0.0)
        output_mw = left_mw
        for name, cost in costs.items():
            outputs[name] = np.where(cost == cheapest, left_mw, 0.0)
            left_mw = left_mw - outputs[name]
        burnt_mw = {name: mw / unit.efficiency[name] for name, mw in outputs.items()}
        emitted_t = sum(self.fuels[name].co2_t_mwh * mw for name, mw in burnt_mw.items())
        return Terms(
            power_mw=linear(output_mw),
            cost_eur_h=linear(unit.variable_cost_eur_mwh * output_mw + unit.fixed_cost_eur_h),
            bought={name: linear(mw) for name, mw in (burnt_mw | {"co2": emitted_t}).items()},
        )


class Sale(Contract):
    kind: Literal["delivery"] = "delivery"
    offer: Delivery

    def state(self, step: Step) -> Terms:
        market = step.market
        sold = linear(
            np.where(delivers(self.offer, market["day"], market["peak"]), self.offer.mw, 0)
        )
        return Terms(power_mw=-sold, cost_eur_h=-self.offer.price_eur_mwh * sold)


class FleetParams(FleetHorizon, PortfolioParams):
    section = "thermal"


def require_simulated_fuels(params: ThermalParams) -> None:
    if unknown := [fuel for fuel in params.fuels if fuel not in SIMULATED_FUELS]:
        raise HedgetreeError(
            f"thermal.fuels.{unknown[0]}: prices are simulated only for gas, oil and coal. "
            "Rename it, or bring your own tree to `hedgetree solve`."
        )


def fleet_of(params: ThermalParams, curves: Market) -> FleetParams:
    """`curves` are the expected weekly prices of the fuels and CO2."""
    require_simulated_fuels(params)
    futures = params.futures
    if futures.coal:
        coal = FuturesByWeight(**futures.coal.model_dump(), mwh_t=params.fit.coal_mwh_t)
        futures = futures.model_copy(update={"coal": coal})
    return FleetParams.model_construct(
        **dict(params.hourly),
        evaluation=Evaluation(**params.evaluation.model_dump(), imbalance_penalty_eur_mwh=0),
        risk_dates="weekly",
        assets={
            name: Generator(unit=unit, fuels=params.fuels) for name, unit in params.units.items()
        },
        spot=SpotMarket(fee_eur_mwh=0, auction_days="daily", imbalance_penalty_eur_mwh=0),
        futures=futures,
        limits=_limits(params, curves),
        contracts={
            name: Sale(offer=offer) if isinstance(offer, Delivery) else NoContract(kind="none")
            for name, offer in params.contracts.items()
        },
    )


def _limits(params: ThermalParams, curves: Market) -> Limits:
    """Margin calls draw on the same credit as fuel does."""
    if params.limits.liquidity_eur is not None:
        return params.limits
    liquidity_eur = max(params.cash_eur + credit_limit_eur(params, curves), 0)
    return params.limits.model_copy(update={"liquidity_eur": liquidity_eur})
