"""What a study hands to the solver for one contract, and what comes back."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Protocol

import pandas as pd

from hedgetree.arrays import Floats, Ints
from hedgetree.errors import HedgetreeError
from hedgetree.lp.highs import Solution
from hedgetree.lp.program import Part, Program
from hedgetree.portfolio.supply import Offer

AUDIT_TOLERANCE = 1e-4


class Values(Protocol):
    def __call__(self, name: str, *shape: int) -> Floats:
        """A variable's values as a dense array, 0 where it does not exist."""


class Solver(Protocol):
    """Made from a model's rows, and then asked for one goal after another."""

    def solve(self, goal: Program, gap: float, time_limit_s: float | None) -> Solution:
        """The goal has the objective, and rows of its own on the linking rows' variables."""


@dataclass(frozen=True)
class Plan:
    cash_eur: Floats
    """Scenarios by risk dates, recomputed from the decisions."""
    decisions: pd.DataFrame
    """Every decision, by node."""
    tables: Mapping[str, pd.DataFrame]
    """Summaries for the store, by table name."""


@dataclass(frozen=True)
class Problem:
    parts: Callable[[], Iterable[Part]]
    """The constraints. They define the variable `cash` at the nodes of the risk steps."""
    risk_steps: Ints
    step_ends: pd.DatetimeIndex
    plan: Callable[[Values], Plan]
    fast_solver: Callable[[Program], Solver]
    """What the method `auto` uses."""
    offer: Offer | None = None
    """With a fixed volume, the model has the variable `price_shift`. Otherwise price times volume
    is not linear, and it has `delivered`, the energy so far at each risk node."""


def require_within_limits(violations: Iterable[tuple[str, Floats]]) -> None:
    for constraint, excess in violations:
        if not excess.max(initial=0) <= AUDIT_TOLERANCE:
            raise HedgetreeError(
                f"The solver's plan breaks the constraint '{constraint}' by {excess.max():.2g} "
                "and was discarded. Look for parameters of extreme size, or try the other method."
            )
