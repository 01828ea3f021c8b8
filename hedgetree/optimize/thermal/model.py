"""The thermal producer's Pyomo model. A step is a week."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pyomo.environ as pyo

from hedgetree.market.calendar import HOURS_PER_WEEK
from hedgetree.optimize.program import Part, new_part, rows
from hedgetree.params.thermal import Delivery, NoDelivery, ThermalParams
from hedgetree.trees.tree import Tree


@dataclass(frozen=True)
class Mode:
    """One unit burning one fuel, by their positions in the parameters."""

    unit: int
    fuel: int
    efficiency: float
    variable_cost_eur_mwh: float
    co2_t_mwh: float
    """Per MWh of power."""


@dataclass(frozen=True)
class Case:
    tree: Tree
    params: ThermalParams
    contract: NoDelivery | Delivery

    @cached_property
    def modes(self) -> list[Mode]:
        fuels = list(self.params.fuels)
        return [
            Mode(
                index,
                fuels.index(fuel),
                efficiency,
                unit.variable_cost_eur_mwh,
                self.params.fuels[fuel].co2_t_mwh / efficiency,
            )
            for index, unit in enumerate(self.params.units.values())
            for fuel, efficiency in unit.efficiency.items()
        ]

    @cached_property
    def parents(self) -> list[int]:
        return self.tree.parent.tolist()  # type: ignore[no-any-return]

    @cached_property
    def deciding(self) -> list[int]:
        """All nodes but the leaves."""
        return self.tree.child_count.nonzero()[0].tolist()  # type: ignore[no-any-return]

    def prices(self, column: str) -> list[float]:
        return self.tree.values[column].tolist()  # type: ignore[no-any-return]


def weekly_growth(rate: float) -> float:
    return float((1 + rate) ** (HOURS_PER_WEEK / 8760))


def thermal_part(case: Case) -> Part:
    part = new_part()
    add_output(part, case)
    purchases = add_storage(part, case)
    trades = add_allowances(part, case)
    add_money(part, case, purchases, trades)
    add_asset_value(part, case)
    return part


def add_output(part: Part, case: Case) -> None:
    """Next week's output of each unit, over its fuels, is at most mw * 168."""
    part.output = pyo.Var(case.deciding, range(len(case.modes)), bounds=(0, None))
    part.capacity = rows(
        sum(part.output[node, m] for m, mode in enumerate(case.modes) if mode.unit == index)
        <= unit.mw * HOURS_PER_WEEK
        for node in case.deciding
        for index, unit in enumerate(case.params.units.values())
    )


def add_storage(part: Part, case: Case) -> list[Any]:
    """storage = previous storage - use + purchase, within the capacity;  planned use <= storage

    Returns what each node spends on fuel and on storing it.
    """
    nodes, fuels = range(len(case.tree)), list(case.params.fuels.items())
    part.storage = pyo.Var(
        nodes, range(len(fuels)), bounds=lambda _, n, f: (0, fuels[f][1].storage_mwh)
    )
    part.purchase = pyo.Var(case.deciding, range(len(fuels)), bounds=(0, None))
    spent: list[Any] = [0] * len(nodes)
    balances, cover = [], []
    for f, (name, fuel) in enumerate(fuels):
        price = case.prices(f"{name}_eur_mwh")
        burning = [(m, 1 / mode.efficiency) for m, mode in enumerate(case.modes) if mode.fuel == f]
        use = {
            node: sum(rate * part.output[node, m] for m, rate in burning) for node in case.deciding
        }
        for node, parent in enumerate(case.parents):
            stored, bought = part.storage[node, f], part.purchase[node, f] if node in use else 0
            left = part.storage[parent, f] - use[parent] if node else fuel.initial_mwh
            balances.append(stored == left + bought)
            rent = fuel.storage_cost_eur_mwh_h * HOURS_PER_WEEK / 2
            spent[node] += price[node] * bought + (
                rent * stored + rent * part.storage[parent, f] if node else 0
            )
        cover += [use[node] <= part.storage[node, f] for node in case.deciding]
    part.storage_balance, part.fuel_cover = rows(balances), rows(cover)
    return spent


