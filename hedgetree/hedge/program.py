"""The hedge program: the weights of the rule that is best on the training paths, within limits."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.hedge.limits import LIQUIDITY, RISK, ShareLimit
from hedgetree.hedge.responses import Responses
from hedgetree.hedge.rules import STAGES
from hedgetree.lp import pyo, risk
from hedgetree.lp.cuts import CuttingSolver, Tail
from hedgetree.lp.program import Part, new_part
from hedgetree.params.base import RiskSetting

MAX_SHARE = 1.5
# A weight leaves its stage's common one only for a gain above this share of the deviation that it
# moves. Less is within the sampling error of a tail of 50 paths, and would change with the seed.
DOUBT = 0.1


class HedgeProgram:
    """`weight[0]` is 1, then come the rule's weights, and last what today's trades cost.

    Each limit can be missed by its `miss` as far as a solve allows. That of a ceiling, a limit in
    EUR, is a share of its `size_eur`.
    """

    def __init__(
        self,
        responses: Responses,
        setting: RiskSetting,
        liquidity_eur: float | None,
        shares: Sequence[ShareLimit],
    ) -> None:
        given = {LIQUIDITY: liquidity_eur, RISK: setting.limit_eur}
        self.ceilings_eur = {name: own for name, own in given.items() if own is not None}
        self.limits = [*(own.name for own in shares), *self.ceilings_eur]
        final_eur = responses.at_dates_eur[:, -1]
        self.unit_eur = max(float(final_eur.std(axis=0).max()), 1.0)
        self._count = final_eur.shape[1]
        part, tails = new_part(), []
        part.weight = pyo.Var(range(self._count + 1), bounds=(0, None))
        part.miss = pyo.Var(range(len(self.limits)), bounds=(0, None))
        part.loss, part.rows = pyo.Var(), pyo.ConstraintList()
        part.rows.add(part.weight[0] == 1)
        _add_share_bounds(part, responses)
        _add_trading_cost(part, responses, self.unit_eur)
        _add_position_limits(part, responses, shares)

        costs = part.weight[self._count]
        loss = (1 - setting.weight) * (
            costs - _weighted(part, final_eur.mean(axis=0) / self.unit_eur)
        )
        amounts = {}
        if setting.is_averse:
            outcomes = risk.MEASURES[setting.measure].outcomes(responses.at_dates_eur)
            tails.append(Tail("risk", outcomes, self.unit_eur, setting.tail))
            deviations = outcomes[:, :, -1].std(axis=0).max(axis=0) / self.unit_eur
            amounts[RISK] = tails[0].add_to(part) + costs + _add_doubt(part, responses, deviations)
            loss += setting.weight * amounts[RISK]
        part.rows.add(part.loss == loss)
        if responses.by_moment_eur is not None:
            lowest = responses.by_moment_eur[:, None]
            tails.append(Tail("liquidity", lowest, self.unit_eur, setting.tail, at_most_zero=True))
            amounts[LIQUIDITY] = tails[-1].add_to(part) + costs
        for name, ceiling_eur in self.ceilings_eur.items():
            allowed_eur = ceiling_eur + self.size_eur(name) * part.miss[self.limits.index(name)]
            part.rows.add(amounts[name] <= allowed_eur / self.unit_eur)
        part.objective = pyo.Objective(expr=part.loss)
        self._solver = CuttingSolver(part, tails)

    def size_eur(self, ceiling: str) -> float:
        return max(abs(self.ceilings_eur[ceiling]), self.unit_eur / 100)

    def best(self, allowed: Mapping[str, float]) -> tuple[Floats, float] | None:
        """The weights and their objective in EUR, if the limits can be met with these misses."""
        if not self._solve(allowed, {"loss": 1.0}):
            return None
        weights = self._solver.values("weight")[1 : self._count]
        return weights.round(6), float(self._solver.values("loss")[0]) * self.unit_eur

    def least_misses(
        self, of: Sequence[str], allowed: Mapping[str, float]
    ) -> dict[str, float] | None:
        """How near the limits `of` can be met, while the others miss by at most `allowed`."""
        if not of:
            return {}
        costs = np.where(np.isin(self.limits, of), 1.0, 0.0)
        if not self._solve({**allowed, **dict.fromkeys(of, np.inf)}, {"miss": costs}):
            return None
        misses = dict(zip(self.limits, self._solver.values("miss").tolist(), strict=True))
        return {name: misses[name] for name in of if misses[name] > 1e-6}

    def _solve(self, allowed: Mapping[str, float], costs: Mapping[str, Floats | float]) -> bool:
        upper = np.array([allowed.get(name, 0) for name in self.limits], dtype=float)
        return self._solver.solve(costs, {"miss": upper} if self.limits else {})


def _weighted(part: Part, factors: Floats) -> Any:
    return pyo.quicksum(
        float(factor) * part.weight[i]
        for i, factor in enumerate(factors)
        if abs(factor) > 1e-12 or i == 0
    )


def _add_share_bounds(part: Part, responses: Responses) -> None:
    """A period's shares of the delta and that of the volume add up to at most MAX_SHARE."""
    count = len(responses.shares)
    part.rows.add(part.weight[count + 2] <= float(responses.desk.held_mw.any()))
    for key in dict.fromkeys((own.commodity, own.period) for own in responses.shares):
        own = [
            i
            for i, share in enumerate(responses.shares, 1)
            if (share.commodity, share.period) == key
        ]
        part.rows.add(sum(part.weight[i] for i in own) + part.weight[count + 1] <= MAX_SHARE)


