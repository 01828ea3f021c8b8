"""The hourly part of the utility's model: its assets' and contract's statements, and the market."""

from typing import Any

import numpy as np

from hedgetree.arrays import Bools, Floats
from hedgetree.lp.stencil import Stencil
from hedgetree.portfolio.linear import Key, Linear
from hedgetree.portfolio.plant import Plant, state_sales
from hedgetree.tree.utility.case import PortfolioCase


class Stamper:
    """Turns a statement's expressions into the stencil's, for all nodes but the root."""

    def __init__(self, model: Stencil, case: PortfolioCase, plant: Plant) -> None:
        self._model, self._case, self._variables = model, case, plant.step.variables
        self.step, self._month_ends = case.tree.step[case.hours], case.timeline.month_end_steps
        self._now = {}
        for name, variable in self._variables.items():
            low, high = variable.low, variable.high
            if variable.anchor is not None:
                is_anchored = np.isin(self.step, self._month_ends)
                low, high = (np.where(is_anchored, variable.anchor, b) for b in (low, high))
            owners = case.owners(variable)[case.hours]
            self._now[name] = model.var(name, owners, lower=low, upper=high)

    def expression(self, amount: Linear) -> Any:
        terms, constant = [], amount.constant
        for key, factor in amount.factors.items():
            variable = self._now[key.name]
            if key.lag:
                known = self._known(key)
                constant = constant + factor * np.nan_to_num(known)
                factor, variable = np.where(np.isnan(known), factor, 0), self._earlier(key)
            terms.append(self._model.data(factor) * variable)
        return sum(terms) + self._model.data(constant)

    def links_months(self, amount: Linear) -> Bools:
        """By node, whether it looks back at a variable of an earlier month."""
        links = np.zeros(len(self.step), bool)
        for key in (key for key in amount.factors if key.lag):
            month, then = np.searchsorted(self._month_ends, [self.step, self.step - key.lag])
            links |= (then < month) & np.isnan(self._known(key))
        return links

    def _known(self, key: Key) -> Floats:
        """By node, the opening value or anchor that stands in for the variable; else NaN. An anchor
        keeps the months apart."""
        variable, then = self._variables[key.name], self.step - key.lag
        known = np.full(len(then), np.nan)
        if variable.anchor is not None:
            known[np.isin(then, self._month_ends)] = variable.anchor
        is_opening = then <= 0
        known[is_opening] = variable.past(key.lag)[self.step[is_opening] - 1]
        return known

    def _earlier(self, key: Key) -> Any:
        tree, owners = self._case.tree, self._case.owners(self._variables[key.name])
        nodes = tree.ancestor((np.arange(tree.steps + 1) - key.lag).clip(min=1))
        return self._model.var(key.name, owners[nodes[self._case.hours]])


def operations_part(case: PortfolioCase) -> Stencil:
    model = Stencil()
    assets, supply = (
        add_statement(model, case, case.assets),
        add_statement(model, case, case.supply),
    )
    power_mw = assets.expression(case.assets.total.power_mw) + supply.expression(
        case.supply.total.power_mw
    )
    add_balance(model, case, power_mw)
    sales = state_sales(case.params.customers, case.params.gas, case.market)
    deals_eur = case.portfolio.snapshot.holdings.shape_eur(case.market, case.tree.step[1:] - 1)
    _book(model, case, model.data(deals_eur - sales.value(sales.total.cost_eur_h, {})))
    if case.supply.total.volume_mw.factors:
        model.add_to(
            "taken", case.layout.ledger[1:], supply.expression(case.supply.total.volume_mw)
        )
    for stamper, plant in ((assets, case.assets), (supply, case.supply)):
        for total in plant.step.totals:
            model.add_to(total.name, case.layout.stretch[1:], stamper.expression(total.body))
    if case.charged:
        add_highest_volume(model, case, case.charged.power_mw, supply)
    return model


