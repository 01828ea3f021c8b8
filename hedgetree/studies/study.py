"""A study: the few things that the shared pipeline needs to know about it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any, ClassVar, Generic, Protocol, TypeVar

import numpy as np
import pandas as pd

from hedgetree.advice.case import Case
from hedgetree.arrays import Ints
from hedgetree.errors import HedgetreeError
from hedgetree.executor import NO_CACHE, Cache, Job
from hedgetree.forecast.model import Fitted, PriceModel
from hedgetree.forecast.parts.draws import Draws
from hedgetree.forecast.paths import Paths
from hedgetree.ingest.history import History, Need
from hedgetree.params.base import StudyParams
from hedgetree.params.settings import SolverSettings
from hedgetree.portfolio import book
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.studies import memory
from hedgetree.tree.setup import Model, Setup
from hedgetree.tree.solving import UNSIGNED_NAME
from hedgetree.tree.storage import TreeShape
from hedgetree.tree.tree import BuiltTree, Tree

Params = TypeVar("Params", bound=StudyParams)
Tables = Mapping[str, pd.DataFrame]


class Simulator(Protocol):
    def __call__(self, paths: int, lineage: Ints | None = None) -> Paths:
        """Independent paths, or with a lineage, paths that share the branches of a tree."""


class Study(ABC, Generic[Params]):
    """Planned on a tree. `Params` is its section of the parameters."""

    name: ClassVar[str]
    price_models: ClassVar[Mapping[str, PriceModel]]
    horizon_keys: ClassVar[tuple[str, ...]]
    """The parameters that set the tree's steps, besides `start`."""
    model: ClassVar[Model]

    @abstractmethod
    def tree_shape(self, params: Params) -> TreeShape: ...

    @abstractmethod
    def build_tree(self, fitted: Any, params: Params, simulate: Simulator) -> BuiltTree: ...

    @abstractmethod
    def memory(self, params: Params) -> Mapping[str, float]:
        """By the key that sets it, the bytes that a step needs."""

    def analyses(
        self, params: Params, setup: Setup, fitted: Fitted, results: pd.DataFrame
    ) -> Iterable[Job[Tables]]:
        """Variants of its problem on the tree. Tables of the same name are joined."""
        return ()

    def completed(self, params: Params, history: History, cache: Cache = NO_CACHE) -> Params:
        """The parameters, with what a run adds: not signing, the deal list, and the past."""
        return params

    def price_model(self, params: Params) -> PriceModel:
        return self.price_models[params.price_model]

    def needs(self, params: Params) -> Sequence[Need]:
        return self.price_model(params).needs(params)

    def simulator(self, fitted: Fitted, params: Params, stream: int = 0) -> Simulator:
        """Different streams give independent paths for the same seed."""
        rng = np.random.default_rng([params.seed, stream])
        simulate = self.price_model(params).simulate
        return lambda paths, lineage=None: simulate(fitted, params, Draws(rng, paths, lineage))

    def tree(self, fitted: Fitted, params: Params) -> BuiltTree:
        if not params.has_tree:
            raise HedgetreeError(f"{self.name}.tree.scenarios is 0, so there is no tree. Raise it.")
        return self.build_tree(fitted, params, self.simulator(fitted, params))

    def setup(
        self, tree: Tree, params: Params, solver: SolverSettings, is_tested_on_paths: bool = False
    ) -> Setup:
        return Setup(
            self.name,
            self.model,
            tree,
            params.without("evaluation", "limits", "analyses"),
            solver.without("workers", "dask_address"),
            is_tested_on_paths,
            model_bytes=self.memory(params).get("tree.scenarios", 0),
        )

    def require_memory(self, params: Params) -> None:
        for key, size in self.memory(params).items():
            if params.has_tree or not key.startswith("tree."):
                memory.require(size, f"{self.name}.{key}")

    def require_memory_for_paths(self, params: Params, paths: int, key: str) -> None:
        shape = self.tree_shape(params)
        memory.require(memory.of_frame(paths, shape.steps or 0, len(shape.columns)), key)


class PathStudy(Study[Params]):
    """Also a portfolio on hourly paths, which give its advice and its backtest."""

    @abstractmethod
    def portfolio(
        self, params: Params, history: History, fitted: Any, cache: Cache
    ) -> PortfolioParams: ...

    @abstractmethod
    def without_a_past(self, params: Params, start: date, months: int) -> Mapping[str, Any]:
        """The changes that make the parameters those of such a period, which opens anew."""

    def in_euros(self, params: Params, frames: Tables) -> Tables:
        """The series in the units of the paths."""
        return frames

    def needs(self, params: Params) -> Sequence[Need]:
        return [*super().needs(params), Need("trades", 0, optional=True)]

    def completed(self, params: Params, history: History, cache: Cache = NO_CACHE) -> Params:
        """Not signing is always a candidate."""
        contracts = dict(params)["contracts"]
        if self.model.unsigned in contracts.values():
            return params
        name = f"{UNSIGNED_NAME} at all" if UNSIGNED_NAME in contracts else UNSIGNED_NAME
        return params.model_copy(update={"contracts": {**contracts, name: self.model.unsigned}})

    def case(
        self, params: Params, fitted: Fitted, history: History, cache: Cache = NO_CACHE
    ) -> Case:
        """What `advise` needs."""
        draw = self.price_model(params).hourly
        assert draw
        portfolio = self.portfolio(params, history, fitted, cache).without("tree", "analyses")
        history = History(self.in_euros(params, history.frames), history.region)
        return Case(self.name, portfolio, fitted, draw, book.settlements(history, portfolio))
