"""A large consumer: which bilateral contracts, and how much from each?"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from hedgetree.forecast import consumer_market, sarima
from hedgetree.forecast.model import Fitted
from hedgetree.forecast.parts.demand import periods_of
from hedgetree.forecast.parts.draws import branching_lineage
from hedgetree.params.consumer import ConsumerParams
from hedgetree.report.consumer import REPORT
from hedgetree.studies import analyses, memory
from hedgetree.studies.analyses import Tables
from hedgetree.studies.jobs import Job
from hedgetree.studies.setup import Setup
from hedgetree.studies.study import Findings, Simulator, Study
from hedgetree.tree.build.branching import branches_by_week, reduced_tree
from hedgetree.tree.consumer.problem import PORTFOLIO, consumer_problem
from hedgetree.tree.storage import TreeShape
from hedgetree.tree.tree import BuiltTree


def _tree_shape(params: ConsumerParams) -> TreeShape:
    columns = ["spot_eur_mwh", "load_mw"] if params.fit.demand == "load" else ["spot_eur_mwh"]
    return TreeShape(columns, len(periods_of(params)))


def _memory(params: ConsumerParams) -> dict[str, float]:
    paths = int(np.prod(branches_by_week(params.tree, params.weeks)))
    return {
        "tree.paths": memory.of_paths(paths, 168 * params.weeks, 1) + memory.of_distances(paths)
    }


def _build_tree(fitted: Fitted, params: ConsumerParams, simulate: Simulator) -> BuiltTree:
    lineage = branching_lineage(branches_by_week(params.tree, params.weeks))
    paths = simulate(len(lineage), lineage)
    return reduced_tree(
        paths, lineage[:, periods_of(params).day], params.tree.scenarios, params.tree.tolerance
    )


def _analyses(findings: Findings) -> Iterator[Job[Tables]]:
    setup, wanted = findings.setup, findings.params.analyses
    for count in sorted(wanted.scenario_counts, reverse=True):
        yield analyses.analysis(
            setup, f"tree of {count} scenarios", partial(_on_other_tree, findings, count)
        )
    for weight in wanted.frontier_weights:
        yield analyses.analysis(
            setup, f"frontier at weight {weight:g}", partial(_frontier_point, setup, weight)
        )


def _frontier_point(setup: Setup, weight: float) -> Tables:
    setting = analyses.frontier_setting(setup, weight)
    outcome = setup.session(PORTFOLIO).solve(setting)
    mix = (
        outcome.plan.tables["consumer_schedule"]
        .groupby("source", sort=False, as_index=False)["energy_mwh"]
        .sum()
    )
    return {
        "frontier": analyses.frontier_row(PORTFOLIO, setting, outcome),
        "consumer_supply_mix": mix.assign(weight=float(weight)),
    }


def _on_other_tree(findings: Findings, scenarios: int) -> Tables:
    """The same paths, reduced to another size."""
    params = findings.params
    resized = params.model_copy(
        update={"tree": params.tree.model_copy(update={"scenarios": scenarios, "tolerance": None})}
    )
    built = _build_tree(findings.fitted, resized, STUDY.simulator(findings.fitted, params))
    setup = replace(findings.setup, tree=built.tree)
    row = {
        "scenarios": built.tree.scenarios,
        "relative_distance": built.figures["distance relative to a single scenario"],
        **vars(setup.session(PORTFOLIO).solve(analyses.lead_setting(setup)).score),
    }
    return {"tree_size_effect": pd.DataFrame([row]).astype({"risk_eur": float})}


STUDY = Study(
    name="consumer",
    price_models={"market": consumer_market.MODEL, "sarima": sarima.MODEL},
    horizon_keys=("weeks", "blocks"),
    tree_shape=_tree_shape,
    build_tree=_build_tree,
    contracts=lambda params: [PORTFOLIO],
    problem=consumer_problem,
    report=REPORT,
    analyses=_analyses,
    memory=_memory,
)
