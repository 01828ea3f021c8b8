"""One contract's hedge under each risk setting: the user's strategy, or the best within the limits.

The LP finds ratios on the training paths. The verdict on the limits comes from following that
strategy on the fresh paths, with its band and whole lots. If it fails there, the search is repeated
with less room.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from hedgetree.hedge.limits import Corridor, Limit, limits_in_eur, position_limits
from hedgetree.hedge.program import Bounds, HedgeProgram
from hedgetree.hedge.responses import Responses
from hedgetree.hedge.rules import NO_HEDGE, Rule, share_of_the_volume
from hedgetree.hedge.rungs import NARROW_BAND, rungs_of, strategy_of
from hedgetree.hedge.simulation import Simulation, Trial
from hedgetree.hedge.strategy import Strategy
from hedgetree.market.products import Product
from hedgetree.params.base import RiskSetting
from hedgetree.params.strategy import Ladder
from hedgetree.portfolio.params import PortfolioParams

FULL_HEDGE = Ladder(ratio={1: 1})
PLAIN_SHARES = np.arange(1, 26) / 20
MAX_SEARCHES = 6
# The search aims this far inside a corridor, and inside a limit that it has missed, in units of the
# limit's scale. Otherwise rounding to whole lots would leave half of all results outside.
CLEARANCE = 0.01


@dataclass(frozen=True)
class Found:
    rule: Rule
    costs_eur: Mapping[str, float] = field(default_factory=dict)
    """By limit: how much better the objective on the training paths would be without it."""
    conflicts: Collection[str] = ()
    """The limits that keep the strategy from meeting the others."""


@dataclass(frozen=True)
class Hedge:
    plan: Found
    lots: Mapping[Product, int]
    """Today's orders."""
    limits: Sequence[Limit]
    best: Rule | None
    """The best strategy, if the plan follows the user's own."""
    best_share: Rule


def best_hedges(
    params: PortfolioParams, corridors: Sequence[Corridor], training: Simulation, fresh: Simulation
) -> dict[str, Hedge]:
    """By risk setting."""
    desk = training.exchange.desk
    stated = {str(commodity): ladder for commodity, ladder in params.strategy.items()}
    has_delta = np.abs(training.open_position.delta_mw).max(axis=(0, 1)) > 0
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

    best_shares, hedges = _best_shares(params.risk, limits, training), {}
    for name, setting in params.risk.items():
        if setting.weight == 0 and _total_miss(limits[name], fresh.trial(NO_HEDGE)) == 0:
            best = Found(NO_HEDGE)  # Futures are fair bets, so each trade only costs.
        else:
            best = _search(responses(keeps_stated=False), setting, limits[name], fresh)
        plan = best
        if stated:
            plan = _search(responses(keeps_stated=True), setting, limits[name], fresh)
        plan = _unless_too_little_gain(plan, params, setting, limits[name], fresh)
        lots = zip(desk.listed_today.products, fresh.trades(plan.rule).lots[0][0], strict=True)
        orders = {product: int(count) for product, count in lots if count}
        hedges[name] = Hedge(
            plan, orders, limits[name], best.rule if stated else None, best_shares[name]
        )
    return hedges


def _search(
    responses: Responses,
    setting: RiskSetting,
    limits: Sequence[Limit],
    fresh: Simulation,
) -> Found:
    """The first strategy that meets the limits on the fresh paths, or else the nearest."""
    if not responses.rungs:
        return Found(Rule(Strategy(responses.fixed)))
    aims, narrow = {limit: _first_aim(limit) for limit in limits}, set[str]()
    tried: list[tuple[tuple[float, float], Found]] = []
    solution = HedgeProgram(responses, setting, aims).solve()
    for _ in range(MAX_SEARCHES):
        rule = Rule(strategy_of(responses.rungs, solution.ratios, responses.fixed, narrow))
        if tried and rule.strategy == tried[-1][1].rule.strategy:
            break
        trial = fresh.trial(rule)
        tried.append((_misses(limits, trial), Found(rule, solution.costs_eur, solution.conflicts)))
        excess = {limit: limit.excess(limit.figure(trial)) for limit in limits}
        if not (missed := [limit for limit in limits if excess[limit] and limit.answer(responses)]):
            break
        outside = {limit.commodity for limit in missed if isinstance(limit, Corridor)}
        if outside - narrow - responses.fixed.keys():
            narrow |= outside
            continue
        aims |= {limit: _with_less_room(limit, aims[limit], excess[limit]) for limit in missed}
        last, solution = solution, HedgeProgram(responses, setting, aims).solve()
        if np.allclose(solution.ratios, last.ratios, atol=NARROW_BAND / 2):
            # The ratios can give no more, so the position must follow them more closely.
            solution, narrow = last, set(responses.desk.commodities)
    return min(tried, key=lambda each: each[0])[1]


def _first_aim(limit: Limit) -> Bounds:
    if limit.low is None:
        return -np.inf, limit.high
    clearance = min(CLEARANCE, (limit.high - limit.low) / 2)
    # A share of 0 is met by not trading, which needs no rounding.
    return limit.low and limit.low + clearance, limit.high - clearance


def _with_less_room(limit: Limit, aim: Bounds, excess: float) -> Bounds:
    (low, high), step = aim, abs(excess) + CLEARANCE * limit.scale
    if excess > 0:
        return min(low, high - step), high - step
    return low + step, max(high, low + step)


def _misses(limits: Sequence[Limit], trial: Trial) -> tuple[float, float]:
    """Of the corridors, which come first, and of the other limits."""
    corridors = [limit for limit in limits if isinstance(limit, Corridor)]
    others = [limit for limit in limits if not isinstance(limit, Corridor)]
    return _total_miss(corridors, trial), _total_miss(others, trial)


def _total_miss(limits: Sequence[Limit], trial: Trial) -> float:
    return sum(limit.miss(limit.figure(trial)) for limit in limits)


def _unless_too_little_gain(
    plan: Found,
    params: PortfolioParams,
    setting: RiskSetting,
    limits: Sequence[Limit],
    fresh: Simulation,
) -> Found:
    """The plan waits until its next trade if today's orders gain less than `futures.min_gain_eur`,
    and no limit needs them."""
    if not (min_gain_eur := params.futures.min_gain_eur):
        return plan
    waiting = replace(plan.rule, trades_today=False)
    later, now = fresh.trial(waiting), fresh.trial(plan.rule)
    gain_eur = later.objective_eur(setting) - now.objective_eur(setting)
    can_wait = gain_eur < min_gain_eur and _misses(limits, later) <= _misses(limits, now)
    return replace(plan, rule=waiting) if can_wait else plan


def _best_shares(
    settings: Mapping[str, RiskSetting], limits: Mapping[str, Sequence[Limit]], training: Simulation
) -> dict[str, Rule]:
    """By risk setting, the constant share of the volume that is best within the limits."""
    rules, ranks = [NO_HEDGE, *map(share_of_the_volume, PLAIN_SHARES.tolist())], []
    for trial in map(training.trial, rules):
        ranks.append(
            {k: (_misses(limits[k], trial), trial.objective_eur(s)) for k, s in settings.items()}
        )
    return {
        name: rules[min(range(len(rules)), key=lambda number: ranks[number][name])]
        for name in settings
    }
