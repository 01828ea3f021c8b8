"""One contract's hedge under each risk setting: the program's, and the best plain share."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.errors import HedgetreeError
from hedgetree.hedge.desk import Desk, today
from hedgetree.hedge.limits import ShareLimit, share_limits
from hedgetree.hedge.lots import position_after, whole_lots
from hedgetree.hedge.program import HedgeProgram
from hedgetree.hedge.responses import Responses, Weights
from hedgetree.hedge.rules import Rule, no_hedge
from hedgetree.hedge.simulation import Simulation
from hedgetree.lp import risk
from hedgetree.market.products import Product
from hedgetree.params.base import RiskSetting
from hedgetree.portfolio.params import PortfolioParams

# Cutting planes meet a limit only this exactly, and less than this of the risk is no cost.
SLACK = 1e-3
# A share counts as met if it is so in whole per cent.
LOT_SLACK = 0.005
PLAIN_SHARES = np.arange(1, 26) / 20


@dataclass(frozen=True)
class LimitCheck:
    limit: str
    asked_low: float | None
    asked_high: float
    nearest: float | None
    """If it is among limits that cannot be met together: the nearest value that can be."""
    met: bool
    cost_eur: float
    """By how much the objective on the training paths would improve without it."""


@dataclass(frozen=True)
class Hedge:
    plan: Rule
    lots: Mapping[Product, int]
    weights: Mapping[str, float]
    best_share: Rule
    checks: Sequence[LimitCheck]


def best_hedges(params: PortfolioParams, training: Simulation) -> dict[str, Hedge]:
    """By risk setting."""
    liquidity_eur, desk = params.limits.liquidity_eur, training.exchange.desk
    responses = Responses.of(training, with_liquidity=liquidity_eur is not None)
    corridors = list(share_limits(params.limits, desk, responses.volume_mw))

    def ranks(rule: Rule) -> dict[str, tuple[float, float]]:
        """By risk setting: how far a rule misses the limits, and its objective."""
        position_mw = training.positions_mw(rule)
        cash, today_mw = training.cash(position_mw), today(position_mw)
        equal = np.full(len(cash.at_dates_eur), 1 / len(cash.at_dates_eur))
        missed, found = sum(limit.miss(today_mw) for limit in corridors), {}
        for name, setting in params.risk.items():
            need_eur = risk.cvar(cash.lowest_eur, equal, setting.tail)
            excess = 0 if liquidity_eur is None else max(need_eur / max(liquidity_eur, 1) - 1, 0)
            score = risk.score(setting, cash.at_dates_eur, equal)
            excess += risk.excess_eur(setting, score) / max(abs(setting.limit_eur or 0), 1)
            found[name] = (missed + excess, score.objective_eur)
        return found

    plain = [no_hedge(desk), *(Rule(volume_share=float(share)) for share in PLAIN_SHARES)]
    ranked, hedges = list(map(ranks, plain)), {}
    names = [f"delta of {b.commodity} {b.period}, {b.stage}" for b in responses.buckets]
    for name, setting in params.risk.items():
        weights, checks = _within_limits(responses, setting, liquidity_eur, corridors)
        lots = whole_lots(desk, responses.today_mw(weights), corridors)
        today_mw, scores = position_after(desk, lots), [by_risk[name] for by_risk in ranked]
        by_name = dict(zip(names, weights.delta, strict=True))
        hedges[name] = Hedge(
            plan=responses.rule(weights, today_mw),
            lots=lots,
            weights=by_name | {"volume": weights.volume, "book given up": weights.unwound},
            best_share=plain[scores.index(min(scores))],
            checks=[*_after_rounding(checks, corridors, today_mw), *_beyond_limit(desk, today_mw)],
        )
    return hedges


def _after_rounding(
    checks: Sequence[LimitCheck], corridors: Sequence[ShareLimit], today_mw: Floats
) -> Iterator[LimitCheck]:
    """A small volume may have no whole number of lots inside its band."""
    missed = {limit.name: limit for limit in corridors if limit.miss(today_mw) > LOT_SLACK}
    for check in checks:
        if check.met and (limit := missed.get(check.limit)):
            yield replace(check, met=False, nearest=float(limit.share_per_mw @ today_mw))
        else:
            yield check


def _beyond_limit(desk: Desk, today_mw: Floats) -> Iterator[LimitCheck]:
    """What is held may exceed a limit in months that cannot be traded."""
    for commodity in dict.fromkeys(product.commodity for product in desk.products):
        own = np.array([product.commodity == commodity for product in desk.products])
        largest_mw, limit_mw = float(np.abs(today_mw[own]).max()), float(desk.limit_mw[own][0])
        if largest_mw > limit_mw * (1 + SLACK) + SLACK:
            key = {"power": "limit_mw", "co2": "co2.limit_t_h"}.get(
                commodity, f"{commodity}.limit_mw"
            )
            yield LimitCheck(f"futures.{key}", None, limit_mw, largest_mw, False, 0)


def _within_limits(
    responses: Responses,
    setting: RiskSetting,
    liquidity_eur: float | None,
    corridors: Sequence[ShareLimit],
) -> tuple[Weights[float], list[LimitCheck]]:
    """If the limits cannot be met together, shares are kept as far as they can be, and the
    limits on liquidity and risk give way."""
    program, allowed, nearest = HedgeProgram(responses, setting, liquidity_eur, corridors), {}, {}
    if (best := program.best({})) is None:
        names = [limit.name for limit in corridors]
        ceilings = list(program.ceilings_eur)
        allowed = program.least_misses(names, dict.fromkeys(ceilings, np.inf)) or {}
        allowed = {name: miss + SLACK for name, miss in allowed.items()}
        misses = program.least_misses(ceilings, allowed) or {}
        allowed |= {name: miss + SLACK * (1 + miss) for name, miss in misses.items()}
        nearest = (program.least_misses(names, {}) or {}) | allowed
        best = program.best(allowed)
    if best is None:
        raise HedgetreeError(
            "No hedge meets the limits in `futures`. Check them against what is held."
        )
    weights, objective_eur = best

    def checks() -> Iterator[LimitCheck]:
        by_name = {limit.name: limit for limit in corridors}
        today_mw = responses.today_mw(weights)
        for name in program.limits:
            free = program.best({**allowed, name: np.inf}) or best
            cost_eur = (
                objective_eur - free[1]
                if objective_eur - free[1] > SLACK * program.unit_eur / 10
                else 0
            )
            miss, value = nearest.get(name), None
            if limit := by_name.get(name):
                asked: tuple[float | None, float] = (limit.low, limit.high)
                if miss:
                    share = limit.share_per_mw @ today_mw
                    is_too_high = (
                        share > limit.high
                        if name in allowed
                        else limit.high - share < share - limit.low
                    )
                    value = limit.high + miss if is_too_high else limit.low - miss
            else:
                asked = (None, program.ceilings_eur[name])
                value = asked[1] + program.size_eur(name) * miss if miss else None
            yield LimitCheck(name, *asked, value, name not in allowed, cost_eur)

    return weights, list(checks())
