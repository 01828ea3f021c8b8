"""Find one contract's hedge for each risk setting.

The hedge follows the user's strategy if there is one, and else the best one within the limits.

A linear program (`program.py`) finds the hedge ratios on the training paths. It knows neither the
no-trade band nor whole lots. So the verdict on the limits comes from following the strategy on the
fresh paths. If a limit fails there, the program is solved again with tighter bounds. For example,
if a limit of 10 million EUR comes out at 10.4, the next search aims at 10 - 0.4 - 0.1 = 9.5.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from hedgetree.hedge.best_share import best_shares
from hedgetree.hedge.limits import Corridor, Limit, limits_in_eur, misses, position_limits
from hedgetree.hedge.program import Bounds, HedgeProgram
from hedgetree.hedge.responses import Responses
from hedgetree.hedge.rules import NO_HEDGE, Rule
from hedgetree.hedge.rungs import NARROW_BAND, rungs_of, strategy_of
from hedgetree.hedge.simulation import Simulation
from hedgetree.hedge.strategy import Strategy
from hedgetree.market.products import Product
from hedgetree.params.base import RiskSetting
from hedgetree.params.strategy import Ladder
from hedgetree.portfolio.params import PortfolioParams

FULL_HEDGE = Ladder(ratio={1: 1})
MAX_SEARCHES = 6
# The search aims this far inside a corridor, and inside a limit that it has missed. The unit is
# `Limit.scale`, so 0.01 is one percentage point of a hedged share, or 1 % of a limit in EUR.
# Without this clearance, rounding to whole lots would leave half of all results outside.
CLEARANCE = 0.01


@dataclass(frozen=True)
class Found:
    """The hedging rule that a search has found, and how the limits restricted the search."""

    rule: Rule
    costs_eur: Mapping[str, float] = field(default_factory=dict)
    """By limit name: how much lower the training paths' objective would be without that limit."""
    conflicts: Collection[str] = ()
    """If some limits cannot be met: the names of the other limits that stand in their way."""


@dataclass(frozen=True)
class Hedge:
    plan: Found
    lots: Mapping[Product, int]
    """Today's orders, in lots by product. A purchase is positive."""
    limits: Sequence[Limit]
    best: Rule | None
    """The best strategy, for comparison with the user's own. None if the user has stated none."""
    best_share: Rule
    """The yardstick that hedges the best constant share of the expected volume."""


def best_hedges(
    params: PortfolioParams, corridors: Sequence[Corridor], training: Simulation, fresh: Simulation
) -> dict[str, Hedge]:
    """Returns the hedge for each risk setting, by the setting's name."""
    desk = training.exchange.desk
    stated = {str(commodity): ladder for commodity, ladder in params.strategy.items()}
    has_delta = np.abs(training.open_position.delta_mw).max(axis=(0, 1)) > 0
    # A commodity without any delta has a target of 0, whatever its ratio. So the search leaves it
    # out, and gives it a fixed ladder. A ladder is a table of hedge ratios by months to delivery.
    unneeded = {
        commodity: FULL_HEDGE
        for commodity in desk.commodities
        if not has_delta[desk.of_commodity(commodity)].any()
    }
    limits = {
        name: [*corridors, *limits_in_eur(params.limits, setting), *position_limits(desk)]
        for name, setting in params.risk.items()
    }

    @cache
    def responses(keeps_stated: bool) -> Responses:
        """Measures how cash responds to each rung, which is a ratio that the search may choose.

        With `keeps_stated`, a commodity for which the user has stated ratios gets no rungs.
        """
        fixed = unneeded | stated if keeps_stated else unneeded
        rungs = [
            rung
            for commodity in desk.commodities
            if commodity not in fixed
            for rung in rungs_of(
                desk, commodity, [c.year for c in corridors if c.commodity == commodity]
            )
        ]
        return Responses.of(training, rungs, fixed, params.limits.liquidity_eur is not None)

    plain_rules, hedges = best_shares(params.risk, limits, training), {}
    for name, setting in params.risk.items():
        if setting.weight == 0 and not any(misses(limits[name], fresh.trial(NO_HEDGE))):
            best = Found(NO_HEDGE)  # Only the mean counts, and every trade lowers it by its cost.
        else:
            best = _search(responses(keeps_stated=False), setting, limits[name], fresh)
        plan = best
        if stated:
            plan = _search(responses(keeps_stated=True), setting, limits[name], fresh)
        plan = _unless_too_little_gain(plan, params, setting, limits[name], fresh)
        lots = zip(desk.listed_today.products, fresh.trades(plan.rule).lots[0][0], strict=True)
        orders = {product: int(count) for product, count in lots if count}
        hedges[name] = Hedge(
            plan, orders, limits[name], best.rule if stated else None, plain_rules[name]
        )
    return hedges


