"""A plan and the plain rules under each stress, as the mean of its paths."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hedgetree.hedge.policy import Policy
from hedgetree.hedge.scenarios import Scenarios

RULES = ("plan", "no_hedge", "rolling_hedge")


def stress_table(
    policy: Policy, contract: str, stresses: Sequence[str], scenarios: Scenarios
) -> pd.DataFrame:
    """There are equally many scenarios for each stress, in their order."""
    stressed, parts = policy.on(scenarios), []
    for risk in policy.hedges:
        for rule in RULES:
            cash = stressed.cash(stressed.positions_mw(policy.rules(risk)[rule]), is_fair_bet=False)
            figures = {"result_eur": cash.at_dates_eur[:, -1], "lowest_cash_eur": cash.lowest_eur}
            means = {k: np.mean(np.split(eur, len(stresses)), axis=1) for k, eur in figures.items()}
            keys = {"contract": contract, "risk": risk, "stress": stresses, "rule": rule}
            parts.append(pd.DataFrame(keys | means))
    return pd.concat(parts, ignore_index=True)
