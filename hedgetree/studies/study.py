"""A study: the few things that the shared pipeline needs to know about it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from hedgetree.arrays import Ints
from hedgetree.forecast.model import Fitted, PriceModel
from hedgetree.forecast.parts.draws import Draws
from hedgetree.forecast.paths import Paths
from hedgetree.ingest.history import History, Need
from hedgetree.params.base import Section, StudyParams
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.report.content import StudyReport
from hedgetree.studies import memory
from hedgetree.studies.analyses import Tables
from hedgetree.studies.jobs import Job
from hedgetree.studies.setup import Setup
from hedgetree.tree.problem import Problem
from hedgetree.tree.solvers.sharing import Dispatch
from hedgetree.tree.storage import TreeShape
from hedgetree.tree.tree import BuiltTree, Tree

UNSIGNED = "no contract"


class Simulator(Protocol):
    def __call__(self, paths: int, lineage: Ints | None = None) -> Paths:
        """Independent paths, or with a lineage, paths that share the branches of a tree."""


@dataclass(frozen=True)
class Findings:
    """What a study's analyses can start from."""

    setup: Setup
    params: Any
    fitted: Any
    tables: Tables


@dataclass(frozen=True)
class OnPaths:
    """How a study's plans are run on hourly paths and on a past year."""

    portfolio: Callable[[Any, History, Any], PortfolioParams]
    """From the study's parameters, the checked history with its book, and the fitted model."""
    whole_year: Callable[[Any], Mapping[str, Any]]
    """The changes that make the parameters those of a year without a past."""
    in_euros: Callable[[Any, Tables], Tables] = lambda params, frames: frames
    """The series in the units of the paths."""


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
    on_paths: OnPaths | None = None
    dispatch: Callable[[Tree, Any], Dispatch | None] = lambda tree, params: None
    """The part of the problem that all contracts share."""
    unsigned: Section | None = None
    """The contract that means not signing. With it, offers get indifference prices."""
    memory: Callable[[Any], Mapping[str, float]] = lambda params: {}
    """By the key that sets it, the bytes that a step needs."""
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
        deals = [Need("trades", 0, optional=True)] if self.on_paths else []
        return [*self.price_model(params).needs(params), *deals]

    def simulator(self, fitted: Fitted, params: StudyParams, stream: int = 0) -> Simulator:
        """Different streams give independent paths for the same seed."""
        rng = np.random.default_rng([params.seed, stream])
        simulate = self.price_model(params).simulate
        return lambda paths, lineage=None: simulate(fitted, params, Draws(rng, paths, lineage))
