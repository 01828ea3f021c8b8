"""The LP that finds the best ratios on the training paths, within the limits.

    minimise  weight * (risk + shrinkage) - (1 - weight) * expected result + today's trading costs

Hedge ratios are shrunk towards a common value, and that towards 1, so that they do not follow
sampling noise:

    shrinkage = error * (sum of deviation * |ratio - common| + total deviation * |common - 1|)

A ratio's deviation is the standard deviation of what it adds to the result. With n outcomes in the
tail, the slope of the CVaR is known to about deviation / sqrt(n), so error = 2 / sqrt(n). A limit
in EUR is measured with the same error, so its figure is given the first of these terms too.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.hedge.limits import Corridor, ExpectedShortfall, Limit, Linear
from hedgetree.hedge.responses import Responses
from hedgetree.hedge.rungs import Rung
from hedgetree.lp import pyo, risk
from hedgetree.lp.cuts import CuttingSolver, Tail
from hedgetree.lp.program import Part, new_part
from hedgetree.params.base import MAX_HEDGED_SHARE, RiskSetting

MAX_RATIO = 1.25
STANDARD_ERRORS = 2
# Ratios that are fitted to fewer outcomes follow their luck, so a thinner tail is widened.
MIN_TAIL_OUTCOMES = 50
# Cutting planes meet a limit only this exactly, as a share of the result's deviation.
SLACK = 1e-4
Bounds = tuple[float, float]


@dataclass(frozen=True)
class Solution:
    ratios: list[float]
    """By rung."""
    costs_eur: Mapping[str, float]
    """By limit: how much better the objective would be without it."""
    conflicts: Collection[str]
    """The limits without which the others would be missed by less."""


class HedgeProgram:
    """Its variables `weight` are the constant 1 and then the ratios. Each limit may be missed by
    its `miss`, as far as a solve allows. Amounts of money are in units of `unit_eur`."""

    def __init__(
        self, responses: Responses, setting: RiskSetting, aims: Mapping[Limit, Bounds]
    ) -> None:
        """`aims` has the bounds to keep, which may leave less room than the limits do."""
        final_eur = responses.at_dates_eur[:, -1]
        self.unit_eur = max(float(final_eur.std(axis=0).max()), 1.0)
        answers = {limit: answer for limit in aims if (answer := limit.answer(responses))}
        self.limits = list(answers)
        part, tails = new_part(), []
        part.rows = pyo.ConstraintList()
        part.miss = pyo.Var(range(len(answers)), bounds=(0, None))
        _add_ratios(part, responses, aims, MAX_RATIO if setting.weight else 1)
        _add_trading_cost(part, responses, self.unit_eur)
        _add_distances(part)

        expected = _weighted(part, final_eur.mean(axis=0) / self.unit_eur)
        loss, shrinkage = part.trading_cost - (1 - setting.weight) * expected, 0
        if setting.weight:
            outcomes_eur = risk.MEASURES[setting.measure].outcomes(responses.at_dates_eur)
            least_tail = min(MIN_TAIL_OUTCOMES / (len(outcomes_eur) * outcomes_eur.shape[1]), 0.5)
            tails.append(Tail("risk", outcomes_eur, self.unit_eur, max(setting.tail, least_tail)))
            loss += setting.weight * tails[0].add_to(part)
            shrinkage = _shrinkage(part, tails[0], [True] * len(responses.rungs), towards_one=True)
        part.loss, part.shrinkage = pyo.Var(), pyo.Var()
        part.rows.add(part.loss == loss)
        part.rows.add(part.shrinkage == setting.weight * shrinkage)

        is_free = [rung.corridor_year is None for rung in responses.rungs]
        for number, (limit, answer) in enumerate(answers.items()):
            (low, high), miss = aims[limit], part.miss[number]
            if isinstance(answer, Linear):
                part.rows.add(_weighted(part, answer.terms) + miss >= low)
                part.rows.add(_weighted(part, answer.terms) - miss <= high)
            else:
                tails.append(self._tail(f"limit_{number}", answer))
                figure = tails[-1].add_to(part) + float(answer.counts_costs) * part.trading_cost
                figure += _shrinkage(part, tails[-1], is_free)
                part.rows.add(figure - miss <= (high - answer.constant_eur) / self.unit_eur)
        part.objective = pyo.Objective(expr=part.loss)
        self._solver = CuttingSolver(part, tails)

    def _tail(self, name: str, answer: ExpectedShortfall) -> Tail:
        return Tail(name, answer.outcomes_eur, self.unit_eur, answer.tail, answer.at_most_zero)

    def solve(self) -> Solution:
        """If the limits cannot all be met, corridors are kept as far as they can be, and the limits
        in EUR are then missed by as little as possible."""
        is_corridor = np.array([isinstance(limit, Corridor) for limit in self.limits], dtype=bool)
        allowed, conflicts = np.zeros(len(self.limits)), []
        if self._least_loss(allowed) is None:
            allowed = self._least_misses(is_corridor, np.full(len(allowed), np.inf))
            allowed = self._least_misses(~is_corridor, np.where(is_corridor, allowed, np.inf))
            conflicts = self._conflicts(allowed, is_corridor)
        loss, costs_eur = self._least_loss(allowed), {}
        assert loss is not None
        ratios = self._solver.values("weight")[1:].tolist()
        for number, limit in enumerate(self.limits):
            free = self._least_loss(np.where(np.arange(len(allowed)) == number, np.inf, allowed))
            gain = 0.0 if free is None else loss - free
            costs_eur[limit.name] = gain * self.unit_eur if gain > SLACK else 0.0
        return Solution(ratios, costs_eur, conflicts)

    def _least_loss(self, allowed: Floats) -> float | None:
        """Without the shrinkage, which is no cost. None if the limits cannot be met."""
        upper = {"miss": allowed} if self.limits else {}
        if not self._solver.solve({"loss": 1.0, "shrinkage": 1.0}, upper):
            return None
        return float(self._solver.values("loss")[0])

    def _least_misses(self, of: np.ndarray, allowed: Floats) -> Floats:
        """`allowed`, with the least misses in place of those `of` some limits."""
        if not of.any():
            return allowed
        self._solver.solve({"miss": of * 1.0}, {"miss": allowed})
        misses = self._solver.values("miss")
        return np.where(of, misses + SLACK * (misses > 0) + SLACK / 100, allowed)

    def _conflicts(self, allowed: Floats, is_corridor: np.ndarray) -> list[str]:
        is_missed, names = ~is_corridor & (allowed > SLACK), []
        for number in np.flatnonzero(allowed <= SLACK) if is_missed.any() else ():
            without = np.where(is_missed | (np.arange(len(allowed)) == number), np.inf, allowed)
            left = self._least_misses(is_missed, without)[is_missed].sum()
            if left < 0.99 * allowed[is_missed].sum():
                names.append(self.limits[number].name)
        return names


def _weighted(part: Part, terms: Iterable[float]) -> Any:
    return pyo.quicksum(
        float(term) * part.weight[i] for i, term in enumerate(terms) if abs(term) > 1e-12 or i == 0
    )


def _add_ratios(
    part: Part, responses: Responses, aims: Mapping[Limit, Bounds], most: float
) -> None:
    """A ratio does not fall as delivery comes nearer, unless two corridors ask for that."""
    rungs = responses.rungs
    corridors = {limit: low for limit, (low, _) in aims.items() if isinstance(limit, Corridor)}
    highest = [_highest_ratio(responses, rung, corridors) if corridors else most for rung in rungs]
    bounds = [(1, 1), *((0, ratio) for ratio in highest)]
    part.weight = pyo.Var(range(len(bounds)), bounds=dict(enumerate(bounds)))
    for number, (near, far) in enumerate(pairwise(rungs), 1):
        if near.commodity == far.commodity and not (near.corridor_year and far.corridor_year):
            is_forced_higher = bounds[number + 1][1] > bounds[number][1]
            if not is_forced_higher:
                part.rows.add(part.weight[number] >= part.weight[number + 1])


def _highest_ratio(responses: Responses, rung: Rung, corridors: Mapping[Corridor, float]) -> float:
    """Where corridors keep some years open, other years are not overbought in their place. A ratio
    then exceeds 1 only as far as its own corridor needs that of the months that can be traded."""
    for corridor, low in corridors.items():
        if (corridor.commodity, corridor.year) == (rung.commodity, rung.corridor_year):
            per_mw = corridor.share.per_mw * responses.desk.listed_today.is_tradable
            needed = low * per_mw @ responses.training.open_position.volume_mw[0, 0]
            at_ratio_one = per_mw @ responses.today_mw.sum(axis=1)
            return float(np.clip(needed / max(at_ratio_one, 1e-9), 1, MAX_HEDGED_SHARE))
    return 1.0


def _add_trading_cost(part: Part, responses: Responses, unit_eur: float) -> None:
    """cost = sum of cost per MW * |today's position - held|"""
    desk = responses.desk
    months = np.flatnonzero(desk.listed_today.is_tradable).tolist()
    cost_per_mw = responses.training.exchange.cost_today_eur_mw / unit_eur
    part.traded = pyo.Var(months, bounds=(0, None))
    part.trading_cost = pyo.Var(bounds=(0, None))
    for month in months:
        change = _weighted(part, responses.today_mw[month]) - float(desk.held_mw[month])
        part.rows.add(part.traded[month] >= change)
        part.rows.add(part.traded[month] >= -change)
    part.rows.add(part.trading_cost == sum(float(cost_per_mw[m]) * part.traded[m] for m in months))


def _add_distances(part: Part) -> None:
    """Of each weight from the common ratio. The first weight is the constant 1."""
    part.common = pyo.Var()
    part.distance = pyo.Var(range(len(part.weight)), bounds=(0, None))
    for number, weight in part.weight.items():
        part.rows.add(part.distance[number] >= weight - part.common)
        part.rows.add(part.distance[number] >= part.common - weight)


def _shrinkage(part: Part, tail: Tail, counts: Sequence[bool], towards_one: bool = False) -> Any:
    """`counts` tells by rung whether its distance from the common ratio does."""
    responses = tail.outcomes[..., 1:]
    outcomes = len(responses) * responses.shape[1]
    error = STANDARD_ERRORS / np.sqrt(max(tail.tail * outcomes, MIN_TAIL_OUTCOMES)) / tail.unit
    total = responses.sum(axis=-1).std(axis=0).max() * towards_one
    deviations = [total, *(responses.std(axis=0).max(axis=(0, 1)) * counts)]
    return pyo.quicksum(float(error * d) * part.distance[n] for n, d in enumerate(deviations))
