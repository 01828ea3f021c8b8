"""The one place where the two engines meet: the tree's first hedge, held on the fresh paths."""

import pandas as pd

from hedgetree.advice.advise import assess_contracts
from hedgetree.advice.case import Case
from hedgetree.advice.comparison import out_of_sample, scores_of_holding
from hedgetree.executor import Executor
from hedgetree.hedge.desk import today
from hedgetree.hedge.exchange import Exchange
from hedgetree.hedge.options import deltas_mw


def tree_hedge_rows(case: Case, positions: pd.DataFrame, executor: Executor) -> pd.DataFrame:
    """For `out_of_sample`, from the tree's table `futures_positions`."""
    assessments, scores = assess_contracts(case, executor), {}
    for contract, root in positions.query("node == 0").groupby("contract", sort=False):
        by_risk = root.groupby("risk", sort=False)["position_mw"]
        assessment, position_mw = assessments[str(contract)], {}
        desk = assessment.policy.desk
        # The tree holds the options as forwards, and the paths hold them as they are.
        exchange = Exchange.on_paths(desk, assessment.fresh.prices.marks_eur_mwh)
        of_options_mw = today(deltas_mw(assessment.policy.open_position.options, exchange))
        for risk, mw in by_risk:
            # A tree has no months before the horizon.
            position_mw[str(risk)] = desk.held_mw.copy()
            position_mw[str(risk)][[i.month >= 0 for i in desk.instruments]] = mw.to_numpy()
            position_mw[str(risk)] -= of_options_mw
        scores[str(contract)] = scores_of_holding(
            case.params, assessment, "tree_hedge", position_mw
        )
    return out_of_sample(scores, assessments)
