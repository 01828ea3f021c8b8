"""The best result on one known path, with whole units: one MILP. It judges the operation."""

from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from hedgetree.arrays import Ints
from hedgetree.errors import HedgetreeError, InfeasibleError
from hedgetree.lp.direct import run_whole
from hedgetree.lp.highs import Solution, Status, relative_gap
from hedgetree.lp.program import compile_parts
from hedgetree.lp.stencil import Stencil
from hedgetree.market.calendar import ZONE
from hedgetree.operate.dispatch import UNSERVED, UNSERVED_MW
from hedgetree.operate.operator import UnservedHeat
from hedgetree.params.settings import SolverSettings
from hedgetree.portfolio.formulas import Market
from hedgetree.portfolio.ledger.connection import book_row
from hedgetree.portfolio.ledger.delivery import book_plant, book_sales, total_eur
from hedgetree.portfolio.linear import Key, Linear
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.plant import Plant
from hedgetree.portfolio.snapshot import Portfolio
from hedgetree.portfolio.statement import Decisions, Step, Terms, Variable

# Rows may be missed by this much, after whole variables were rounded.
TOLERANCE_MW = 1e-3
NAMED_STEPS = 3
SHORTAGE_LEVELS_MW = (1, 2, 4, 8, 16, 32, 64, 128)
# Above every price of power or heat, so that a store ends at its anchor whenever it can.
OFF_ANCHOR_EUR_MWH = 20_000.0


class _Shortage(UnservedHeat):
    """Dearer the deeper it is, so that it shows in all the hours that drain a store."""

    def state(self, step: Step) -> Terms:
        heat = step.variable("heat_mw", 0, step.market["heat_mw"])
        cost = self.cost_eur_mwh * heat
        for number, level_mw in enumerate(SHORTAGE_LEVELS_MW):
            above = step.variable(f"above_{number}", 0, step.market["heat_mw"])
            step.at_most(f"above {level_mw:g} MW", heat - above, level_mw)
            cost = cost + self.cost_eur_mwh / 10 * above
        return Terms(heat_mw=heat, cost_eur_h=cost)


@dataclass(frozen=True)
class Foreseen:
    cash_eur: float
    status: Status
    gap: float
    decisions: Decisions


def foresee(
    portfolio: Portfolio,
    contract: str,
    market: Market,
    time: pd.DatetimeIndex,
    solver: SolverSettings,
) -> Foreseen:
    """`market` is one path by steps, which begin at `time`. The result is booked anew."""
    portfolio = portfolio.with_assets_of(contract)
    params, supply, site = (
        portfolio.params,
        portfolio.supply(contract),
        portfolio.site_under(contract),
    )
    assets, contracts = site.state(market), supply.state(site.contracts_market(market))
    try:
        decisions, solution = _best(params, [assets, contracts], solver)
    except InfeasibleError as error:
        raise InfeasibleError(_what_fails(portfolio, market, time, solver)) from error
    for step in (assets.step, contracts.step):
        for name, excess in chain(step.violations(decisions), step.total_violations(decisions)):
            if np.max(excess, initial=0) > TOLERANCE_MW:
                raise HedgetreeError(f"The plan breaks {name}. Look for numbers of extreme size.")
    own = {
        "sales": book_sales(params.customers, params.gas, market),
        "assets": book_plant(portfolio.site.state(market), decisions),
    }
    net_mw, connections = (
        site.net_mw_by_connection(assets, decisions),
        portfolio.connections(contract),
    )
    bookings = book_row(own, net_mw, connections, supply, market, decisions).bookings.values()
    sold_mw = np.sum([booking.power_mw for booking in bookings], axis=0)
    cash_eur = float(total_eur(bookings, sold_mw, params.spot_on_paths, market).sum())
    gap = relative_gap(-cash_eur, -cash_eur - (solution.objective - solution.bound))
    return Foreseen(cash_eur, solution.status, gap, decisions)


class _Stamper:
    """Turns a statement's expressions into the stencil's, for all steps."""

    def __init__(self, model: Stencil, plant: Plant) -> None:
        self._model, self._variables = model, plant.step.variables
        self._day = plant.step.market["day"][0]
        self.steps = np.arange(len(self._day))

    def owners(self, variable: Variable) -> Ints:
        return np.searchsorted(self._day, self._day) if variable.decided == "day" else self.steps

    def expression(self, amount: Linear) -> Any:
        terms, constant = [], self.by_step(amount.constant)
        for key, factor in amount.factors.items():
            is_known = self.steps < key.lag
            past = np.pad(self._variables[key.name].past(key.lag), (0, len(self.steps)))
            constant = constant + self.by_step(factor) * past[: len(self.steps)]
            terms.append(self._model.data(self.by_step(factor) * ~is_known) * self._variable(key))
        return sum(terms) + self._model.data(constant)

    def by_step(self, numbers: Any) -> np.ndarray:
        return np.broadcast_to(numbers, (1, len(self.steps)))[0].astype(float)

    def _variable(self, key: Key) -> Any:
        variable, then = self._variables[key.name], (self.steps - key.lag).clip(0)
        low, high = self.by_step(variable.low), self.by_step(variable.high)
        index = self.owners(variable)[then]
        return self._model.var(
            key.name, index, lower=low[then], upper=high[then], whole=variable.whole
        )


