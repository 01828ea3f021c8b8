"""A municipal utility with a CHP plant: which supply contract, and which futures?"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pandas as pd

from hedgetree.advice import book
from hedgetree.forecast import hourly_paths, seasonal_arma
from hedgetree.forecast.model import Fitted
from hedgetree.market.calendar import Hours
from hedgetree.portfolio.kind import Asset
from hedgetree.portfolio.kinds.none import NoContract
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.utility_params import UtilityParams
from hedgetree.report.utility import REPORT
from hedgetree.studies import memory
from hedgetree.studies.analyses import Tables, analysis
from hedgetree.studies.jobs import Job
from hedgetree.studies.setup import Setup
from hedgetree.studies.study import Findings, OnPaths, Simulator, Study
from hedgetree.tree.build.hourly import hourly_tree
from hedgetree.tree.storage import TreeShape
from hedgetree.tree.tree import BuiltTree
from hedgetree.tree.utility.problem import shared_dispatch, utility_problem

UNSIGNED = NoContract(kind="none")


def _hours(params: PortfolioParams) -> Hours:
    return Hours(params.start, params.end_day)


def _tree_shape(params: PortfolioParams) -> TreeShape:
    uses = params.uses
    required = [column for column, use in uses.items() if not use.may_lack]
    return TreeShape(required, len(_hours(params)), [c for c in uses if c not in required])


def _memory(params: PortfolioParams) -> dict[str, float]:
    hours, columns = len(_hours(params)), len(params.uses)
    variables = sum(len(asset.sketch()[0].variables) for asset in params.portfolio.values())
    return {
        "tree.paths": memory.of_paths(params.tree.paths, hours, columns)
        + memory.of_distances(params.tree.paths),
        "tree.scenarios": memory.of_model(params.tree.scenarios * hours / 2, variables + 4),
        **memory.of_evaluation(params.evaluation, hours),
    }


def _build_tree(fitted: Fitted, params: PortfolioParams, simulate: Simulator) -> BuiltTree:
    return hourly_tree(simulate(params.tree.paths), _hours(params), params.tree)


def _analyses(findings: Findings) -> Iterator[Job[Tables]]:
    for rise in findings.params.analyses.fuel_rises:
        setup = findings.setup.with_params(contracts={"none": UNSIGNED})
        yield analysis(
            setup, f"fuel {100 * rise:+g}%", partial(with_dearer_fuel, setup, findings.params, rise)
        )


def with_dearer_fuel(setup: Setup, params: UtilityParams, rise: float) -> Tables:
    """Gas rises, and so do the costs of assets that burn fuel at a constant cost."""

    def dearer(asset: Asset) -> Asset:
        costs = {k: v * (1 + rise) for k, v in asset if k.endswith("cost_eur_mwh")}
        return asset.model_copy(update=costs) if asset.has_constant_fuel_cost else asset

    values = dict(setup.tree.values)
    if "gas_eur_mwh" in values:
        values["gas_eur_mwh"] = values["gas_eur_mwh"] * (1 + rise)
    changed = setup.with_params(
        assets={name: dearer(own) for name, own in params.portfolio.items()},
        contracts={"none": UNSIGNED},
    )
    session, rows = replace(changed, tree=replace(setup.tree, values=values)).session("none"), []
    for name, setting in params.risk.items():
        outcome = session.solve(setting)
        today = outcome.plan.tables["futures_positions"].query("node == 0 and commodity == 'power'")
        amounts = {
            "chp_power_mwh": outcome.plan.tables["utility_dispatch"]["chp_power_mw"].sum(),
            "futures_mwh": today["position_mw"] @ today["hours"],
        }
        rows.append({"fuel_rise": rise, "risk": name, **vars(outcome.score), **amounts})
    return {"fuel_sensitivity": pd.DataFrame(rows).astype({"risk_eur": float})}


def _whole_year(params: PortfolioParams) -> dict[str, object]:
    return {"months": 12, "fit": params.fit.model_copy(update={"capture_rate": {}})}


STUDY = Study(
    name="utility",
    price_models={
        "market": hourly_paths.MODEL,
        "seasonal_arma": seasonal_arma.MODEL,
        "seasonal_arma_split": seasonal_arma.MODEL,
    },
    horizon_keys=("months",),
    tree_shape=_tree_shape,
    build_tree=_build_tree,
    contracts=lambda params: list(params.contracts),
    problem=utility_problem,
    report=REPORT,
    unsigned=UNSIGNED,
    analyses=_analyses,
    on_paths=OnPaths(lambda params, history, fitted: params, _whole_year),
    dispatch=shared_dispatch,
    memory=_memory,
    with_history=book.with_trades,
)
