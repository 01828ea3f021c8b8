"""The large consumer's mixed-integer Pyomo model, on the nodes of the tree."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hedgetree.arrays import Floats, Ints
from hedgetree.lp import pyo
from hedgetree.lp.program import Part, new_part, rows
from hedgetree.market.periods import Periods
from hedgetree.params.consumer import BilateralContract, ConsumerParams
from hedgetree.tree.tree import Tree


@dataclass(frozen=True)
class ConsumerCase:
    """Arrays are over the periods, or scenarios by periods."""

    tree: Tree
    params: ConsumerParams
    periods: Periods

    @cached_property
    def contracts(self) -> list[BilateralContract]:
        return list(self.params.contracts.values())

    @cached_property
    def week(self) -> Ints:
        """Counted from 1."""
        return self.periods.day // 7 + 1

    @cached_property
    def week_nodes(self) -> Ints:
        """Scenarios by (weeks + 1): the root, then the node at each week's end."""
        return self.tree.scenario_nodes[:, :: len(self.periods) // self.params.weeks]

    @cached_property
    def spot_eur_mwh(self) -> Floats:
        return self.tree.values["spot_eur_mwh"][self.tree.scenario_nodes[:, 1:]]

    @cached_property
    def demand_mwh(self) -> Floats:
        if self.params.fit.demand == "load":
            demand_mw = self.tree.values["load_mw"][self.tree.scenario_nodes[:, 1:]]
        else:
            demand_mw = np.array([self.params.demand_mw[name] for name in self.params.classes])[
                self.periods.kind
            ]
        return np.broadcast_to(demand_mw * self.periods.length_hours, self.spot_eur_mwh.shape)

    @cached_property
    def fixed_eur_mwh(self) -> Floats:
        """Contracts by periods: the agreed part of the price; 0 outside the contract's weeks."""
        forecast = self.tree.scenario_probability @ self.spot_eur_mwh
        prices = np.zeros((len(self.contracts), len(self.periods)))
        for index, contract in enumerate(self.contracts):
            for kind, name in enumerate(self.params.classes):
                periods = self.periods_of(contract, kind)
                prices[index, periods] = np.array(contract.price_eur_mwh[name])[
                    np.searchsorted(contract.weeks, self.week[periods])
                ]
                if contract.quoted_at_eur_mwh:
                    level = np.average(
                        forecast[periods], weights=self.periods.length_hours[periods]
                    )
                    # The premium keeps its sign, also where the forecast is negative.
                    prices[index, periods] = level + abs(level) * (
                        prices[index, periods] / contract.quoted_at_eur_mwh[name] - 1
                    )
        return prices

    def periods_of(self, contract: BilateralContract, kind: int) -> Ints:
        return np.flatnonzero(np.isin(self.week, contract.weeks) & (self.periods.kind == kind))

    def deciding(self, week: int) -> list[int]:
        """The nodes at which this week begins."""
        return np.unique(self.week_nodes[:, week - 1]).tolist()

    def production_mwh(self) -> Floats:
        """Pieces by scenarios by periods.

        Own power can always be sold, so a piece runs exactly when the pool pays more than it
        costs. That is best in every scenario, whatever the risk setting, and needs no variable.
        """
        pieces = self.params.self_production
        runs = [
            np.where(self.spot_eur_mwh > p.cost_eur_mwh, p.mw * self.periods.length_hours, 0)
            for p in pieces
        ]
        return np.array(runs).reshape(len(pieces), *self.spot_eur_mwh.shape)


def consumer_part(case: ConsumerCase) -> Part:
    part = new_part()
    add_contract_energy(part, case)
    add_signing(part, case)
    add_cash(part, case)
    return part


def add_contract_energy(part: Part, case: ConsumerCase) -> None:
    """A week's energy is fixed at its start, within limit_mw. It may not be resold:
    the contracts together take at most the demand."""
    limits = {
        (node, index, period): contract.limit_mw * int(case.periods.length_hours[period])
        for index, contract in enumerate(case.contracts)
        for week in contract.weeks
        for node in case.deciding(week)
        for period in np.flatnonzero(case.week == week).tolist()
    }
    part.energy = pyo.Var(list(limits), bounds=lambda _, *key: (0, limits[key]))
    within_demand = []
    for period, week in enumerate(case.week.tolist()):
        running = [index for index, contract in enumerate(case.contracts) if week in contract.weeks]
        lowest_mwh = np.full(len(case.tree), np.inf)
        np.minimum.at(lowest_mwh, case.week_nodes[:, week - 1], case.demand_mwh[:, period])
        within_demand += [
            sum(part.energy[node, index, period] for index in running) <= float(lowest_mwh[node])
            for node in case.deciding(week)
            if running
        ]
    part.within_demand = rows(within_demand)


def add_signing(part: Part, case: ConsumerCase) -> None:
    """least * signed <= a class's total energy <= most * signed, on every path."""
    offers = [
        (node, index)
        for index, c in enumerate(case.contracts)
        for node in case.deciding(c.weeks[0])
    ]
    part.signed = pyo.Var(offers, within=pyo.Binary)
    limits = []
    for index, contract in enumerate(case.contracts):
        for path in np.unique(case.week_nodes[:, : contract.weeks[-1]], axis=0).tolist():
            signed = part.signed[path[contract.weeks[0] - 1], index]
            for kind, name in enumerate(case.params.classes):
                periods = case.periods_of(contract, kind).tolist()
                total = sum(
                    part.energy[path[case.week[period] - 1], index, period] for period in periods
                )
                least, most = contract.energy_mwh[name]
                limits += [total >= least * signed, total <= most * signed]
    part.energy_limits = rows(limits)


def add_cash(part: Part, case: ConsumerCase) -> None:
    """cash = previous cash - the week's cost: the demand at pool prices, less what own production
    saves, plus (1 - pool_share) * (agreed price - pool price) on each MWh under contract."""
    spot = case.spot_eur_mwh
    uncontracted_eur = spot * case.demand_mwh
    for piece, produced in zip(case.params.self_production, case.production_mwh(), strict=True):
        uncontracted_eur -= (spot - piece.cost_eur_mwh) * produced
    part.cash = pyo.Var(np.unique(case.week_nodes[:, 1:]).tolist())
    accounts = []
    for week in range(1, case.params.weeks + 1):
        periods = np.flatnonzero(case.week == week).tolist()
        for scenario in np.unique(case.week_nodes[:, week], return_index=True)[1]:
            begin, end = case.week_nodes[scenario, week - 1 : week + 1].tolist()
            premium = sum(
                float(
                    (1 - contract.pool_share)
                    * (case.fixed_eur_mwh[index, period] - spot[scenario, period])
                )
                * part.energy[begin, index, period]
                for index, contract in enumerate(case.contracts)
                if week in contract.weeks
                for period in periods
            )
            cost = float(uncontracted_eur[scenario, periods].sum()) + premium
            accounts.append(part.cash[end] == (part.cash[begin] if week > 1 else 0) - cost)
    part.accounts = rows(accounts)
