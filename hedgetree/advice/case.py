"""What the advice is asked about, and the paths that are drawn for it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, partial
from math import ceil
from typing import NamedTuple

import numpy as np

from hedgetree.advice.quotes import Quotes
from hedgetree.executor import Cache
from hedgetree.forecast import stresses
from hedgetree.forecast.model import Batch, Batches, Fitted
from hedgetree.forecast.paths import Paths
from hedgetree.forecast.utility_market import UtilityMarket
from hedgetree.market.calendar import Hours
from hedgetree.portfolio.kind import Contract
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.snapshot import Portfolio

# The tree is built from stream 0.
TRAINING_STREAM, FRESH_STREAM, STRESS_STREAM, FORECAST_STREAM, LATER_STREAM = 1, 2, 3, 4, 5
FORECAST_PATHS = 250
PATH_STEPS_AT_A_TIME = 1_200_000
SMALLEST_BATCH, BATCH_STEP, LARGEST_BATCH = 64, 32, 256


@dataclass(frozen=True)
class Case:
    study: str
    portfolio: Portfolio
    fitted: Fitted
    draw: Batches
    quotes: Quotes
    is_replayed: bool = False
    """A backtest needs neither stress tests nor the worth of forecasts."""
    needs_real_prices: bool = False
    """A backtest can only trade the power that real settlements cover."""
    reference_year: Callable[[Mapping[str, Contract], Cache], "ReferenceYear"] | None = None
    """With some offers in place of the user's. Only the `market` model has it."""

    def with_only(self, contracts: Sequence[str]) -> "Case":
        """For work inside the horizon."""
        alone = self.portfolio.with_only(contracts)
        portfolio = replace(alone, params=alone.params.without("long_term"))
        return replace(self, portfolio=portfolio, reference_year=None)

    @property
    def params(self) -> PortfolioParams:
        return self.portfolio.params

    @cached_property
    def hours(self) -> Hours:
        return self.params.open_hours

    @property
    def costs_tariffs(self) -> bool:
        return self.study == "utility" and bool(self.params.customers) and not self.is_replayed

    @property
    def lacks_quarter_hours(self) -> bool:
        is_known = isinstance(self.fitted, UtilityMarket) and "spot" in self.fitted.quarters
        return self.params.steps_per_hour > 1 and not is_known

    @property
    def batch_size(self) -> int:
        """The most paths at a time. It bounds the memory, and is the same on any machine."""
        steps = len(self.hours) * self.params.steps_per_hour
        # A buyer's few assets take little memory, and all its paths are run day by day.
        at_a_time = PATH_STEPS_AT_A_TIME * (4 if self.params.spends_a_budget else 1)
        fitting = at_a_time // steps // BATCH_STEP * BATCH_STEP
        return int(np.clip(fitting, SMALLEST_BATCH, LARGEST_BATCH))

    @property
    def batch_bytes(self) -> float:
        """What the paths of one batch take at least."""
        return self.batch_size * len(self.hours) * len(self.params.uses) * np.dtype(float).itemsize

    def batches(self, stream: int, paths: int) -> list[Batch]:
        """Of many fresh ones, the first is small, since it is run exactly and the others wait for
        it."""
        size = self.batch_size
        first = SMALLEST_BATCH if stream == FRESH_STREAM and paths > 2 * size else 0
        parts = np.array_split(np.arange(first, paths), ceil((paths - first) / size))
        others = [slice(int(part[0]), int(part[-1]) + 1) for part in parts]
        return self._draw(stream, [slice(0, first), *others] if first else others)

    def forecast_sample(self) -> Batch:
        """The paths that forecasts and nominations are learnt on."""
        return self._draw(FORECAST_STREAM, [slice(0, FORECAST_PATHS)])[0]

    def _draw(self, stream: int, parts: Sequence[slice]) -> list[Batch]:
        return self.draw(self.fitted, self.params.horizon, [self.params.seed, stream], parts)

    def stresses(self) -> tuple[list[str], list[Batch]]:
        """Their names, and batches with the paths of all, in that order."""
        if self.is_replayed or not isinstance(self.fitted, UtilityMarket):
            return [], []
        rng = np.random.default_rng([self.params.seed, STRESS_STREAM])
        demand = stresses.BUYERS_DEMAND if self.params.spends_a_budget else stresses.CUSTOMERS_LEAVE
        paths: dict[str, Paths] = dict(
            stresses.stresses(self.fitted, self.params.horizon, rng, demand)
        )
        each, count = list(paths.values()), ceil(len(paths) * stresses.PATHS / self.batch_size)
        size = ceil(len(each) / count)
        groups = (each[first : first + size] for first in range(0, len(each), size))
        return list(paths), [partial(stresses.together, group) for group in groups]


class ReferenceYear(NamedTuple):
    """The twelve months that the years after the horizon repeat."""

    case: Case
    quoted_eur: Mapping[str, Mapping[date, float]]
    """By commodity and month, as far as its quotes reach."""