def assets_part(case: PortfolioCase) -> Stencil:
    """The assets alone, selling at the spot price. `operations_part` begins with the same rows."""
    model = Stencil()
    power_mw = add_statement(model, case, case.assets).expression(case.assets.total.power_mw)
    _book(model, case, model.data(case.market["spot_eur_mwh"]) * power_mw)
    return model


def _book(model: Stencil, case: PortfolioCase, amount_eur: Any) -> None:
    model.add_to("operating_cash", case.layout.ledger[1:], amount_eur)


def add_statement(model: Stencil, case: PortfolioCase, plant: Plant) -> Stamper:
    """Its rows and its cost."""
    stamper = Stamper(model, case, plant)
    for row in plant.step.rows:
        low, high = (bound if np.isfinite(bound) else None for bound in (row.low, row.high))
        if free_steps := plant.step.free_steps(row):
            low = model.data(np.where(stamper.step <= free_steps, -np.inf, row.low))
            high = model.data(np.where(stamper.step <= free_steps, np.inf, row.high))
        model.require((low, stamper.expression(row.body), high), stamper.links_months(row.body))
    _book(model, case, -stamper.expression(plant.total.cost_eur_h))
    return stamper


def add_highest_volume(
    model: Stencil, case: PortfolioCase, volume: Linear, stamper: Stamper
) -> None:
    """highest volume so far >= each hour's volume, and it never falls within a month."""
    layout, most_mw = case.layout, float(np.max(case.supply.step.extremes(volume)[1]))
    # The rows imply this bound. Resting on it, a highest volume stays out of the simplex basis.
    least_mw = np.zeros(len(case.tree))
    least_mw[case.hours] = case.supply.step.extremes(volume)[0]
    nodes = case.tree.scenario_nodes
    least_mw[nodes] = np.maximum.accumulate(least_mw[nodes], axis=1)
    highest = model.var("highest_volume", layout.stretch[1:], lower=least_mw[1:], upper=most_mw)
    model.require(highest >= stamper.expression(volume))
    before = layout.previous_stretch[layout.stretches]
    same_month = layout.piece[layout.stretches] == layout.piece[before]
    model.require(
        model.var("highest_volume", layout.stretches[same_month])
        >= model.var("highest_volume", before[same_month])
    )


def add_balance(model: Stencil, case: PortfolioCase, supplied_mw: Any) -> None:
    """bought - sold + the assets' net power + contract + shortfall - surplus = load"""
    fee, penalty = case.params.spot.fee_eur_mwh, case.params.spot.imbalance_penalty_eur_mwh
    hours, owners, spot = case.hours, case.layout.day_ahead[1:], case.market["spot_eur_mwh"]
    load_mw = case.market.get("load_mw", np.zeros(len(hours)))
    # No useful trade is larger. Finite bounds keep every block bounded at any prices.
    most_mw = np.abs(load_mw).max() + sum(map(_largest_power_mw, (case.assets, case.supply))) + 1
    # Where the auction already knows the hour, trading there beats any dearer imbalance.
    may_deviate = (np.bincount(owners)[owners] > 1) | (penalty is None or penalty < fee)
    deviation_mw = np.where(may_deviate, 3 * most_mw, 0)
    bought, sold = (
        model.var(name, owners, lower=0, upper=most_mw) for name in ("spot_bought", "spot_sold")
    )
    shortfall = model.var("shortfall", hours, lower=0, upper=0 if penalty is None else deviation_mw)
    surplus = model.var("surplus", hours, lower=0, upper=deviation_mw)
    model.require(bought - sold + supplied_mw + shortfall - surplus == model.data(load_mw))

    price = model.data(spot)
    surplus_price = model.data(np.minimum(spot, 0)) if penalty is None else price - penalty
    _book(model, case, (price - fee) * sold - (price + fee) * bought)
    _book(model, case, surplus_price * surplus - (price + (penalty or 0)) * shortfall)


def _largest_power_mw(plant: Plant) -> float:
    return max(float(np.abs(end).max()) for end in plant.step.extremes(plant.total.power_mw))
