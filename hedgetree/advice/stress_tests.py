"""A plan and the plain rules under each stress, as the mean of its paths."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hedgetree.advice.course import Course
from hedgetree.advice.planner import Planner
from hedgetree.hedge.rules import cash_of

RULES = ("plan", "no_hedge", "rolling_hedge")


def stress_table(planner: Planner, stresses: Sequence[str], course: Course) -> pd.DataFrame:
    """The course has equally many paths for each stress, in their order."""
    (account, exchange), policy, parts = planner.on(course), planner.policy, []
    needs = policy.needs.at(exchange)
    for risk in policy.hedges:
        for rule in RULES:
            position_mw = policy.rules(risk)[rule].positions_mw(exchange, needs)
            cash = cash_of(account, exchange, position_mw, luck_eur=0)
            figures = {"result_eur": cash.at_dates_eur[:, -1], "lowest_cash_eur": cash.lowest_eur}
            means = {k: np.mean(np.split(own, len(stresses)), axis=1) for k, own in figures.items()}
            keys = {"contract": planner.contract, "risk": risk, "stress": stresses, "rule": rule}
            parts.append(pd.DataFrame(keys | means))
    return pd.concat(parts, ignore_index=True)
