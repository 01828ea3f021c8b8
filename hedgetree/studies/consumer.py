"""A large consumer: which bilateral contracts, and how much from each?"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd

from hedgetree.executor import Job
from hedgetree.forecast import consumer_market, sarima
from hedgetree.forecast.model import Fitted, PriceModel
from hedgetree.forecast.parts.demand import periods_of
from hedgetree.forecast.parts.draws import branching_lineage
from hedgetree.params.consumer import ConsumerParams
from hedgetree.studies import analyses, memory
from hedgetree.studies.analyses import analysis
from hedgetree.studies.study import Simulator, Study, Tables
from hedgetree.tree.build.branching import branches_by_week, reduced_tree
from hedgetree.tree.consumer.problem import PORTFOLIO, consumer_problem
from hedgetree.tree.setup import Model, Setup
from hedgetree.tree.storage import TreeShape
from hedgetree.tree.tree import BuiltTree


class Consumer(Study[ConsumerParams]):
    name = "consumer"
    price_models: ClassVar[Mapping[str, PriceModel]] = {
        "market": consumer_market.MODEL,
        "sarima": sarima.MODEL,
    }
    horizon_keys = ("weeks", "blocks")
    model = Model(consumer_problem, joint_name=PORTFOLIO)

    def tree_shape(self, params: ConsumerParams) -> TreeShape:
        columns = ["spot_eur_mwh", "load_mw"] if params.fit.demand == "load" else ["spot_eur_mwh"]
        return TreeShape(columns, len(periods_of(params)))

    def build_tree(self, fitted: Fitted, params: ConsumerParams, simulate: Simulator) -> BuiltTree:
        lineage = branching_lineage(branches_by_week(params.tree, params.weeks))
        paths = simulate(len(lineage), lineage)
        return reduced_tree(
            paths, lineage[:, periods_of(params).day], params.tree.scenarios, params.tree.tolerance
        )

    def memory(self, params: ConsumerParams) -> dict[str, float]:
        paths = int(np.prod(branches_by_week(params.tree, params.weeks)))
        size = memory.of_paths(paths, 168 * params.weeks, 1) + memory.of_distances(paths)
        return {"tree.paths": size}

    def analyses(
        self, params: ConsumerParams, setup: Setup, fitted: Fitted, results: pd.DataFrame
    ) -> Iterator[Job[Tables]]:
        for count in sorted(params.analyses.scenario_counts, reverse=True):
            yield analysis(f"tree of {count} scenarios", _on_other_tree, setup, fitted, count)
        for weight in params.analyses.frontier_weights:
            yield analysis(f"frontier at weight {weight:g}", _frontier_point, setup, weight)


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


def _on_other_tree(setup: Setup, fitted: Fitted, scenarios: int) -> Tables:
    """The same paths, reduced to another size."""
    params = setup.params
    resized = params.model_copy(
        update={"tree": params.tree.model_copy(update={"scenarios": scenarios, "tolerance": None})}
    )
    built = STUDY.tree(fitted, resized)
    setup = replace(setup, tree=built.tree)
    row = {
        "scenarios": built.tree.scenarios,
        "relative_distance": built.figures["distance relative to a single scenario"],
        **vars(setup.session(PORTFOLIO).solve(analyses.lead_setting(setup)).score),
    }
    return {"tree_size_effect": pd.DataFrame([row]).astype({"risk_eur": float})}


STUDY = Consumer()
