"""A municipal utility with a CHP plant: which supply contract, and which futures?"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from hedgetree.evaluate import book
from hedgetree.evaluate.out_of_sample import evaluate
from hedgetree.evaluate.planner import Planner
from hedgetree.evaluate.stress_tests import stress_table
from hedgetree.forecast import seasonal_arma, utility_market
from hedgetree.forecast.model import Fitted
from hedgetree.forecast.stresses import stresses
from hedgetree.ingest.history import History, Need
from hedgetree.market.calendar import Hours
from hedgetree.optimize.utility.problem import utility_problem
from hedgetree.portfolio.kinds.none import NoContract
from hedgetree.portfolio.params import UtilityParams
from hedgetree.report.hedge import conflict
from hedgetree.report.utility import REPORT
from hedgetree.studies import memory, utility_backtest
from hedgetree.studies.analyses import Tables, analysis
from hedgetree.studies.jobs import Job
from hedgetree.studies.study import (
    FRESH_STREAM,
    STRESS_STREAM,
    TRAINING_STREAM,
    Backtest,
    Findings,
    Simulator,
    Study,
)
from hedgetree.trees.hourly import hourly_tree
from hedgetree.trees.storage import TreeShape
from hedgetree.trees.tree import BuiltTree


def _hours(params: UtilityParams) -> Hours:
    return Hours.of_months(params.start, params.months)


def _tree_shape(params: UtilityParams) -> TreeShape:
    uses = params.uses
    required = [column for column, use in uses.items() if not use.may_lack]
    return TreeShape(required, len(_hours(params)), [c for c in uses if c not in required])


def _memory(params: UtilityParams) -> dict[str, float]:
    hours, columns, own = len(_hours(params)), len(params.uses), params.evaluation
    variables = sum(len(asset.sketch()[0].variables) for asset in params.portfolio.values())
    return {
        "tree.paths": memory.of_paths(params.tree.paths, hours, columns)
        + memory.of_distances(params.tree.paths),
        "tree.scenarios": memory.of_model(params.tree.scenarios * hours / 2, variables + 4),
        "evaluation.paths": memory.of_paths(own.paths, hours, columns),
        "evaluation.training_paths": memory.of_paths(own.training_paths, hours, columns),
    }


def _build_tree(fitted: Fitted, params: UtilityParams, simulate: Simulator) -> BuiltTree:
    return hourly_tree(simulate(params.tree.paths), _hours(params), params.tree)


def _analyses(findings: Findings) -> Iterator[Job[Tables]]:
    if findings.params.evaluation.paths:
        yield analysis(findings.setup, "fresh paths", partial(_out_of_sample, findings))


def planner_of(fitted: Fitted, params: UtilityParams, history: History) -> Planner:
    training = STUDY.simulator(fitted, params, TRAINING_STREAM)(params.evaluation.training_paths)
    return Planner.learn(params, training, book.settlements(history, params))


def _out_of_sample(findings: Findings) -> Tables:
    params, fitted = findings.params, findings.fitted
    planner = planner_of(fitted, params, findings.history)
    fresh = STUDY.simulator(fitted, params, FRESH_STREAM)(params.evaluation.paths)
    tables = evaluate(planner, fresh, findings.tables["futures_positions"])
    if isinstance(fitted, utility_market.UtilityMarket):
        rng = np.random.default_rng([params.seed, STRESS_STREAM])
        tables["stress_tests"] = stress_table(planner, stresses(fitted, params, rng))
    return tables


def _problems(params: UtilityParams, tables: Tables) -> list[str]:
    """Limits that no contract's plan meets under the risk setting that the advice follows."""
    if (checks := tables.get("limit_checks")) is None:
        return []
    checks = checks[checks["risk"] == params.lead_risk]
    met = checks.groupby("contract", sort=False)["met"].all()
    if met.empty or met.any():
        return []
    return [
        f"utility.limits, with the contract {name}: {conflict(own)}"
        for name, own in checks.groupby("contract", sort=False)
    ]


STUDY = Study(
    name="utility",
    price_models={
        "market": utility_market.MODEL,
        "seasonal_arma": seasonal_arma.MODEL,
        "seasonal_arma_split": seasonal_arma.MODEL,
    },
    horizon_keys=("months",),
    tree_shape=_tree_shape,
    build_tree=_build_tree,
    contracts=lambda params: list(params.contracts),
    problem=utility_problem,
    report=REPORT,
    unsigned=NoContract(kind="none"),
    analyses=_analyses,
    backtest=Backtest(utility_backtest.needs, partial(utility_backtest.run, planner_of)),
    memory=_memory,
    problems=_problems,
    own_needs=[Need("trades", 0, optional=True)],
    with_history=book.with_trades,
)
