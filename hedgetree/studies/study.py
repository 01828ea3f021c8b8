"""A study: the few things that the shared pipeline needs to know about it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hedgetree.forecast.model import Fitted, PriceModel
from hedgetree.market.history import Need
from hedgetree.optimize.problem import Problem
from hedgetree.params.base import StudyParams
from hedgetree.report.content import StudyReport
from hedgetree.trees.tree import BuiltTree, Paths, Tree

# Draws this many paths.
Simulator = Callable[[int], Paths]


@dataclass(frozen=True)
class Study:
    """Arguments typed Any are the study's own section of the parameters."""

    name: str
    price_models: Mapping[str, PriceModel]
    horizon_keys: tuple[str, ...]
    """The parameters that set the tree's steps, besides `start`."""
    tree_shape: Callable[[Any], tuple[Sequence[str], int]]
    """The tree's value columns and its number of steps."""
    build_tree: Callable[[Any, Any, Simulator], BuiltTree]
    """From the fitted model and the parameters."""
    contracts: Callable[[Any], Sequence[str]]
    problem: Callable[[Tree, Any, str], Problem]
    report: StudyReport

    def price_model(self, params: StudyParams) -> PriceModel:
        return self.price_models[params.price_model]

    def needs(self, params: StudyParams) -> Sequence[Need]:
        return self.price_model(params).needs(params)

    def simulator(self, fitted: Fitted, params: StudyParams, stream: int = 0) -> Simulator:
        """Different streams give independent paths for the same seed."""
        rng = np.random.default_rng([params.seed, stream])
        return lambda paths: self.price_model(params).simulate(fitted, params, paths, rng)