def _add_trading_cost(part: Part, responses: Responses, unit_eur: float) -> None:
    """cost = sum of cost per MW * |today's position - held|"""
    futures = range(len(responses.desk.futures))
    part.traded = pyo.Var(futures, bounds=(0, None))
    for index in futures:
        change = _weighted(part, np.r_[0, responses.position_mw[0, index, 1:]])
        part.rows.add(part.traded[index] >= change)
        part.rows.add(part.traded[index] >= -change)
    cost = sum(
        float(responses.cost_eur_mw[index]) / unit_eur * part.traded[index] for index in futures
    )
    part.rows.add(part.weight[responses.position_mw.shape[2]] == cost)


def _add_position_limits(part: Part, responses: Responses, shares: Sequence[ShareLimit]) -> None:
    """Today, and for the expected positions later: a year's share until that year begins."""
    desk = responses.desk
    most_mw = np.maximum(desk.limit_mw, np.abs(desk.held_mw))
    for position_mw, day in zip(responses.position_mw, desk.moments.trade_days, strict=True):
        could_exceed = MAX_SHARE * np.abs(position_mw).sum(axis=1) > most_mw
        for factors, limit in zip(
            position_mw[could_exceed], most_mw[could_exceed].tolist(), strict=True
        ):
            part.rows.add((-limit, _weighted(part, factors), limit))
        for index, own in enumerate(shares):
            if day == desk.moments.trade_days[0] or day < date(own.year, 1, 1):
                share = _weighted(part, own.share_per_mw @ position_mw)
                part.rows.add(share + part.miss[index] >= own.low)
                part.rows.add(share - part.miss[index] <= own.high)


def _add_doubt(part: Part, responses: Responses, deviations: Floats) -> Any:
    """DOUBT * sum of the deviation that a weight moves * |weight - its stage's common weight|"""
    stages, numbers = list(STAGES), range(1, len(responses.shares) + 1)
    part.common, part.apart = pyo.Var(range(len(stages))), pyo.Var(numbers, bounds=(0, None))
    for number, share in zip(numbers, responses.shares, strict=True):
        difference = part.weight[number] - part.common[stages.index(share.stage)]
        part.rows.add(part.apart[number] >= difference)
        part.rows.add(part.apart[number] >= -difference)
    return DOUBT * sum(float(deviations[number]) * part.apart[number] for number in numbers)