def add_allowances(part: Part, case: Case) -> list[Any]:
    """emitted = previous + the week's;  the holding changes only at nodes with several children.

    Returns what each node spends on allowances.
    """
    nodes, settings = range(len(case.tree)), case.params.allowances
    part.held = pyo.Var(nodes, bounds=(0, settings.limit_t))
    part.emitted = pyo.Var(nodes)
    part.linking.emissions = rows(
        part.emitted[node]
        == part.emitted[parent]
        + sum(mode.co2_t_mwh * part.output[parent, m] for m, mode in enumerate(case.modes))
        if node
        else part.emitted[0] == settings.emitted_t
        for node, parent in enumerate(case.parents)
    )
    bought = [
        part.held[node] - (part.held[parent] if node else settings.initial_t)
        for node, parent in enumerate(case.parents)
    ]
    trades = case.tree.child_count > 1
    part.linking.no_trade = rows(bought[node] == 0 for node in nodes if not trades[node])
    return [
        price * bought[node] if trades[node] else 0
        for node, price in enumerate(case.prices("co2_eur_t"))
    ]


def add_money(
    part: Part, case: Case, fuel_spending: list[Any], allowance_spending: list[Any]
) -> None:
    """money = previous money with interest + the week's sales - its costs - purchases

    `price_shift` moves the contract's price. It is 0 unless the indifference price is sought.
    """
    params, nodes = case.params, range(len(case.tree))
    part.lent, part.borrowed = pyo.Var(nodes, bounds=(0, None)), pyo.Var(nodes, bounds=(0, None))
    part.price_shift = pyo.Var()
    lending, borrowing = weekly_growth(params.lending_rate), weekly_growth(params.borrowing_rate)
    fixed_cost = HOURS_PER_WEEK * sum(unit.fixed_cost_eur_h for unit in params.units.values())
    accounts = []
    for node, (parent, spot) in enumerate(
        zip(case.parents, case.prices("spot_eur_mwh"), strict=True)
    ):
        income: Any = params.cash_eur
        if node:
            income = lending * part.lent[parent] - borrowing * part.borrowed[parent] - fixed_cost
            for m, mode in enumerate(case.modes):
                income += (spot - mode.variable_cost_eur_mwh) * part.output[parent, m]
            if isinstance(case.contract, Delivery):
                income += (
                    case.contract.mw
                    * HOURS_PER_WEEK
                    * (case.contract.price_eur_mwh + part.price_shift - spot)
                )
        accounts.append(
            part.lent[node] - part.borrowed[node]
            == income - fuel_spending[node] - allowance_spending[node]
        )
    part.linking.accounts = rows(accounts)


def add_asset_value(part: Part, case: Case) -> None:
    """value = money + stored fuel + (allowances - emissions), less the penalty at the leaves"""
    nodes = range(1, len(case.tree))
    leaves = (case.tree.child_count == 0).nonzero()[0].tolist()
    part.missing = pyo.Var(leaves, bounds=(0, None))
    part.linking.shortage = rows(
        part.missing[node] >= part.emitted[node] - part.held[node] for node in leaves
    )
    penalty = {node: case.params.allowances.penalty_eur_t * part.missing[node] for node in leaves}
    fuel_prices = [case.prices(f"{name}_eur_mwh") for name in case.params.fuels]
    co2 = case.prices("co2_eur_t")
    part.cash = pyo.Var(nodes)
    part.linking.asset_value = rows(
        part.cash[node]
        == part.lent[node]
        - part.borrowed[node]
        + sum(price[node] * part.storage[node, f] for f, price in enumerate(fuel_prices))
        + co2[node] * (part.held[node] - part.emitted[node])
        - penalty.get(node, 0)
        for node in nodes
    )
