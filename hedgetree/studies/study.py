"""A study: the few things that the shared pipeline needs to know about it."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Any, ClassVar, Generic, Protocol, TypeVar

import numpy as np
import pandas as pd

from hedgetree.advice.case import Case
from hedgetree.advice.quotes import Quotes
from hedgetree.arrays import Ints
from hedgetree.errors import HedgetreeError
from hedgetree.executor import NO_CACHE, Cache, Job
from hedgetree.forecast.model import Fitted, PriceModel
from hedgetree.forecast.parts.draws import Draws
from hedgetree.forecast.paths import Paths
from hedgetree.forecast.utility_market import ALL_DAYS
from hedgetree.ingest.history import History, Need
from hedgetree.params.base import StudyParams
from hedgetree.params.settings import METER_NAME, SolverSettings
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.past_prices import fixings_of
from hedgetree.portfolio.realised import Realised
from hedgetree.portfolio.snapshot import Portfolio, Snapshot
from hedgetree.studies import memory
from hedgetree.studies.reference_year import reference_year
from hedgetree.studies.snapshot import meters_of, take_snapshot
from hedgetree.tree.setup import Model, Setup
from hedgetree.tree.solving import UNSIGNED_NAME
from hedgetree.tree.storage import TreeShape
from hedgetree.tree.tree import BuiltTree, Tree

Params = TypeVar("Params", bound=StudyParams)
Tables = Mapping[str, pd.DataFrame]


class Simulator(Protocol):
    def __call__(self, paths: int, lineage: Ints | None = None) -> Paths:
        """Independent paths, or with a lineage, paths that share the branches of a tree."""


@dataclass(frozen=True)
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

    def with_not_signing(self, params: Params) -> Params:
        """In a run, not signing is always a candidate."""
        contracts, unsigned = dict(params)["contracts"], self.model.unsigned
        if unsigned is None or unsigned in contracts.values():
            return params
        name = f"{UNSIGNED_NAME} at all" if UNSIGNED_NAME in contracts else UNSIGNED_NAME
        return params.with_offers({**contracts, name: unsigned})

    def tree_snapshot(
        self, params: Params, history: History | None, cache: Cache
    ) -> Snapshot | None:
        """For a study whose tree plans a portfolio. A user's own tree has no history."""
        return None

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
        self,
        tree: Tree,
        params: Params,
        solver: SolverSettings,
        history: History | None = None,
        cache: Cache = NO_CACHE,
    ) -> Setup:
        """With a history it is that of a run, whose paths test the plans."""
        if isinstance(params, PortfolioParams):
            params = params.with_offers(
                {k: c for k, c in params.contracts.items() if c.fits_a_tree}
            )
        return Setup(
            self.name,
            self.model,
            tree,
            params.without("evaluation", "limits", "strategy", "analyses", "long_term"),
            solver.without("workers", "dask_address"),
            is_tested_on_paths=history is not None and params.has_paths,
            model_bytes=self.memory(params).get("tree.scenarios", 0),
            snapshot=self.tree_snapshot(params, history, cache),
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
    def portfolio_params(self, params: Params, fitted: Any = None) -> PortfolioParams:
        """Its parameters as those of a portfolio."""

    @abstractmethod
    def without_a_past(self, params: Params, start: date, months: int) -> Mapping[str, Any]:
        """The changes that make the parameters those of such a period, which opens anew."""

    def in_euros(self, params: Params, frames: Tables) -> Tables:
        """The series in the units of the paths."""
        return frames

    def needs(self, params: Params) -> Sequence[Need]:
        """The model's, the book's, and the meters of the year so far."""
        of_model, portfolio = super().needs(params), self.portfolio_params(params)
        traded = portfolio.futures.by_commodity()
        limits_mw = {name: traded[name].limit_mw for name in ("power", "gas") if name in traded}
        wanted = [
            Need("trades", 0, optional=True, limits_mw=tuple(limits_mw.items())),
            Need("schedules", 0, optional=True),
        ]
        wanted += [
            Need(series, 0, ALL_DAYS, optional=True, for_deals_in=fuel)
            for fuel in ("gas", "co2")
            for series in (fuel, f"{fuel}_futures")
            if all(need.series != series for need in of_model)
        ]
        metered = [*portfolio.portfolio, *portfolio.signed] if params.delivered_days else []
        wanted += [
            Need(f"actual/{name}", 0, optional=True)
            for name in dict.fromkeys(metered)
            if re.fullmatch(METER_NAME, name)
        ]
        return [*of_model, *wanted]

    def snapshot(self, params: Params, history: History, cache: Cache) -> Snapshot:
        def first_day() -> Case:
            return self._case_on_the_first_day(params, history)

        portfolio, in_euros = self.portfolio_params(params), self.history_in_euros(params, history)
        return take_snapshot(portfolio, in_euros, first_day, cache)

    def case(
        self, params: Params, fitted: Fitted, history: History, cache: Cache = NO_CACHE
    ) -> Case:
        """What `advise` needs."""
        draw = self.price_model(params).hourly
        assert draw
        portfolio = Portfolio(
            self.portfolio_params(params, fitted).without("tree", "analyses"),
            self.snapshot(params, history, cache),
        )
        quotes = Quotes.of(self.history_in_euros(params, history), params.planning_day)
        case = Case(self.name, portfolio, fitted, draw, quotes)
        if params.price_model != "market":
            return case
        # No deal and no limit changes the later years, so their result outlasts those.
        market = history.without_deals()
        return replace(case, reference_year=partial(reference_year, self, params, fitted, market))

    def history_in_euros(self, params: Params, history: History) -> History:
        return History(self.in_euros(params, history.frames), history.region)

    def _case_on_the_first_day(self, params: Params, history: History) -> Case:
        """As it was planned at `start`, by the hour and without offers. Neither a deal nor a limit
        is part of it, so its operation is worked out only once."""
        unsigned = {"as_of": None, "contracts": {"none": self.model.unsigned}}
        hourly = {"step_minutes": 60, "opening": {}} if "step_minutes" in dict(params) else {}
        then, model = params.model_copy(update=unsigned | hourly), self.price_model(params)
        fitted, portfolio = model.fit(history.before(then.start), then), self.portfolio_params(then)
        snapshot = Snapshot(
            fixings_of(portfolio, self.history_in_euros(params, history), params.planning_day),
            self.portfolio_params(params).opening_at_start,
            meters=meters_of(portfolio, history, Realised()),
        )
        unaffected = portfolio.without(
            "tree", "analyses", "futures", "limits", "strategy", "risk", "long_term"
        )
        assert model.hourly
        return Case(self.name, Portfolio(unaffected, snapshot), fitted, model.hourly, Quotes())
