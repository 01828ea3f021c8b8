"""The portfolio on paths: its assets are run once, and each contract is settled on top."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.forecast.paths import Paths
from hedgetree.operate.forecasts import PRICE, Expectations, Forecaster
from hedgetree.operate.operator import Operation, Operator, UnservedHeat, Views
from hedgetree.portfolio import settlement
from hedgetree.portfolio.kind import Asset, Contract, Nomination
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.plant import CONTRACT, Plant, state_assets, state_contract
from hedgetree.portfolio.statement import Decisions, Market
from hedgetree.portfolio.timeline import Timeline, build_timeline

UNSERVED = "(unserved heat)"


def with_imbalance_price(params: PortfolioParams) -> PortfolioParams:
    """Off the tree a shortfall cannot be ruled out, so it needs a price."""
    if params.spot.imbalance_penalty_eur_mwh is not None:
        return params
    spot = params.spot.model_copy(
        update={"imbalance_penalty_eur_mwh": params.evaluation.imbalance_penalty_eur_mwh}
    )
    return params.model_copy(update={"spot": spot})


@dataclass(frozen=True)
class Flows:
    """What the assets leave to the contract and the market. Arrays are paths by hours."""

    cash_eur: Floats
    """Retail revenue less the assets' costs."""
    bought_mw: Floats
    imbalance_mw: Floats
    fuels: Mapping[str, Floats]
    """By commodity, what is burnt or emitted."""


@dataclass(frozen=True)
class Running:
    """The assets on some paths."""

    plant: Plant
    operation: Operation
    flows: Flows

    @property
    def unserved_heat_mw(self) -> Floats:
        if UNSERVED not in self.plant.parts:
            return np.zeros_like(self.flows.cash_eur)
        return self.plant.value(self.plant.parts[UNSERVED].heat_mw, self.operation.decisions)


@dataclass(frozen=True)
class Settled:
    """With a contract, before futures. Arrays are paths by hours."""

    cash_eur: Floats
    contract_mw: Floats
    priced_mw: Floats
    """The same, less what a true-up takes from the contract's price."""
    bought_mw: Floats
    imbalance_mw: Floats
    indexed_mw: Floats | float
    """The part of the contract's power that costs the spot price."""
    decisions: Decisions
    """The contract's."""


@dataclass(frozen=True)
class Dispatcher:
    params: PortfolioParams
    forecaster: Forecaster
    operator: Operator
    nominations: Mapping[str, Nomination | None]
    """By contract."""

    @classmethod
    def learn(cls, params: PortfolioParams, sample: Paths) -> "Dispatcher":
        return cls.for_assets(params, sample).with_contracts(params, lambda: sample)

    @classmethod
    def for_assets(cls, params: PortfolioParams, sample: Paths) -> "Dispatcher":
        """What is the same under all contracts."""
        params = with_imbalance_price(params)
        timeline = build_timeline(params, sample.values[PRICE].mean(axis=0))
        market = timeline.market(sample.values)
        state = partial(state_assets, _assets(params, market, UnservedHeat()), params)
        operator = Operator.of(state, timeline, params.spot.imbalance_penalty_eur_mwh or 0, market)
        return cls(params, Forecaster.learn(timeline, sample), operator, {})

    def with_contracts(self, params: PortfolioParams, sample: Callable[[], Paths]) -> "Dispatcher":
        """The sample is drawn only if a contract has something to decide."""
        contracts = params.contracts
        nominations: dict[str, Nomination | None] = dict.fromkeys(contracts)
        if deciding := {name: own for name, own in contracts.items() if own.sketch()[0].variables}:
            paths = sample()
            market = self.timeline.market(paths.values)
            prices = self.forecaster.expectations(paths).nomination_prices()
            nominations |= {name: own.nomination(market, *prices) for name, own in deciding.items()}
        return replace(self, params=with_imbalance_price(params), nominations=nominations)

    @property
    def timeline(self) -> Timeline:
        return self.forecaster.timeline

    def of(self, contracts: Sequence[str]) -> "Dispatcher":
        own = {name: self.params.contracts[name] for name in contracts}
        return replace(self, params=self.params.model_copy(update={"contracts": own}))

    def run(self, views: Views) -> Running:
        params, market = self.params, views.actual
        operation = self.operator.run(views)
        # What is not served is not paid for either.
        unserved = UnservedHeat(cost_eur_mwh=params.revenue.heat_eur_mwh)
        plant = state_assets(_assets(params, market, unserved), params, market)
        value = partial(plant.value, decisions=operation.decisions)
        power_mw, cost_eur = value(plant.total.power_mw), value(plant.total.cost_eur)
        fuels = {name: value(amount) for name, amount in plant.total.bought.items()}
        bought_mw = views.today.get("load_mw", 0) - operation.scheduled_mw
        imbalance_mw = market.get("load_mw", 0) - power_mw - bought_mw
        cash_eur = settlement.retail_eur(params, market) - cost_eur
        return Running(plant, operation, Flows(cash_eur, bought_mw, imbalance_mw, fuels))

    def settle(self, flows: Flows, seen: Expectations) -> Iterator[tuple[str, Settled]]:
        market = seen.views.actual
        for name, contract in self.params.contracts.items():
            supply = state_contract(contract, market)
            decisions, scheduled_mw = self._supply(name, contract, seen)
            contract_mw = supply.value(supply.total.power_mw, decisions)
            bought_mw = flows.bought_mw - scheduled_mw
            imbalance_mw = flows.imbalance_mw + scheduled_mw - contract_mw
            cash_eur = (
                flows.cash_eur
                - settlement.contract_bill_eur(self.timeline, contract, supply, decisions)
                - settlement.power_bill_eur(
                    self.params.spot, market[PRICE], bought_mw, imbalance_mw
                )
            )
            priced_mw = contract_mw.copy()
            for step, own in contract.true_ups(self.timeline.hours, market).items():
                priced_mw[:, step - 1] -= own.unpriced_mwh
            indexed = supply.total.bought.get("power")
            indexed_mw = supply.value(indexed, decisions) if indexed else 0.0
            amounts = cash_eur, contract_mw, priced_mw, bought_mw, imbalance_mw, indexed_mw
            yield name, Settled(*amounts, decisions)

    def _supply(
        self, name: str, contract: Contract, seen: Expectations
    ) -> tuple[Decisions, Floats]:
        """The contract's decisions, and the power that the auction was told of."""
        nominate, expected = self.nominations[name], state_contract(contract, seen.views.today)
        if nominate or not expected.hour.variables:
            chosen = nominate(*seen.nomination_prices()) if nominate else {}
            decisions = {f"{CONTRACT}.{variable}": own for variable, own in chosen.items()}
            return decisions, expected.value(expected.total.power_mw, decisions)
        # It is run like an asset that has no demand to serve.
        views = Views(*map(_without_load, vars(seen.views).values()))
        state = partial(state_contract, contract)
        operator = Operator.of(state, self.timeline, self.operator.penalty_eur_mwh, views.actual)
        operation = operator.run(views)
        return operation.decisions, operation.scheduled_mw


def _without_load(market: Market) -> Market:
    return {name: own for name, own in market.items() if name != "load_mw"}


def _assets(params: PortfolioParams, market: Market, unserved: Asset) -> Mapping[str, Asset]:
    return {**params.portfolio, UNSERVED: unserved} if "heat_mw" in market else params.portfolio
