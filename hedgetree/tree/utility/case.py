"""One contract on one tree, and where its decisions are taken."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hedgetree.arrays import Ints
from hedgetree.portfolio.instruments import Instrument, month_instruments
from hedgetree.portfolio.kind import Contract
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.plant import Plant, state_contract
from hedgetree.portfolio.statement import Market, Variable
from hedgetree.portfolio.timeline import Timeline
from hedgetree.tree.tree import Tree
from hedgetree.tree.utility.layout import Layout


@dataclass(frozen=True)
class Case:
    """Its statements' arrays are over `hours`."""

    tree: Tree
    params: PortfolioParams
    contract: Contract
    timeline: Timeline
    layout: Layout

    @cached_property
    def hours(self) -> Ints:
        """All nodes but the root."""
        return np.arange(1, len(self.tree))

    @cached_property
    def market(self) -> Market:
        hour = self.tree.step[self.hours] - 1
        shared = {name: column[hour] for name, column in self.timeline.columns.items()}
        return {name: column[self.hours] for name, column in self.tree.values.items()} | shared

    @cached_property
    def scenario_market(self) -> Market:
        """Scenarios by hours."""
        nodes = self.tree.scenario_nodes[:, 1:]
        return self.timeline.market(
            {name: column[nodes] for name, column in self.tree.values.items()}
        )

    @cached_property
    def assets(self) -> Plant:
        return self.params.site.state(self.market)

    @cached_property
    def supply(self) -> Plant:
        return state_contract(self.contract, self.params.gas, self.market)

    @cached_property
    def instruments(self) -> list[Instrument]:
        return month_instruments(self.params.futures, self.timeline.hours, "at expiry")

    def owners(self, variable: Variable) -> Ints:
        """By node, the node that holds this decision."""
        if variable.decided == "step":
            return np.arange(len(self.tree))
        return self.layout.day_ahead if variable.decided == "auction" else self.layout.declared
