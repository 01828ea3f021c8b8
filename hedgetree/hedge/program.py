"""The hedge program: the weights of the rule that is best on the training paths, within limits."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.hedge.ceilings import LIQUIDITY, RISK, Ceiling
from hedgetree.hedge.limits import ShareLimit
from hedgetree.hedge.responses import Responses, Weights
from hedgetree.hedge.rules import STAGES
from hedgetree.lp import pyo, risk
from hedgetree.lp.cuts import CuttingSolver, Tail
from hedgetree.lp.program import Part, new_part
from hedgetree.params.base import RiskSetting

MAX_SHARE = 1.5
# A weight leaves its stage's common one only for a gain above this share of the deviation that it
# moves. Less is within the sampling error of a tail of 50 paths, and would change with the seed.
DOUBT = 0.1
# Weights that are fitted to fewer outcomes follow their luck, so a thinner tail is widened.
MIN_TAIL_OUTCOMES = 50


class HedgeProgram:
    """Its variables `weight` are in the order of `Weights.flat`.

    Each limit can be missed by its `miss` as far as a solve allows. That of a ceiling, a limit in
    EUR, is a share of its `size_eur`.
    """

    def __init__(
        self,
        responses: Responses,
        setting: RiskSetting,
        ceilings: Sequence[Ceiling],
        corridors: Sequence[ShareLimit],
    ) -> None:
        self.ceilings_eur = {ceiling.name: ceiling.room_eur for ceiling in ceilings}
        if setting.limit_eur is not None:
            self.ceilings_eur[RISK] = setting.limit_eur
        self.limits = [*(limit.name for limit in corridors), *self.ceilings_eur]
        final_eur = responses.at_dates_eur[:, -1]
        self.unit_eur = max(float(final_eur.std(axis=0).max()), 1.0)
        part, tails = new_part(), []
        part.weight = pyo.Var(range(final_eur.shape[1]), bounds=(0, None))
        part.trading_cost = pyo.Var(bounds=(0, None))
        part.miss = pyo.Var(range(len(self.limits)), bounds=(0, None))
        part.loss, part.rows = pyo.Var(), pyo.ConstraintList()
        _add_share_bounds(part, responses)
        _add_trading_cost(part, responses, self.unit_eur)
        _add_position_limits(part, responses, corridors)

        costs = part.trading_cost
        loss = (1 - setting.weight) * (
            costs - _weighted(part, final_eur.mean(axis=0) / self.unit_eur)
        )
        amounts = {}
        if setting.is_averse:
            outcomes = risk.MEASURES[setting.measure].outcomes(responses.at_dates_eur)
            count = len(outcomes) * outcomes.shape[1]
            least = min(MIN_TAIL_OUTCOMES / count, 0.5) if setting.limit_eur is None else 0
            tails.append(Tail("risk", outcomes, self.unit_eur, max(setting.tail, least)))
            deviations = outcomes[:, :, -1].std(axis=0).max(axis=0) / self.unit_eur
            doubt = _add_doubt(part, responses, Weights.of(deviations.tolist()))
            amounts[RISK] = tails[0].add_to(part) + costs + doubt
            loss += setting.weight * amounts[RISK]
        part.rows.add(part.loss == loss)
        for ceiling in ceilings:
            given = ceiling.name, ceiling.outcomes, self.unit_eur, ceiling.tail
            tails.append(Tail(*given, at_most_zero=ceiling.name == LIQUIDITY))
            amounts[ceiling.name] = (
                tails[-1].add_to(part) + float(ceiling.pays_todays_costs) * costs
            )
        for name, ceiling_eur in self.ceilings_eur.items():
            allowed_eur = ceiling_eur + self.size_eur(name) * part.miss[self.limits.index(name)]
            part.rows.add(amounts[name] <= allowed_eur / self.unit_eur)
        part.objective = pyo.Objective(expr=part.loss)
        self._solver = CuttingSolver(part, tails)

    def size_eur(self, ceiling: str) -> float:
        return max(abs(self.ceilings_eur[ceiling]), self.unit_eur / 100)

    def best(self, allowed: Mapping[str, float]) -> tuple[Weights[float], float] | None:
        """The weights and their objective in EUR, if the limits can be met with these misses."""
        if not self._solve(allowed, {"loss": 1.0}):
            return None
        weights = Weights.of(self._solver.values("weight").round(6).tolist())
        return weights, float(self._solver.values("loss")[0]) * self.unit_eur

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


def _weights(part: Part) -> Weights[Any]:
    return Weights.of(list(part.weight.values()))


def _weighted(part: Part, factors: Iterable[float]) -> Any:
    return pyo.quicksum(
        float(factor) * part.weight[i]
        for i, factor in enumerate(factors)
        if abs(factor) > 1e-12 or i == 0
    )


def _add_share_bounds(part: Part, responses: Responses) -> None:
    """A period's shares of the delta and that of the volume add up to at most MAX_SHARE."""
    weights, by_period = _weights(part), defaultdict(list)
    part.rows.add(weights.book == 1)
    part.rows.add(weights.unwound <= float(responses.desk.held_mw.any()))
    for weight, bucket in zip(weights.delta, responses.buckets, strict=True):
        by_period[bucket.commodity, bucket.period].append(weight)
    for of_delta in by_period.values():
        part.rows.add(sum(of_delta) + weights.volume <= MAX_SHARE)


