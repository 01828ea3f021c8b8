"""A municipal utility with a CHP plant: which supply contract, and which futures?"""

from hedgetree.forecast import seasonal_arma
from hedgetree.forecast.model import Fitted
from hedgetree.market.calendar import Hours
from hedgetree.optimize.utility.problem import utility_problem
from hedgetree.params.utility import UtilityParams
from hedgetree.report.utility import REPORT
from hedgetree.studies.study import Simulator, Study
from hedgetree.trees.hourly import hourly_tree
from hedgetree.trees.tree import BuiltTree


def _hours(params: UtilityParams) -> Hours:
    return Hours.of_months(params.start, params.months)


def _build_tree(fitted: Fitted, params: UtilityParams, simulate: Simulator) -> BuiltTree:
    return hourly_tree(simulate(params.tree.paths), _hours(params), params.tree)


STUDY = Study(
    name="utility",
    price_models={
        "seasonal_arma": seasonal_arma.MODEL,
        "seasonal_arma_split": seasonal_arma.MODEL,
    },
    horizon_keys=("months",),
    tree_shape=lambda params: (list(seasonal_arma.COLUMNS.values()), len(_hours(params))),
    build_tree=_build_tree,
    contracts=lambda params: list(params.contracts),
    problem=utility_problem,
    report=REPORT,
)
