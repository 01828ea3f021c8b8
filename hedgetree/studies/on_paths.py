"""Any study's plans on hourly paths: learnt on some, tested on others, and stressed."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from hedgetree.evaluate import book
from hedgetree.evaluate.out_of_sample import evaluate
from hedgetree.evaluate.planner import Planner
from hedgetree.evaluate.stress_tests import stress_table
from hedgetree.forecast import stresses
from hedgetree.forecast.model import Fitted
from hedgetree.forecast.parts.draws import Draws
from hedgetree.forecast.utility_market import UtilityMarket
from hedgetree.ingest.history import History
from hedgetree.params.base import StudyParams
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.report.hedge import conflict
from hedgetree.studies import load_study
from hedgetree.studies.analyses import Tables, analysis
from hedgetree.studies.jobs import Job
from hedgetree.studies.study import Findings, Study
from hedgetree.trees.tree import Paths

# The tree is built from stream 0.
TRAINING_STREAM, FRESH_STREAM, STRESS_STREAM = 1, 2, 3


def jobs(findings: Findings) -> Iterator[Job[Tables]]:
    study, params = load_study(findings.setup.study, findings.params), findings.params
    if study.price_model(params).hourly and params.evaluation.paths:
        yield analysis(findings.setup, "fresh paths", partial(_tables, study, findings))


def paths_of(
    study: Study, fitted: Fitted, params: PortfolioParams, stream: int, count: int
) -> Paths:
    simulate = study.price_model(params).hourly
    assert simulate
    return simulate(fitted, params, Draws(np.random.default_rng([params.seed, stream]), count))


def planner_of(study: Study, fitted: Fitted, own: Any, history: History) -> Planner:
    """`own` are the study's parameters."""
    assert study.on_paths
    history = History(study.on_paths.in_euros(own, history.frames), history.region)
    params = study.on_paths.portfolio(own, history, fitted)
    training = paths_of(study, fitted, params, TRAINING_STREAM, params.evaluation.training_paths)
    return Planner.learn(params, training, book.settlements(history, params))


def _tables(study: Study, findings: Findings) -> Tables:
    fitted = findings.fitted
    planner = planner_of(study, fitted, findings.params, findings.history)
    params = planner.params
    fresh = paths_of(study, fitted, params, FRESH_STREAM, params.evaluation.paths)
    tables = evaluate(planner, fresh, findings.tables.get("futures_positions"))
    if isinstance(fitted, UtilityMarket):
        rng = np.random.default_rng([params.seed, STRESS_STREAM])
        demand = stresses.OWN_DEMAND if params.spends_a_budget else stresses.CUSTOMERS_LEAVE
        tables["stress_tests"] = stress_table(
            planner, stresses.stresses(fitted, params, rng, demand)
        )
    return tables


def unmet_limits(study: str, params: StudyParams, tables: Tables) -> list[str]:
    """The user's, if no contract's plan meets them under the leading risk setting."""
    if (checks := tables.get("limit_checks")) is None or not params.has_limits:
        return []
    checks = checks[checks["risk"] == params.lead_risk]
    met = checks.groupby("contract", sort=False)["met"].all()
    if met.empty or met.any():
        return []
    return [
        f"{study}.limits, with the contract {name}: {conflict(own)}"
        for name, own in checks.groupby("contract", sort=False)
    ]