def _add_trading_cost(part: Part, responses: Responses, unit_eur: float) -> None:
    """cost = sum of cost per MW * |today's position - held|"""
    months = range(len(responses.desk.instruments))
    part.traded = pyo.Var(months, bounds=(0, None))
    for month in months:
        change = _weighted(
            part, Weights.of(responses.today_per_weight_mw[month])._replace(book=0).flat()
        )
        part.rows.add(part.traded[month] >= change)
        part.rows.add(part.traded[month] >= -change)
    cost = sum(float(responses.cost_eur_mw[m]) / unit_eur * part.traded[m] for m in months)
    part.rows.add(part.trading_cost == cost)


def _add_position_limits(part: Part, responses: Responses, corridors: Sequence[ShareLimit]) -> None:
    """Today, and for the expected positions later: a year's share until that year begins."""
    desk = responses.desk
    most_mw = np.maximum(desk.limit_mw, np.abs(desk.held_mw))
    for position_mw, (_, day, _) in zip(responses.position_mw, desk.schedule.trades, strict=True):
        could_exceed = MAX_SHARE * np.abs(position_mw).sum(axis=1) > most_mw
        for factors, limit_mw in zip(
            position_mw[could_exceed], most_mw[could_exceed].tolist(), strict=True
        ):
            part.rows.add((-limit_mw, _weighted(part, factors), limit_mw))
        for index, limit in enumerate(corridors):
            if day == desk.schedule.today or day < date(limit.year, 1, 1):
                share = _weighted(part, limit.share_per_mw @ position_mw)
                part.rows.add(share + part.miss[index] >= limit.low)
                part.rows.add(share - part.miss[index] <= limit.high)


def _add_doubt(part: Part, responses: Responses, deviations: Weights[float]) -> Any:
    """DOUBT * sum of the deviation that a weight moves * |weight - its stage's common weight|"""
    stages, numbers = list(STAGES), range(len(responses.buckets))
    part.common, part.apart = pyo.Var(range(len(stages))), pyo.Var(numbers, bounds=(0, None))
    for number, weight, bucket in zip(
        numbers, _weights(part).delta, responses.buckets, strict=True
    ):
        difference = weight - part.common[stages.index(bucket.stage)]
        part.rows.add(part.apart[number] >= difference)
        part.rows.add(part.apart[number] >= -difference)
    return DOUBT * sum(deviations.delta[number] * part.apart[number] for number in numbers)
