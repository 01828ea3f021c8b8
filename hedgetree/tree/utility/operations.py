"""The hourly part of the utility's model: its assets' and contract's statements, and the market."""

from typing import Any

import numpy as np

from hedgetree.lp.stencil import Stencil
from hedgetree.portfolio.linear import Linear
from hedgetree.portfolio.plant import Plant
from hedgetree.portfolio.settlement import retail_eur
from hedgetree.tree.utility.case import Case


class Stamper:
    """Turns a statement's expressions into the stencil's, for all nodes but the root."""

    def __init__(self, model: Stencil, case: Case, plant: Plant) -> None:
        self._model, self._case, self._variables = model, case, plant.hour.variables
        step, month_ends = case.tree.step[case.hours], case.timeline.month_end_steps
        self.is_first, self.opens_month = step == 1, np.isin(step, month_ends + 1)
        self._now = {}
        for name, own in self._variables.items():
            low, high = own.low, own.high
            if own.anchor is not None:
                low, high = (
                    np.where(np.isin(step, month_ends), own.anchor, b) for b in (low, high)
                )
            self._now[name] = model.var(name, case.owners(own)[case.hours], lower=low, upper=high)

    def expression(self, amount: Linear) -> Any:
        terms, constant = [], amount.constant
        for key, factor in amount.factors.items():
            own, variable = self._variables[key.name], self._now[key.name]
            if key.previous:
                # An anchor stands in for the variable, which keeps the months apart.
                is_known = self.is_first | (self.opens_month & (own.anchor is not None))
                constant = constant + np.where(is_known, factor * (own.anchor or 0), 0)
                factor = np.where(is_known, 0, factor)
                before = np.where(self.is_first, self._case.hours, self._case.tree.parent[1:])
                variable = self._model.var(key.name, self._case.owners(own)[before])
            terms.append(self._model.data(factor) * variable)
        return sum(terms) + self._model.data(constant)


def operations_part(case: Case) -> Stencil:
    model = Stencil()
    assets_mw = add_statement(model, case, case.assets)
    contract_mw = add_statement(model, case, case.supply)
    add_balance(model, case, assets_mw + contract_mw)
    _book(model, case, model.data(retail_eur(case.params, case.market)))
    if case.supply.total.power_mw.factors:
        model.add_to("taken", case.layout.ledger[1:], contract_mw)
    if case.supply.total.demand_charge_eur_mw:
        add_highest_volume(model, case, contract_mw)
    return model


def assets_part(case: Case) -> Stencil:
    """The assets alone, selling at the spot price. `operations_part` begins with the same rows."""
    model = Stencil()
    _book(
        model,
        case,
        model.data(case.market["spot_eur_mwh"]) * add_statement(model, case, case.assets),
    )
    return model


def _book(model: Stencil, case: Case, amount_eur: Any) -> None:
    model.add_to("operating_cash", case.layout.ledger[1:], amount_eur)


def add_statement(model: Stencil, case: Case, plant: Plant) -> Any:
    """Its rows and its cost. Returns its net power. A row that looks back links the months."""
    stamper = Stamper(model, case, plant)
    for row in plant.hour.rows:
        body = stamper.expression(row.body)
        if plant.hour.is_free_at_first(row):
            low = model.data(np.where(stamper.is_first, -np.inf, row.low))
            high = model.data(np.where(stamper.is_first, np.inf, row.high))
            model.require((low, body, high), linking=stamper.opens_month)
        else:
            low, high = (bound if np.isfinite(bound) else None for bound in (row.low, row.high))
            model.require((low, body, high))
    _book(model, case, -stamper.expression(plant.total.cost_eur))
    return stamper.expression(plant.total.power_mw)


def add_highest_volume(model: Stencil, case: Case, volume: Any) -> None:
    """highest volume so far >= each hour's volume, and it never falls within a month."""
    layout, most_mw = case.layout, _largest_power_mw(case.supply)
    # The rows imply this bound. Resting on it, a highest volume stays out of the simplex basis.
    least_mw = np.zeros(len(case.tree))
    least_mw[case.hours] = case.supply.hour.extremes(case.supply.total.power_mw)[0]
    nodes = case.tree.scenario_nodes
    least_mw[nodes] = np.maximum.accumulate(least_mw[nodes], axis=1)
    highest = model.var("highest_volume", layout.stretch[1:], lower=least_mw[1:], upper=most_mw)
    model.require(highest >= volume)
    before = layout.previous_stretch[layout.stretches]
    same_month = layout.piece[layout.stretches] == layout.piece[before]
    model.require(
        model.var("highest_volume", layout.stretches[same_month])
        >= model.var("highest_volume", before[same_month])
    )


def add_balance(model: Stencil, case: Case, own_mw: Any) -> None:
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
    model.require(bought - sold + own_mw + shortfall - surplus == model.data(load_mw))

    price = model.data(spot)
    surplus_price = model.data(np.minimum(spot, 0)) if penalty is None else price - penalty
    _book(model, case, (price - fee) * sold - (price + fee) * bought)
    _book(model, case, surplus_price * surplus - (price + (penalty or 0)) * shortfall)


def _largest_power_mw(plant: Plant) -> float:
    return max(float(np.abs(end).max()) for end in plant.hour.extremes(plant.total.power_mw))
