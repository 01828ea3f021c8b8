"""A municipal utility with a CHP plant: which supply contract, and which futures?"""

from collections.abc import Iterator
from functools import partial

from hedgetree.evaluate.out_of_sample import evaluate
from hedgetree.forecast import seasonal_arma, utility_market
from hedgetree.forecast.model import Fitted
from hedgetree.market.calendar import Hours
from hedgetree.optimize.utility.problem import utility_problem
from hedgetree.portfolio.kinds.none import NoContract
from hedgetree.portfolio.params import UtilityParams
from hedgetree.report.utility import REPORT
from hedgetree.studies.analyses import Tables, analysis
from hedgetree.studies.jobs import Job
from hedgetree.studies.study import FRESH_STREAM, TRAINING_STREAM, Findings, Simulator, Study
from hedgetree.studies.utility_backtest import BACKTEST
from hedgetree.trees.hourly import hourly_tree
from hedgetree.trees.storage import TreeShape
from hedgetree.trees.tree import BuiltTree


def _hours(params: UtilityParams) -> Hours:
    return Hours.of_months(params.start, params.months)


def _tree_shape(params: UtilityParams) -> TreeShape:
    uses = params.uses
    required = [column for column, use in uses.items() if not use.may_lack]
    return TreeShape(required, len(_hours(params)), [c for c in uses if c not in required])


def _build_tree(fitted: Fitted, params: UtilityParams, simulate: Simulator) -> BuiltTree:
    return hourly_tree(simulate(params.tree.paths), _hours(params), params.tree)


def _analyses(findings: Findings) -> Iterator[Job[Tables]]:
    if findings.params.evaluation.paths:
        yield analysis(findings.setup, "fresh paths", partial(_out_of_sample, findings))


def _out_of_sample(findings: Findings) -> Tables:
    params = findings.params
    training = STUDY.simulator(findings.fitted, params, TRAINING_STREAM)(
        params.evaluation.training_paths
    )
    fresh = STUDY.simulator(findings.fitted, params, FRESH_STREAM)(params.evaluation.paths)
    return evaluate(params, training, fresh, findings.tables["futures_positions"])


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
    backtest=BACKTEST,
)