def _best(
    params: PortfolioParams, plants: list[Plant], solver: SolverSettings
) -> tuple[Decisions, Solution]:
    """minimise the sum of d * (costs - spot * net power + fee * |net power - load|)"""
    model, market, step_h = Stencil(), plants[0].step.market, plants[0].step.length_h
    stampers, net_mw, constant_eur = [_Stamper(model, plant) for plant in plants], 0, 0.0
    for plant, stamper in zip(plants, stampers, strict=True):
        _add_rows(model, plant, stamper)
        cost_eur = step_h * (plant.total.cost_eur_h - market["spot_eur_mwh"] * plant.total.power_mw)
        model.minimise(stamper.expression(cost_eur))
        constant_eur += stamper.by_step(cost_eur.constant).sum()
        net_mw += stamper.expression(plant.total.power_mw)
    bought, sold = (model.var(name, stamper.steps, lower=0) for name in ("bought", "sold"))
    model.require(net_mw + bought - sold == model.data(stamper.by_step(market.get("load_mw", 0))))
    model.minimise(step_h * params.spot.fee_eur_mwh * (bought + sold))
    # The gap is a share of the whole result.
    sales_eur = book_sales(params.customers, params.gas, market).cash_eur.sum()
    program = replace(compile_parts([model]), offset=constant_eur - sales_eur)
    solution, decisions = run_whole(program, solver.gap, solver.time_limit_s), {}
    for plant in plants:
        for name, variable in plant.step.variables.items():
            values = program.values(solution.x, name, len(stamper.steps))[stamper.owners(variable)]
            decisions[name] = (values.round() if variable.whole else values)[None]
    return decisions, solution


def _add_rows(model: Stencil, plant: Plant, stamper: _Stamper) -> None:
    """Also its totals, and its demand charge on the highest power."""
    step = plant.step
    for name, variable in step.variables.items():
        level = stamper.expression(Linear({Key(name): 1.0}))
        if variable.anchor is not None:
            _end_at_the_anchor(model, stamper, name, level, variable.anchor)
    for row in step.rows:
        is_free = stamper.steps < step.free_steps(row)
        low, high = np.where(is_free, -np.inf, row.low), np.where(is_free, np.inf, row.high)
        model.require((model.data(low), stamper.expression(row.body), model.data(high)))
    for total in step.totals:
        span = np.zeros_like(stamper.steps)
        for number, (steps, least_mwh, most_mwh) in enumerate(total.spans(step.market["month"][0])):
            span[steps] = number
            model.var(total.name, number, lower=least_mwh, upper=most_mwh)
        model.add_to(total.name, span, step.length_h * stamper.expression(total.body))
    for terms in plant.parts.values():
        if terms.demand_charge_eur_mw:
            highest = model.var("highest", np.zeros_like(stamper.steps))
            model.require(highest >= stamper.expression(terms.power_mw))
            model.minimise(terms.demand_charge_eur_mw * model.var("highest", 0))


def _end_at_the_anchor(
    model: Stencil, stamper: _Stamper, name: str, level: Any, anchor_mwh: float
) -> None:
    """A store ends at its anchor, or as near as it can if it is out of service until then."""
    is_last = stamper.steps == stamper.steps[-1]
    lacking, spare = (
        model.var(f"{name} {side}", np.zeros_like(stamper.steps), lower=0)
        for side in ("lacking", "spare")
    )
    low, high = (model.data(np.where(is_last, anchor_mwh, side * np.inf)) for side in (-1, 1))
    model.require((low, level + lacking - spare, high))
    for side in ("lacking", "spare"):
        model.minimise(OFF_ANCHOR_EUR_MWH * model.var(f"{name} {side}", 0))


def _what_fails(
    portfolio: Portfolio, market: Market, time: pd.DatetimeIndex, solver: SolverSettings
) -> str:
    """Power can always be bought or sold, so it is the heat, or else an asset on its own."""
    params = portfolio.params
    for name, asset in params.portfolio.items():
        alone = replace(portfolio.site, assets={name: asset})
        without_heat = {column: values for column, values in market.items() if column != "heat_mw"}
        try:
            _best(params.model_copy(update={"sales": {}}), [alone.state(without_heat)], solver)
        except InfeasibleError:
            return (
                f"assets.{name} cannot keep its own rules. Check its opening state and its "
                "maintenance; a store must end half full."
            )
    otherwise = "The contract or the grid's limits cannot be kept. Check their volumes."
    return heat_failure(portfolio, market, time, solver) or otherwise


def heat_failure(
    portfolio: Portfolio,
    market: Market,
    time: pd.DatetimeIndex,
    solver: SolverSettings,
    is_relaxed: bool = False,
) -> str:
    """Empty if the heat can be served on this one path."""
    if "heat_mw" not in market:
        return ""
    params, last_resort = portfolio.params, {UNSERVED: _Shortage(cost_eur_mwh=1e5)}
    site = replace(portfolio.site, assets={**params.portfolio, **last_resort})
    rough = solver.model_copy(update={"gap": 1e-3})
    plant = site.state(market, is_relaxed=is_relaxed)
    lacking_mw = _best(params, [plant], rough)[0][f"assets.{UNSERVED}.heat_mw"][0]
    if not len(steps := np.flatnonzero(lacking_mw > UNSERVED_MW)):
        return ""
    named = [
        f"{time[s].tz_convert(ZONE):%Y-%m-%d %H:%M %Z} ({lacking_mw[s]:.1f} MW)" for s in steps
    ]
    first = ", ".join(named[:NAMED_STEPS])
    return (
        f"The heat balance fails in {len(steps):,} steps, first at {first}. "
        f"Raise the assets' heat capacity by up to {np.ceil(lacking_mw.max()):g} MW, or check "
        "their maintenance and the heat data."
    )
