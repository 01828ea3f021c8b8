"""One contract's hedge under each risk setting: the program's, and the best plain share."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.errors import HedgetreeError
from hedgetree.hedge import rules
from hedgetree.hedge.limits import ShareLimit, share_limits
from hedgetree.hedge.lots import position_after, whole_lots
from hedgetree.hedge.needs import NeedsModel
from hedgetree.hedge.practice import Practice, plain_rules
from hedgetree.hedge.program import HedgeProgram
from hedgetree.hedge.responses import Responses
from hedgetree.hedge.rules import Cash, Rule
from hedgetree.lp import risk
from hedgetree.market.products import Product
from hedgetree.params.base import RiskSetting
from hedgetree.portfolio.params import PortfolioParams

# Cutting planes meet a limit only this exactly, and less than this of the risk is no cost.
SLACK = 1e-3
# A share counts as met if it is so in whole per cent.
LOT_SLACK = 0.005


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


@dataclass(frozen=True)
class Policy:
    needs: NeedsModel
    open_mw: Floats
    """By future, as expected today."""
    hedges: Mapping[str, Hedge]
    """By risk setting."""
    no_hedge: Rule

    def rules(self, risk: str) -> dict[str, Rule]:
        return {
            "plan": self.hedges[risk].plan,
            "no_hedge": self.no_hedge,
            "volume_hedge": rules.VOLUME_HEDGE,
            "rolling_hedge": rules.ROLLING_HEDGE,
            "best_share": self.hedges[risk].best_share,
        }


def best_hedges(params: PortfolioParams, practice: Practice) -> dict[str, Hedge]:
    """By risk setting."""
    responses, liquidity_eur = practice.responses, params.limits.liquidity_eur
    desk = responses.desk
    shares = list(share_limits(params.limits, desk, responses.volume_mw))

    def ranks(cash: Cash, today_mw: Floats) -> dict[str, tuple[float, float]]:
        """By risk setting: how far a rule misses the limits, and its objective."""
        equal = np.full(len(cash.at_dates_eur), 1 / len(cash.at_dates_eur))
        missed, found = sum(own.miss(today_mw) for own in shares), {}
        for name, setting in params.risk.items():
            need_eur = risk.cvar(cash.lowest_eur, equal, setting.tail)
            excess = 0 if liquidity_eur is None else max(need_eur / max(liquidity_eur, 1) - 1, 0)
            score = risk.score(setting, cash.at_dates_eur, equal)
            excess += risk.excess_eur(setting, score) / max(abs(setting.limit_eur or 0), 1)
            found[name] = (missed + excess, score.objective_eur)
        return found

    plain, hedges = plain_rules(desk), {}
    ranked = list(map(ranks, practice.plain_cash, practice.plain_today_mw))
    for name, setting in params.risk.items():
        weights, checks = _within_limits(responses, setting, liquidity_eur, shares)
        lots = whole_lots(
            desk, responses.position_mw[0] @ np.r_[1, weights], shares, params.futures.bid_ask
        )
        names = [f"delta of {own.commodity} {own.period}, {own.stage}" for own in responses.shares]
        order = [own[name] for own in ranked]
        hedges[name] = Hedge(
            responses.rule(weights, position_after(desk, lots)),
            lots,
            dict(zip([*names, "volume", "book given up"], weights.tolist(), strict=True)),
            plain[order.index(min(order))],
            list(_after_rounding(checks, shares, position_after(desk, lots))),
        )
    return hedges


def _after_rounding(
    checks: Sequence[LimitCheck], shares: Sequence[ShareLimit], today_mw: Floats
) -> Iterator[LimitCheck]:
    """A small volume may have no whole number of lots inside its band."""
    missed = {own.name: own for own in shares if own.miss(today_mw) > LOT_SLACK}
    for check in checks:
        if check.met and (own := missed.get(check.limit)):
            yield replace(check, met=False, nearest=float(own.share_per_mw @ today_mw))
        else:
            yield check


def _within_limits(
    responses: Responses,
    setting: RiskSetting,
    liquidity_eur: float | None,
    shares: Sequence[ShareLimit],
) -> tuple[Floats, list[LimitCheck]]:
    """If the limits cannot be met together, shares are kept as far as they can be, and the
    limits on liquidity and risk give way."""
    program, allowed, nearest = HedgeProgram(responses, setting, liquidity_eur, shares), {}, {}
    if (best := program.best({})) is None:
        names = [own.name for own in shares]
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
        by_name = {own.name: own for own in shares}
        today_mw = responses.position_mw[0] @ np.r_[1, weights]
        for name in program.limits:
            free = program.best({**allowed, name: np.inf}) or best
            cost_eur = (
                objective_eur - free[1]
                if objective_eur - free[1] > SLACK * program.unit_eur / 10
                else 0
            )
            miss, value = nearest.get(name), None
            if own := by_name.get(name):
                asked: tuple[float | None, float] = (own.low, own.high)
                if miss:
                    share = own.share_per_mw @ today_mw
                    is_too_high = (
                        share > own.high if name in allowed else own.high - share < share - own.low
                    )
                    value = own.high + miss if is_too_high else own.low - miss
            else:
                asked = (None, program.ceilings_eur[name])
                value = asked[1] + program.size_eur(name) * miss if miss else None
            yield LimitCheck(name, *asked, value, name not in allowed, cost_eur)

    return weights, list(checks())
