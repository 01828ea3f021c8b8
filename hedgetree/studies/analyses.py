"""Helpers for a study's further analyses, which solve variants of its problem."""

from collections.abc import Callable, Mapping

import pandas as pd

from hedgetree.params.base import RiskSetting
from hedgetree.studies.jobs import Job, Watch
from hedgetree.studies.memo import digest
from hedgetree.studies.setup import Setup
from hedgetree.tree.session import Outcome

Tables = Mapping[str, pd.DataFrame]


def analysis(setup: Setup, name: str, work: Callable[[], Tables]) -> Job[Tables]:
    """Tables of the same name from several jobs are joined. The name must tell the variant."""
    title = f"{setup.study}: {name}"

    def run(watch: Watch) -> Tables:
        tables: Tables = watch(title, lambda: (work(), "done"))
        return tables

    return Job(title, run, digest(setup.key(), name))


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
