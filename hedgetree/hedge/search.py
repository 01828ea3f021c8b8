"""One contract's hedge under each risk setting: the program's, and the best plain share."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.errors import HedgetreeError
from hedgetree.hedge.ceilings import Ceiling, ceilings, limits_eur, measured_eur
from hedgetree.hedge.desk import Desk, today
from hedgetree.hedge.limits import LOT_SLACK, ShareLimit, share_limits
from hedgetree.hedge.lots import Lots, position_after, whole_lots
from hedgetree.hedge.program import HedgeProgram
from hedgetree.hedge.responses import Responses, Weights
from hedgetree.hedge.rules import Rule, no_hedge
from hedgetree.hedge.simulation import Simulation
from hedgetree.hedge.steady import Straying, steady_lots
from hedgetree.lp import risk
from hedgetree.market.products import Product
from hedgetree.params.base import RiskSetting
from hedgetree.portfolio.params import PortfolioParams

# Cutting planes meet a limit only this exactly, and less than this of the risk is no cost.
SLACK = 1e-3
# A limit in EUR is measured no better than this, and no order is sent for less.
CEILING_SLACK = 0.03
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
    desk, limits = training.exchange.desk, params.limits
    responses = Responses.of(training, with_liquidity=limits.liquidity_eur is not None)
    corridors = list(share_limits(limits, desk, responses.volume_mw))
    plain = [no_hedge(desk), *(Rule(volume_share=float(share)) for share in PLAIN_SHARES)]
    ranked, hedges = [_ranks(params, training, corridors, rule) for rule in plain], {}
    names = [f"delta of {b.commodity} {b.period}, {b.stage}" for b in responses.buckets]
    for name, setting in params.risk.items():
        in_eur = list(ceilings(limits, setting.tail, training, responses))
        weights, checks = _within_limits(responses, setting, in_eur, corridors)
        lots = _lots(
            params,
            setting,
            training,
            corridors,
            responses.rule(weights, responses.today_mw(weights)),
        )
        today_mw, scores = position_after(desk, lots), [by_risk[name] for by_risk in ranked]
        checks = list(_as_asked(checks, limits_eur(limits, setting)))
        by_name = dict(zip(names, weights.delta, strict=True))
        hedges[name] = Hedge(
            plan=responses.rule(weights, today_mw),
            lots=lots,
            weights=by_name | {"volume": weights.volume, "book given up": weights.unwound},
            best_share=plain[scores.index(min(scores))],
            checks=[*_after_rounding(checks, corridors, today_mw), *_beyond_limit(desk, today_mw)],
        )
    return hedges


def _ranks(
    params: PortfolioParams, training: Simulation, corridors: Sequence[ShareLimit], rule: Rule
) -> dict[str, tuple[float, float]]:
    """By risk setting: how far a rule misses the limits, and its objective."""
    position_mw = training.positions_mw(rule)
    cash, today_mw = training.cash(position_mw), today(position_mw)
    equal = np.full(len(cash.at_dates_eur), 1 / len(cash.at_dates_eur))
    missed, found = sum(limit.miss(today_mw) for limit in corridors), {}
    for name, setting in params.risk.items():
        given = limits_eur(params.limits, setting)
        used = measured_eur(setting, training, today_mw, cash) if given else {}
        excess = sum(max(used[limit] - eur, 0) / max(abs(eur), 1) for limit, eur in given.items())
        found[name] = (missed + excess, risk.score(setting, cash.at_dates_eur, equal).objective_eur)
    return found


def _lots(
    params: PortfolioParams,
    setting: RiskSetting,
    training: Simulation,
    corridors: Sequence[ShareLimit],
    best: Rule,
) -> Lots:
    """The steady ones, unless a limit in EUR needs the program's own position."""
    desk, best_mw = training.exchange.desk, training.positions_mw(best)
    straying, given = Straying.of(training, setting, best_mw), limits_eur(params.limits, setting)
    lots = steady_lots(desk, straying, corridors, params.futures.min_gain_eur)
    if given:
        steady_mw = training.positions_mw(replace(best, today_mw=position_after(desk, lots)))
        used, least = (
            measured_eur(setting, training, today(mw), training.cash(mw))
            for mw in (steady_mw, best_mw)
        )
        if any(used[k] - max(eur, least[k]) > CEILING_SLACK * abs(eur) for k, eur in given.items()):
            return whole_lots(desk, today(best_mw), corridors)
    return lots


def _as_asked(checks: Sequence[LimitCheck], given: Mapping[str, float]) -> Iterator[LimitCheck]:
    """The program knows only the room that is left below a limit."""
    for check in checks:
        used_eur = given.get(check.limit, check.asked_high) - check.asked_high
        nearest = None if check.nearest is None else check.nearest + used_eur
        yield replace(check, asked_high=given.get(check.limit, check.asked_high), nearest=nearest)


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
        of_commodity = np.array([product.commodity == commodity for product in desk.products])
        largest_mw, limit_mw = (
            float(np.abs(today_mw[of_commodity]).max()),
            float(desk.limit_mw[of_commodity][0]),
        )
        if largest_mw > limit_mw * (1 + SLACK) + SLACK:
            key = {"power": "limit_mw", "co2": "co2.limit_t_h"}.get(
                commodity, f"{commodity}.limit_mw"
            )
            yield LimitCheck(f"futures.{key}", None, limit_mw, largest_mw, False, 0)


def _within_limits(
    responses: Responses,
    setting: RiskSetting,
    in_eur: Sequence[Ceiling],
    corridors: Sequence[ShareLimit],
) -> tuple[Weights[float], list[LimitCheck]]:
    """If the limits cannot be met together, shares are kept as far as they can be, and the
    limits in EUR give way."""
    program, allowed, nearest = HedgeProgram(responses, setting, in_eur, corridors), {}, {}
    if (best := program.best({})) is None:
        names = [limit.name for limit in corridors]
        others = list(program.ceilings_eur)
        allowed = program.least_misses(names, dict.fromkeys(others, np.inf)) or {}
        allowed = {name: miss + SLACK for name, miss in allowed.items()}
        misses = program.least_misses(others, allowed) or {}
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
