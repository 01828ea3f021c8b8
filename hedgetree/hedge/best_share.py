"""The best constant share of the need: a plain rule that the plan is measured against."""

from collections.abc import Mapping, Sequence

import numpy as np

from hedgetree.hedge.limits import Limit, misses
from hedgetree.hedge.rules import NO_HEDGE, Rule, share_of_the_volume
from hedgetree.hedge.simulation import Simulation
from hedgetree.params.base import RiskSetting

# 5 %, 10 %, and so on up to 125 %.
SHARES = np.arange(1, 26) / 20


def best_shares(
    settings: Mapping[str, RiskSetting], limits: Mapping[str, Sequence[Limit]], training: Simulation
) -> dict[str, Rule]:
    """By risk setting, the share that misses the limits least, and among those the best."""
    rules, ranks = [NO_HEDGE, *map(share_of_the_volume, SHARES.tolist())], []
    for trial in map(training.trial, rules):
        ranks.append(
            {k: (misses(limits[k], trial), trial.objective_eur(s)) for k, s in settings.items()}
        )
    return {
        name: rules[min(range(len(rules)), key=lambda number: ranks[number][name])]
        for name in settings
    }
