"""The thermal producer as a portfolio, which is how it is run on hourly paths.

Fuel and allowances are bought as they are used. Stores and interest are the tree's concern.
"""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from hedgetree.arrays import Bools, Floats
from hedgetree.errors import HedgetreeError
from hedgetree.market.calendar import HOURS_PER_WEEK
from hedgetree.params.availability import MinimumTimes
from hedgetree.params.base import Limits
from hedgetree.params.thermal import (
    SIMULATED_FUELS,
    Allowances,
    Delivery,
    FleetHorizon,
    Fuel,
    ThermalParams,
    Unit,
)
from hedgetree.params.trading import Evaluation, FuturesByWeight, SpotMarket
from hedgetree.portfolio.formulas import Market
from hedgetree.portfolio.kind import Contract
from hedgetree.portfolio.kinds.chp import Chp
from hedgetree.portfolio.kinds.none import NoContract
from hedgetree.portfolio.linear import Linear, linear
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.statement import Step, Terms

CREDIT_WEEKS = 3


def running_cost_eur_mwh(unit: Unit, name: str, fuel: Fuel, prices: Market) -> Floats:
    """variable cost + (gross_per_net * fuel price + emissions * CO2 price) / efficiency"""
    fuel_eur_mwh = (
        fuel.traded_per_burnt * prices[f"{name}_eur_mwh"] + fuel.co2_t_mwh * prices["co2_eur_t"]
    )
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


class Generator(Chp):
    """A unit without heat, which burns whichever of its fuels is cheapest in the step."""

    unit: Unit
    fuels: Mapping[str, Fuel]

    @classmethod
    def of(cls, unit: Unit, fuels: Mapping[str, Fuel]) -> "Generator":
        return cls(
            kind="chp",
            corners_mw=[(unit.min_mw, 0), (unit.mw, 0)],
            ramp_mw_h=unit.ramp_mw_h or unit.mw,
            power_cost_eur_mwh=unit.variable_cost_eur_mwh,
            heat_cost_eur_mwh=0,
            can_stop=unit.min_mw > 0,
            start_cost_eur=unit.start_cost_eur,
            start_gas_mwh=unit.start_fuel_mwh,
            **{name: getattr(unit, name) for name in MinimumTimes.model_fields},
            unit=unit,
            fuels=fuels,
        )

    def state(self, step: Step) -> Terms:
        unit, terms, bought = self.unit, super().state(step), {"co2": Linear()}
        costs = [running_cost_eur_mwh(unit, k, self.fuels[k], step.market) for k in unit.efficiency]
        cheapest = np.argmin(costs, axis=0)
        for number, (name, efficiency) in enumerate(unit.efficiency.items()):
            # So far, its gas is the fuel of its starts.
            burnt_mw = (terms.power_mw / efficiency + terms.gas_mw) * (1.0 * (cheapest == number))
            bought[name] = self.fuels[name].traded_per_burnt * burnt_mw
            bought["co2"] += self.fuels[name].co2_t_mwh * burnt_mw
        cost_eur_h = terms.cost_eur_h + unit.fixed_cost_eur_h
        return Terms(terms.power_mw, cost_eur_h=cost_eur_h, bought=bought)


class Sale(Contract):
    kind: Literal["delivery"] = "delivery"
    offer: Delivery

    @classmethod
    def of(cls, offer: Delivery) -> "Sale":
        return cls(offer=offer, begin=offer.begin, end=offer.end)

    def state(self, step: Step) -> Terms:
        in_shape = step.market["peak"] if self.offer.shape == "peak" else np.ones(1)
        sold = linear(self.offer.mw * in_shape * self.runs(step))
        return Terms(power_mw=-sold, cost_eur_h=-self.offer.price_eur_mwh * sold)


class FleetParams(FleetHorizon, PortfolioParams):
    section = "thermal"

    allowances: Allowances

    @property
    def allowances_in_hand_t(self) -> float:
        return self.allowances.initial_t - self.allowances.emitted_t

    @property
    def states_past_emissions(self) -> bool:
        return self.allowances.emitted_t > 0


def require_simulated_fuels(params: ThermalParams) -> None:
    if unknown := [fuel for fuel in params.fuels if fuel not in SIMULATED_FUELS]:
        raise HedgetreeError(
            f"thermal.fuels.{unknown[0]}: prices are simulated only for gas, oil and coal. "
            "Rename it, or bring your own tree to `hedgetree solve`."
        )


def fleet_of(params: ThermalParams, curves: Market | None) -> FleetParams:
    """`curves` are the expected weekly prices of the fuels and CO2. They set the default limit on
    liquidity, so the book alone does not need them."""
    require_simulated_fuels(params)
    params = params.with_traded_gas
    futures = params.futures
    if "coal" not in params.fuels:
        futures = futures.model_copy(update={"coal": None})
    elif futures.coal:
        coal = FuturesByWeight(**futures.coal.model_dump(), mwh_t=params.fit.coal_mwh_t)
        futures = futures.model_copy(update={"coal": coal})
    return FleetParams.model_construct(
        **dict(params.hourly),
        evaluation=Evaluation(**params.evaluation.model_dump()),
        risk_dates="weekly",
        assets={name: Generator.of(unit, params.fuels) for name, unit in params.units.items()},
        spot=SpotMarket(fee_eur_mwh=0, auction_days="daily", imbalance_penalty_eur_mwh=None),
        futures=futures,
        limits=_limits(params, curves) if curves else params.limits,
        strategy=params.strategy,
        long_term=params.long_term,
        allowances=params.allowances,
        contracts={
            name: Sale.of(offer) if isinstance(offer, Delivery) else NoContract(kind="none")
            for name, offer in params.contracts.items()
        },
    )


def _limits(params: ThermalParams, curves: Market) -> Limits:
    """Margin calls draw on the same credit as fuel does."""
    if params.limits.liquidity_eur is not None:
        return params.limits
    liquidity_eur = max(params.cash_eur + credit_limit_eur(params, curves), 0)
    return params.limits.model_copy(update={"liquidity_eur": liquidity_eur})
