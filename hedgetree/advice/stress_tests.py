"""A plan and the plain rules under each stress.

A stress has a few paths, on which all else stays as expected. They lack what moving prices are
worth to flexible assets, and their weather is a small sample. Both cancel in

    result = the expected result + its paths' mean - that of the same paths without the stress
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from hedgetree.forecast.stresses import UNSTRESSED
from hedgetree.hedge.policy import Policy
from hedgetree.hedge.rules import Rule
from hedgetree.hedge.simulation import Cash, Simulation

RULES = ("plan", "no_hedge", "rolling_hedge")


def stress_table(
    policy: Policy, stresses: Sequence[str], stressed: Simulation, fresh: Callable[[Rule], Cash]
) -> pd.DataFrame:
    """There are equally many scenarios for each stress, in their order. `fresh` gives a rule's cash
    on the fresh paths."""

    @cache
    def under_stress(rule: Rule) -> Cash:
        return stressed.cash(stressed.positions_mw(rule), is_fair_bet=False)

    parts = []
    for risk in policy.hedges:
        rules = {name: policy.rules(risk)[name] for name in RULES}
        rules["orders_held"] = replace(rules["plan"], trades_later=False)
        for name, rule in rules.items():
            cash = under_stress(rule)
            result_eur, lowest_eur = (
                np.mean(np.split(eur, len(stresses)), axis=1)
                for eur in (cash.at_dates_eur[:, -1], cash.lowest_eur)
            )
            change_eur = result_eur - result_eur[stresses.index(UNSTRESSED)]
            columns = {
                "risk": risk,
                "stress": stresses,
                "rule": name,
                "result_eur": fresh(rule).at_dates_eur[:, -1].mean() + change_eur,
                "lowest_cash_eur": lowest_eur,
            }
            parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)
