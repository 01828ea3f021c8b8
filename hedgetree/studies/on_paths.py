"""Any study's plans on hourly paths, in three phases of jobs: run batches of paths, learn each
contract's hedge, and test it. The memo spares whatever an earlier run has done."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from hedgetree.advice import book
from hedgetree.advice.comparison import compared
from hedgetree.advice.course import Summary, batches
from hedgetree.advice.out_of_sample import YARDSTICK_PATHS, Assessment
from hedgetree.advice.planner import Planner
from hedgetree.arrays import Floats
from hedgetree.forecast import stresses
from hedgetree.forecast.model import Batch, Batches, Fitted
from hedgetree.forecast.paths import Paths
from hedgetree.forecast.utility_market import UtilityMarket
from hedgetree.ingest.history import History
from hedgetree.market.calendar import Hours
from hedgetree.market.products import Product
from hedgetree.operate.dispatch import Dispatcher
from hedgetree.params.base import StudyParams
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.report.limits import conflict
from hedgetree.studies import fresh_paths, path_batches, training_paths
from hedgetree.studies.analyses import Tables
from hedgetree.studies.fresh_paths import Courses
from hedgetree.studies.jobs import Runner, run_here
from hedgetree.studies.memo import NO_MEMO, Memo, digest, without
from hedgetree.studies.study import Study

# The tree is built from stream 0.
TRAINING_STREAM, FRESH_STREAM, STRESS_STREAM, FORECAST_STREAM = 1, 2, 3, 4
FORECAST_PATHS = 250
# The assets run alike whatever these are.
BESIDE_OPERATION = ("contracts", "futures", "limits", "risk", "tree", "analyses")


@dataclass(frozen=True)
class Trial:
    """A study's portfolio with its model, and where the work is done and kept."""

    name: str
    params: PortfolioParams
    fitted: Fitted
    simulate: Batches
    quotes: Mapping[Product, float]
    run: Runner
    memo: Memo

    @classmethod
    def of(
        cls,
        study: Study,
        own: Any,
        fitted: Fitted,
        history: History,
        run: Runner = run_here,
        memo: Memo = NO_MEMO,
    ) -> "Trial":
        """`own` are the study's parameters."""
        simulate = study.price_model(own).hourly
        assert study.on_paths and simulate
        history = History(study.on_paths.in_euros(own, history.frames), history.region)
        params = study.on_paths.portfolio(own, history, fitted)
        return cls(
            study.name, params, fitted, simulate, book.settlements(history, params), run, memo
        )

    def batches(self, stream: int, paths: int) -> list[Batch]:
        parts = batches(paths, len(Hours(self.params.start, self.params.end_day)))
        return self.simulate(self.fitted, self.params, [self.params.seed, stream], parts)

    @cached_property
    def dispatcher(self) -> Dispatcher:
        seed, whole = [self.params.seed, FORECAST_STREAM], [slice(0, FORECAST_PATHS)]
        sample = cache(lambda: self.simulate(self.fitted, self.params, seed, whole)[0]())
        key = digest("dispatcher", self._operation_key, without(self.params, "contracts"))
        shared = self.memo.recall(key, lambda: Dispatcher.for_assets(self.params, sample()))
        return shared.with_contracts(self.params, sample)

    @property
    def remembers_operation(self) -> bool:
        return self.memo.has(path_batches.key_of(self._operation_key, "fresh", 1))

    def planners_and_tables(
        self,
        tree_key: str = "",
        tree_positions: Callable[[], pd.DataFrame | None] = lambda: None,
    ) -> tuple[list[Planner], Tables]:
        """The planners are those that were learnt now, and not found in the memo.

        `tree_positions` gives the table `futures_positions`, which with each contract follows from
        `tree_key`. It is called as late as can be, so the tree may be solved meanwhile.
        """
        keys = {
            name: digest("test", self._key_of(name), tree_key) for name in self.params.contracts
        }
        found = {name: self.memo.get(key) for name, key in keys.items()}
        planners: dict[str, Planner] = {}
        if missing := [name for name, own in found.items() if own is None]:
            planners, courses = self._learnt(missing)
            tested = self._tested(planners, courses, tree_positions())
            summary = Summary.joined([own.summary for own in courses["fresh"]])
            for name, assessment in tested.items():
                found[name] = assessment, summary
                self.memo.put(keys[name], found[name])
        assessments = {name: assessment for name, (assessment, _) in found.items()}
        summary = next(iter(found.values()))[1]
        return list(planners.values()), compared(self.params, assessments, summary)

    def _tested(
        self, planners: Mapping[str, Planner], courses: Courses, positions: pd.DataFrame | None
    ) -> dict[str, Assessment]:
        tree_mw = {name: _first_hedges(positions, name) for name in planners}
        return fresh_paths.tested(
            self.name, planners, courses, tree_mw, list(self._stresses), self.run
        )

    def _learnt(self, contracts: Sequence[str]) -> tuple[dict[str, Planner], Courses]:
        """The contracts' planners, and the paths that they are tested on."""
        evaluation = self.params.evaluation
        fresh = self.batches(FRESH_STREAM, evaluation.paths or evaluation.training_paths)
        few: list[Batch] = [partial(_first_paths, fresh[0])]
        sets = {
            "training": self.batches(TRAINING_STREAM, evaluation.training_paths),
            "fresh": fresh,
        }
        if self._stresses:
            sets["stressed"] = [partial(stresses.together, list(self._stresses.values()))]
        sets |= {"blind": few, "foreseeing": few}
        courses = self._courses(sets, contracts)
        dispatchers = {name: self.dispatcher.of([name]) for name in contracts}
        training = courses.pop("training")
        planners = training_paths.learnt(self.name, dispatchers, training, self.quotes, self.run)
        return planners, courses

    def _courses(self, sets: Mapping[str, list[Batch]], contracts: Sequence[str]) -> Courses:
        dispatcher = self.dispatcher.of(contracts)
        return path_batches.run_sets(
            self.name, dispatcher, sets, self._operation_key, self.run, self.memo
        )

    @cached_property
    def _stresses(self) -> dict[str, Paths]:
        if not isinstance(self.fitted, UtilityMarket):
            return {}
        rng = np.random.default_rng([self.params.seed, STRESS_STREAM])
        demand = stresses.OWN_DEMAND if self.params.spends_a_budget else stresses.CUSTOMERS_LEAVE
        return dict(stresses.stresses(self.fitted, self.params, rng, demand))

    @cached_property
    def _operation_key(self) -> str:
        model = self.fitted.model_dump_json()
        return digest(self.name, model, without(self.params, *BESIDE_OPERATION))

    def _key_of(self, contract: str) -> str:
        own = self.params
        hedging = own.futures, own.limits, own.risk, list(self.quotes.items())
        return digest(self._operation_key, contract, own.contracts[contract], hedging)


def _first_paths(batch: Batch) -> Paths:
    return batch().take(slice(YARDSTICK_PATHS))


def _first_hedges(positions: pd.DataFrame | None, contract: str) -> dict[str, Floats]:
    if positions is None:
        return {}
    root = positions[(positions["node"] == 0) & (positions["contract"] == contract)]
    return {str(risk): own["position_mw"].to_numpy() for risk, own in root.groupby("risk")}


def is_wanted(study: Study, params: Any) -> bool:
    return bool(study.on_paths and study.price_model(params).hourly and params.evaluation.paths)


def unmet_limits(study: str, params: StudyParams, tables: Tables) -> list[str]:
    """The user's, if no contract's plan meets them under the leading risk setting."""
    if (checks := tables.get("limit_checks")) is None or not params.has_limits:
        return []
    checks = checks[checks["risk"] == params.lead_risk]
    met = checks.groupby("contract", sort=False)["met"].all()
    if met.empty or met.any():
        return []
    return [
        f"{study}.limits, with the contract {name}: {conflict(own)}"
        for name, own in checks.groupby("contract", sort=False)
    ]
