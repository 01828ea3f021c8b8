"""Risk measures, each twice: on NumPy arrays and as Pyomo rows. Each form tests the other.

All are the CVaR of some outcomes of the cash at the risk dates, a matrix of scenarios by dates.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hedgetree.arrays import Floats, Ints
from hedgetree.lp import pyo
from hedgetree.lp.program import Part
from hedgetree.params.base import RiskSetting

Cash = Mapping[int, Any]
# For each EUR of risk beyond its limit. No plan gives up this much expected cash for one.
EXCESS_PENALTY = 1_000
# An outcome is the least of its expressions, and has a probability.
Outcomes = list[tuple[list[Any], float]]


@dataclass(frozen=True)
class RiskMeasure:
    outcomes: Callable[[Floats], Floats]
    """From scenarios by dates to scenarios by outcomes by alternatives, of which the least counts.
    Further axes stay."""
    symbolic: Callable[[Cash, Ints, Floats], Outcomes]


def _final_cash(cash: Cash, nodes: Ints, probability: Floats) -> Outcomes:
    return [([cash[path[-1]]], p) for path, p in zip(nodes.tolist(), probability, strict=True)]


def _pooled_cash(cash: Cash, nodes: Ints, probability: Floats) -> Outcomes:
    dates = nodes.shape[1]
    distinct, position = np.unique(nodes.ravel(), return_inverse=True)
    mass = np.bincount(position, np.repeat(probability, dates)) / dates
    return [([cash[node]], p) for node, p in zip(distinct.tolist(), mass, strict=True)]


def _mean_cash(cash: Cash, nodes: Ints, probability: Floats) -> Outcomes:
    means = [sum(cash[node] for node in path) / len(path) for path in nodes.tolist()]
    return [([mean], p) for mean, p in zip(means, probability, strict=True)]


def _lowest_cash(cash: Cash, nodes: Ints, probability: Floats) -> Outcomes:
    paths = [[cash[node] for node in path] for path in nodes.tolist()]
    return list(zip(paths, probability, strict=True))


MEASURES = {
    "cvar": RiskMeasure(lambda z: z[:, -1:, None], _final_cash),
    "pooled_cvar": RiskMeasure(lambda z: z[:, :, None], _pooled_cash),
    "mean_cash_cvar": RiskMeasure(lambda z: z.mean(axis=1)[:, None, None], _mean_cash),
    "lowest_cash_cvar": RiskMeasure(lambda z: z[:, None], _lowest_cash),
}


def cvar(outcomes_eur: Floats, probability: Floats, tail: float) -> float:
    """The mean loss in the worst `tail` of the outcomes. Negative if even those are gains."""
    # Only this many outcomes can be in the tail, and finding them is faster than sorting all.
    most = min(int(tail / probability.min()) + 1, len(outcomes_eur) - 1)
    worst = np.argpartition(outcomes_eur, most)[: most + 1]
    order = worst[np.argsort(outcomes_eur[worst])]
    mass = np.diff(np.minimum(np.cumsum(probability[order]), tail), prepend=0)
    return float(-mass @ outcomes_eur[order] / tail)


def var(outcomes_eur: Floats, probability: Floats, tail: float) -> float:
    """The smallest loss that is exceeded with a chance of at most `tail`."""
    order = np.argsort(outcomes_eur)
    worse = np.cumsum(probability[order]) - probability[order]
    return float(-outcomes_eur[order][worse <= tail + 1e-12][-1])


@dataclass(frozen=True)
class Score:
    objective_eur: float
    expected_cash_eur: float
    risk_eur: float | None


def score(setting: RiskSetting, cash_eur: Floats, probability: Floats) -> Score:
    """weight * risk - (1 - weight) * expected final cash"""
    expected = float(probability @ cash_eur[:, -1])
    if setting.measure not in MEASURES:
        return Score(-expected, expected, None)
    outcomes = MEASURES[setting.measure].outcomes(cash_eur).min(axis=2)
    each = outcomes.shape[1]
    risk = cvar(outcomes.ravel(), np.repeat(probability, each) / each, setting.tail)
    return Score(setting.weight * risk - (1 - setting.weight) * expected, expected, risk)


def excess_eur(setting: RiskSetting, plan_score: Score) -> float:
    """Of the risk over its limit."""
    if setting.limit_eur is None or plan_score.risk_eur is None:
        return 0.0
    return max(plan_score.risk_eur - setting.limit_eur, 0)


def misses_limit(setting: RiskSetting, plan_score: Score) -> bool:
    return excess_eur(setting, plan_score) > max(1e-6 * abs(plan_score.risk_eur or 0), 1)


def penalised_eur(setting: RiskSetting, plan_score: Score) -> float:
    """What the solver minimises."""
    return plan_score.objective_eur + EXCESS_PENALTY * excess_eur(setting, plan_score)


def add_objective_terms(
    part: Part, setting: RiskSetting, cash: Cash, nodes: Ints, probability: Floats
) -> Any:
    """Add the rows of CVaR(X) = min r + E[max(-X - r, 0)] / tail, and return the objective.

    A limit on the risk may be broken at a penalty, which finds the least risk if none meets it.
    """
    expected = sum(float(p) * final for (final,), p in _final_cash(cash, nodes, probability))
    if not setting.is_averse:
        return -expected
    outcomes = MEASURES[setting.measure].symbolic(cash, nodes, probability)
    part.value_at_risk = pyo.Var()
    part.excess_loss = pyo.Var(range(len(outcomes)), bounds=(0, None))
    part.linking.tail_loss = pyo.ConstraintList()
    for index, (expressions, _) in enumerate(outcomes):
        for expression in expressions:
            part.linking.tail_loss.add(
                part.excess_loss[index] + expression + part.value_at_risk >= 0
            )
    excess = sum(float(p) * part.excess_loss[index] for index, (_, p) in enumerate(outcomes))
    risk = part.value_at_risk + excess / setting.tail
    if setting.limit_eur is None:
        return setting.weight * risk - (1 - setting.weight) * expected
    part.excess_risk = pyo.Var(bounds=(0, None))
    part.linking.risk_limit = pyo.Constraint(expr=risk - part.excess_risk <= setting.limit_eur)
    return EXCESS_PENALTY * part.excess_risk - expected
