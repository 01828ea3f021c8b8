"""The best constant share of the need: a plain rule that the plan is measured against."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache

from hedgetree.hedge.limits import Limit, misses
from hedgetree.hedge.rules import NO_HEDGE, Rule, share_of_the_volume
from hedgetree.hedge.simulation import Simulation
from hedgetree.params.base import RiskSetting

MOST_PERCENT = 125
# The search tries all multiples of the first step, and then one smaller step to each side in turn.
STEPS_PERCENT = (25, 10, 5, 5)


def best_shares(
    settings: Mapping[str, RiskSetting], limits: Mapping[str, Sequence[Limit]], training: Simulation
) -> dict[str, Rule]:
    """By risk setting, the share that misses the limits least, and among those the best. Both the
    miss and the risk are nearly convex in the share, so not every share has to be tried."""

    def rule_of(percent: int) -> Rule:
        return share_of_the_volume(percent / 100) if percent else NO_HEDGE

    @cache
    def ranks(percent: int) -> dict[str, tuple[tuple[float, float], float]]:
        trial = training.trial(rule_of(percent))
        return {k: (misses(limits[k], trial), trial.objective_eur(s)) for k, s in settings.items()}

    def best_percent(risk: str) -> int:
        def best_of(percents: Iterable[int]) -> int:
            allowed = (percent for percent in percents if 0 <= percent <= MOST_PERCENT)
            return min(allowed, key=lambda percent: ranks(percent)[risk])

        best = best_of(range(0, MOST_PERCENT + 1, STEPS_PERCENT[0]))
        for step in STEPS_PERCENT[1:]:
            best = best_of([best - step, best, best + step])
        return best

    return {risk: rule_of(best_percent(risk)) for risk in settings}
