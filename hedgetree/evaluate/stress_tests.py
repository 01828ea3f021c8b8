"""The plans and the plain rules under each stress, as the mean of its paths."""

from collections.abc import Iterable

import pandas as pd

from hedgetree.evaluate.hedging.rules import cash_of
from hedgetree.evaluate.planner import Planner
from hedgetree.trees.tree import Paths

RULES = ("plan", "no_hedge", "rolling_hedge")


def stress_table(planner: Planner, stresses: Iterable[tuple[str, Paths]]) -> pd.DataFrame:
    rows = []
    for stress, paths in stresses:
        course, exchange = planner.run(paths)
        for contract, account in course.accounts.items():
            policy = planner.policies[contract]
            needs = policy.needs.at(exchange)
            for risk in policy.hedges:
                for rule in RULES:
                    position_mw = policy.rules(risk, exchange)[rule].positions_mw(exchange, needs)
                    cash = cash_of(account, exchange, position_mw, fair=False)
                    figures = cash.at_dates_eur[:, -1].mean(), cash.lowest_eur.mean()
                    rows.append((contract, risk, stress, rule, *figures))
    return pd.DataFrame(
        rows, columns=["contract", "risk", "stress", "rule", "result_eur", "lowest_cash_eur"]
    )
