"""A study: the few things that the shared pipeline needs to know about it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from hedgetree.arrays import Ints
from hedgetree.forecast.model import Fitted, PriceModel
from hedgetree.forecast.parts.draws import Draws
from hedgetree.ingest.history import History, Need
from hedgetree.optimize.problem import Problem
from hedgetree.params.base import Section, StudyParams
from hedgetree.report.content import StudyReport
from hedgetree.studies import memory
from hedgetree.studies.analyses import Tables
from hedgetree.studies.jobs import Job
from hedgetree.studies.params import Params
from hedgetree.studies.setup import Setup
from hedgetree.trees.storage import TreeShape
from hedgetree.trees.tree import BuiltTree, Paths, Tree

# The tree is built from stream 0.
TRAINING_STREAM, FRESH_STREAM, STRESS_STREAM = 1, 2, 3
UNSIGNED = "no contract"


class Simulator(Protocol):
    def __call__(self, paths: int, lineage: Ints | None = None) -> Paths:
        """Independent paths, or with a lineage, paths that share the branches of a tree."""


@dataclass(frozen=True)
class Findings:
    """What a study's analyses can start from."""

    setup: Setup
    params: Any
    history: History
    fitted: Any
    tables: Tables


@dataclass(frozen=True)
class Backtest:
    needs: Callable[[Params, int], Sequence[Need]]
    """For this many years."""
    run: Callable[[Params, Tables, int, str | None], Job[Tables]]
    """From the merged series, the year and the contract. The table `backtests` is its summary."""


@dataclass(frozen=True)
class Study:
    """Arguments typed Any are the study's own section of the parameters."""

    name: str
    price_models: Mapping[str, PriceModel]
    horizon_keys: tuple[str, ...]
    """The parameters that set the tree's steps, besides `start`."""
    tree_shape: Callable[[Any], TreeShape]
    build_tree: Callable[[Any, Any, Simulator], BuiltTree]
    """From the fitted model and the parameters."""
    contracts: Callable[[Any], Sequence[str]]
    problem: Callable[[Tree, Any, str], Problem]
    report: StudyReport
    analyses: Callable[[Findings], Iterable[Job[Tables]]] = lambda findings: ()
    backtest: Backtest | None = None
    unsigned: Section | None = None
    """The contract that means not signing. With it, offers get indifference prices."""
    problems: Callable[[Any, Tables], list[str]] = lambda params, tables: []
    """What in its analyses' tables must fail the run."""
    memory: Callable[[Any], Mapping[str, float]] = lambda params: {}
    """By the key that sets it, the bytes that a step needs."""
    own_needs: Sequence[Need] = ()
    """Besides the price model's."""
    with_history: Callable[[Any, History], StudyParams] = lambda params, history: params
    """The parameters, with what the input files add to them."""

    def require_memory(self, params: StudyParams) -> None:
        for key, size in self.memory(params).items():
            memory.require(size, f"{self.name}.{key}")

    def require_memory_for_paths(self, params: StudyParams, paths: int, key: str) -> None:
        shape = self.tree_shape(params)
        memory.require(memory.of_frame(paths, shape.steps or 0, len(shape.columns)), key)

    def with_unsigned(self, params: Any) -> Any:
        """Not signing is always a candidate."""
        if self.unsigned is None or self.unsigned in params.contracts.values():
            return params
        name = f"{UNSIGNED} at all" if UNSIGNED in params.contracts else UNSIGNED
        return params.model_copy(update={"contracts": {**params.contracts, name: self.unsigned}})

    def is_offer(self, params: Any, contract: str) -> bool:
        return self.unsigned is not None and params.contracts[contract] != self.unsigned

    def price_model(self, params: StudyParams) -> PriceModel:
        return self.price_models[params.price_model]

    def needs(self, params: StudyParams) -> Sequence[Need]:
        return [*self.price_model(params).needs(params), *self.own_needs]

    def simulator(self, fitted: Fitted, params: StudyParams, stream: int = 0) -> Simulator:
        """Different streams give independent paths for the same seed."""
        rng = np.random.default_rng([params.seed, stream])
        simulate = self.price_model(params).simulate
        return lambda paths, lineage=None: simulate(fitted, params, Draws(rng, paths, lineage))
