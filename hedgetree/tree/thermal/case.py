"""One contract on one weekly tree, and what follows from their data alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hedgetree.arrays import Bools, Floats, Ints
from hedgetree.errors import HedgetreeError
from hedgetree.forecast.regime_switching import week_hours
from hedgetree.market.calendar import HOURS_PER_WEEK, HOURS_PER_YEAR
from hedgetree.params.thermal import Delivery, NoDelivery, ThermalParams
from hedgetree.portfolio.fleet import credit_limit_eur, delivers, running_cost_eur_mwh
from hedgetree.tree.build.bands import PEAK, band_prices
from hedgetree.tree.tree import Tree


@dataclass(frozen=True)
class Mode:
    """One unit burning one fuel, by their positions in the parameters. Arrays are by node."""

    unit: int
    fuel: int
    efficiency: float
    variable_cost_eur_mwh: float
    co2_t_mwh: float
    """Per MWh of power."""
    runs: Floats
    """The share of the week before the node in which it runs, if it was offered."""
    earns_eur_mwh: Floats
    """For each MWh that was offered."""


def weekly_growth(rate: float) -> float:
    return float((1 + rate) ** (HOURS_PER_WEEK / HOURS_PER_YEAR))


@dataclass(frozen=True)
class FleetCase:
    tree: Tree
    params: ThermalParams
    contract: NoDelivery | Delivery

    @cached_property
    def bands_eur_mwh(self) -> Floats | None:
        """Without them, the model is the paper's."""
        return band_prices(self.tree)

    @cached_property
    def modes(self) -> list[Mode]:
        """With bands, a unit runs in those whose price is above its running cost."""
        fuels, bands, modes = self.params.fuels, self.bands_eur_mwh, []
        for index, unit in enumerate(self.params.units.values()):
            for name, efficiency in unit.efficiency.items():
                runs, earns = np.ones(len(self.tree)), self.tree.values["spot_eur_mwh"]
                if bands is not None:
                    pays = bands > running_cost_eur_mwh(unit, name, fuels[name], self.tree.values)
                    runs, earns = pays.mean(axis=0), np.where(pays, bands, 0).mean(axis=0)
                costs = unit.variable_cost_eur_mwh, fuels[name].co2_t_mwh / efficiency
                per_traded = efficiency / fuels[name].traded_per_burnt
                modes.append(Mode(index, list(fuels).index(name), per_traded, *costs, runs, earns))
        return modes

    def most_runs(self, mode: Mode) -> Floats:
        """By node, in any of its children."""
        most = np.zeros(len(self.tree))
        np.maximum.at(most, self.tree.parent[1:], mode.runs[1:])
        return most

    @cached_property
    def deciding(self) -> Ints:
        """All nodes but the leaves."""
        return np.flatnonzero(self.tree.child_count)

    @cached_property
    def later(self) -> Ints:
        """All nodes but the root."""
        return np.arange(1, len(self.tree))

    @cached_property
    def chance(self) -> Floats:
        """Of each of `later`, given its parent."""
        return self.tree.probability[1:] / self.tree.probability[self.tree.parent[1:]]

    def mean_of_children(self, values: Floats) -> Floats:
        weighted = self.chance * values[1:]
        return np.bincount(self.tree.parent[1:], weighted, len(self.tree)).astype(float)

    @cached_property
    def trades_allowances(self) -> Bools:
        """With bands, what is missing at the end can still be bought."""
        children = self.tree.child_count
        return children > 1 if self.bands_eur_mwh is None else children != 1

    @cached_property
    def spare_t(self) -> float | None:
        given = self.params.allowances.spare_t
        return 0.0 if given is None and self.bands_eur_mwh is not None else given

    @cached_property
    def delivered_mwh(self) -> Floats:
        """By node, in the week before it."""
        if not isinstance(self.contract, Delivery):
            return np.zeros(len(self.tree))
        hours, count = week_hours(self.params), self.params.open_weeks * HOURS_PER_WEEK
        is_delivered = delivers(self.contract, hours.first_day.toordinal() + hours.day, hours.peak)
        weekly_hours = np.r_[0, is_delivered[:count].reshape(-1, HOURS_PER_WEEK).sum(axis=1)]
        return self.contract.mw * weekly_hours[self.tree.step]

    @cached_property
    def sure_flows_eur(self) -> Floats:
        """By node, what no decision changes: the contract's gain, less the fixed costs."""
        fixed_eur = HOURS_PER_WEEK * sum(
            unit.fixed_cost_eur_h for unit in self.params.units.values()
        )
        flows = np.where(self.tree.step > 0, -fixed_eur, self.params.cash_eur)
        if not isinstance(self.contract, Delivery):
            return flows
        column = PEAK if self.contract.shape == "peak" else "spot_eur_mwh"
        if column not in self.tree.values:
            raise HedgetreeError(
                f"A peak contract needs the tree's column {PEAK}. Add it, or use "
                "thermal.price_model: market."
            )
        return flows + self.delivered_mwh * (self.contract.price_eur_mwh - self.tree.values[column])

    @cached_property
    def credit_limit_eur(self) -> float:
        if self.params.credit_limit_eur is None and self.bands_eur_mwh is None:
            return np.inf
        return credit_limit_eur(self.params, self.tree.values)