def _search(
    responses: Responses,
    setting: RiskSetting,
    limits: Sequence[Limit],
    fresh: Simulation,
) -> Found:
    """Returns the first strategy that meets the limits on the fresh paths.

    If no strategy that was tried meets them, it returns the one that misses them least.
    """
    if not responses.rungs:
        return Found(Rule(Strategy(responses.fixed)))
    # `aims` are the program's bounds, and `narrow` the commodities that get a narrow no-trade band.
    aims, narrow = {limit: _first_aim(limit) for limit in limits}, set[str]()
    tried: list[tuple[tuple[float, float], Found]] = []
    solution = HedgeProgram(responses, setting, aims).solve()
    for _ in range(MAX_SEARCHES):
        rule = Rule(strategy_of(responses.rungs, solution.ratios, responses.fixed, narrow))
        if tried and rule.strategy == tried[-1][1].rule.strategy:
            break
        trial = fresh.trial(rule)
        tried.append((misses(limits, trial), Found(rule, solution.costs_eur, solution.conflicts)))
        excess = {limit: limit.excess(limit.figure(trial)) for limit in limits}
        # `Limit.answer` is None for a limit that the choice of ratios cannot help to keep.
        if not (missed := [limit for limit in limits if excess[limit] and limit.answer(responses)]):
            break
        # A corridor is most often missed because the no-trade band lets the position stray. So the
        # search narrows that commodity's band before it tightens any bound.
        outside = {limit.commodity for limit in missed if isinstance(limit, Corridor)}
        if outside - narrow - responses.fixed.keys():
            narrow |= outside
            continue
        aims |= {limit: _with_less_room(limit, aims[limit], excess[limit]) for limit in missed}
        last, solution = solution, HedgeProgram(responses, setting, aims).solve()
        if np.allclose(solution.ratios, last.ratios, atol=NARROW_BAND / 2):
            # The tighter bounds hardly changed the ratios. So the search keeps the last ratios, and
            # narrows every band to make the position follow them more closely.
            solution, narrow = last, set(responses.desk.commodities)
    return min(tried, key=lambda each: each[0])[1]


def _first_aim(limit: Limit) -> Bounds:
    """Returns the bounds for the first solve: the limit itself, or a slightly narrowed corridor."""
    if limit.low is None:
        return -np.inf, limit.high
    clearance = min(CLEARANCE, (limit.high - limit.low) / 2)
    # A lower bound of 0 gets no clearance, because not trading meets it without any rounding.
    return limit.low and limit.low + clearance, limit.high - clearance


def _with_less_room(limit: Limit, aim: Bounds, excess: float) -> Bounds:
    """Moves the bound that was missed inwards, by the miss and the clearance."""
    (low, high), step = aim, abs(excess) + CLEARANCE * limit.scale
    if excess > 0:
        return min(low, high - step), high - step
    return low + step, max(high, low + step)


def _unless_too_little_gain(
    plan: Found,
    params: PortfolioParams,
    setting: RiskSetting,
    limits: Sequence[Limit],
    fresh: Simulation,
) -> Found:
    """Returns the plan without today's orders if they are not worth placing, and else unchanged.

    The orders are dropped if they improve the objective by less than `futures.min_gain_eur`, and
    waiting until the plan's next trade misses the limits by no more than ordering today does.
    """
    if not (min_gain_eur := params.futures.min_gain_eur):
        return plan
    waiting = replace(plan.rule, trades_today=False)
    later, now = fresh.trial(waiting), fresh.trial(plan.rule)
    gain_eur = later.objective_eur(setting) - now.objective_eur(setting)
    can_wait = gain_eur < min_gain_eur and misses(limits, later) <= misses(limits, now)
    return replace(plan, rule=waiting) if can_wait else plan
