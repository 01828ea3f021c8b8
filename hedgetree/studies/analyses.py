"""Helpers for a study's further analyses, which solve variants of its problem."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from hedgetree.executor import Job
from hedgetree.params.base import RiskSetting
from hedgetree.studies.study import Tables
from hedgetree.tree.session import Outcome
from hedgetree.tree.setup import Setup


def analysis(name: str, work: Callable[..., Tables], setup: Setup, *more: object) -> Job[Tables]:
    return Job(f"{setup.study}: analyse, {name}", partial(work, setup, *more), keep_if=bool)


def lead_setting(setup: Setup) -> RiskSetting:
    return setup.params.risk[setup.params.lead_risk]


def frontier_setting(setup: Setup, weight: float) -> RiskSetting:
    """The lead setting at another weight; CVaR if the lead setting ignores risk."""
    lead = lead_setting(setup)
    return RiskSetting(
        measure=lead.measure if lead.is_averse else "cvar", weight=weight, tail=lead.tail
    )


def frontier_row(contract: str, setting: RiskSetting, outcome: Outcome) -> pd.DataFrame:
    row = {"contract": contract, **setting.model_dump(exclude={"limit_eur"}), **vars(outcome.score)}
    return pd.DataFrame([row | {"gap": outcome.gap}])
