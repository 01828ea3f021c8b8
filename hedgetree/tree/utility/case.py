"""One contract on one tree, and where its decisions are taken."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hedgetree.arrays import Ints
from hedgetree.portfolio.formulas import Market
from hedgetree.portfolio.indexes import index_column
from hedgetree.portfolio.instruments import Instrument, month_instruments
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.plant import Plant, Site
from hedgetree.portfolio.sales import served
from hedgetree.portfolio.snapshot import Portfolio
from hedgetree.portfolio.statement import Terms, Total, Variable
from hedgetree.portfolio.supply import Supply
from hedgetree.portfolio.timeline import Timeline
from hedgetree.tree.tree import Tree
from hedgetree.tree.utility.layout import Layout


@dataclass(frozen=True)
class PortfolioCase:
    """Its statements' arrays are over `hours`."""

    tree: Tree
    portfolio: Portfolio
    site: Site
    contracts: Supply
    timeline: Timeline
    layout: Layout

    @property
    def params(self) -> PortfolioParams:
        return self.portfolio.params

    @cached_property
    def hours(self) -> Ints:
        """All nodes but the root."""
        return np.arange(1, len(self.tree))

    @cached_property
    def _values(self) -> Market:
        """By node. An index is what the node expects it to become."""
        tree, values = self.tree, dict(self.tree.values)
        nodes = tree.scenario_nodes[:, 1:]
        for index, fixings in self.portfolio.snapshot.fixings.items():
            column = index_column(index, fixings, self._on_scenarios(tree.values), {})
            weighted = (tree.scenario_probability[:, None] * column).ravel()
            values[index.column] = np.bincount(nodes.ravel(), weighted) / tree.probability
        return values

    def _on_scenarios(self, by_node: Market) -> Market:
        nodes = self.tree.scenario_nodes[:, 1:]
        return self.timeline.market({name: column[nodes] for name, column in by_node.items()})

    @cached_property
    def market(self) -> Market:
        hour = self.tree.step[self.hours] - 1
        shared = {name: column[hour] for name, column in self.timeline.columns.items()}
        values = {name: column[self.hours] for name, column in self._values.items()}
        return served(self.site.demands, values | shared)

    @cached_property
    def scenario_market(self) -> Market:
        """Scenarios by hours."""
        return served(self.site.demands, self._on_scenarios(self._values))

    @cached_property
    def totals(self) -> list[Total]:
        return [*self.assets.step.totals, *self.supply.step.totals]

    @cached_property
    def charged(self) -> Terms | None:
        """The contract that has a demand charge."""
        return next((t for t in self.supply.parts.values() if t.demand_charge_eur_mw), None)

    @cached_property
    def assets(self) -> Plant:
        return self.site.state(self.market, is_relaxed=True)

    @cached_property
    def supply(self) -> Plant:
        return self.contracts.state(self.site.contracts_market(self.market))

    @cached_property
    def instruments(self) -> list[Instrument]:
        held = self.portfolio.snapshot.holdings.by_month
        return month_instruments(self.params.futures, self.timeline.hours, held, "at expiry")

    def owners(self, variable: Variable) -> Ints:
        """By node, the node that holds this decision."""
        if variable.decided == "step":
            return np.arange(len(self.tree))
        layout = self.layout
        by_moment = {"auction": layout.day_ahead, "day": layout.daily, "month": layout.declared}
        return by_moment[variable.decided]
