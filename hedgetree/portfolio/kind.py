"""What every kind of asset or contract is, and the registers that `kind:` is looked up in."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from datetime import date
from functools import partial
from typing import Annotated, Any, ClassVar, NamedTuple, get_args

import numpy as np
from pydantic import BeforeValidator, SerializeAsAny

from hedgetree.arrays import Floats
from hedgetree.market.calendar import Hours
from hedgetree.market.products import Product
from hedgetree.params.base import Section
from hedgetree.portfolio.statement import Decisions, Market, Opening, Step, Terms

Nomination = Callable[[Floats, Floats], Decisions]
"""A contract's decisions on paths, from the prices expected at its declarations and auctions."""


class TrueUp(NamedTuple):
    """What is settled besides the steps' cost. Arrays are by path."""

    bill_eur: Floats
    unpriced_mwh: Floats
    """Taken, but in the end not at the contract's price."""


class Kind(Section):
    kind: str
    opening_keys: ClassVar[tuple[str, ...]] = ()
    """What `state` reads of `step.opening`."""

    def state(self, step: Step) -> Terms:
        raise NotImplementedError

    @property
    def has_decisions(self) -> bool:
        return bool(self.sketch()[0].variables)

    def sketch(self, opening: Opening | None = None) -> tuple[Step, Terms]:
        """The statement on made-up data. Its market then holds the columns that were read."""
        step = Step(defaultdict(lambda: np.ones(1)), opening=opening or {})
        return step, self.state(step)


class Asset(Kind):
    """Decided in the step."""

    burns_fuel: ClassVar[bool] = False

    @property
    def has_constant_fuel_cost(self) -> bool:
        return self.burns_fuel and not self.sketch()[1].gas_mw


class Contract(Kind):
    """An offer. It brings no heat."""

    price_key: ClassVar[str] = ""
    """The parameter that is negotiated, if there is one that is paid on each MWh."""

    def nomination(
        self, market: Market, month_ahead: Floats, day_ahead: Floats
    ) -> Nomination | None:
        """For a kind that decides before the step: a rule learnt on these training paths."""
        return None

    def true_ups(self, hours: Hours, market: Market) -> dict[int, TrueUp]:
        """By the step of a month's end. Only for a kind without variables."""
        return {}

    def fixings(self, month: Product, today: date, start: date) -> list[tuple[date, float]]:
        """The days on which it prices MW of a month at that day's forward price, not today's."""
        return []


ASSETS: dict[str, type[Asset]] = {}
CONTRACTS: dict[str, type[Contract]] = {}


def register(*kinds: type[Kind]) -> None:
    """Under the name that each allows as its `kind`."""
    for kind in kinds:
        for name in get_args(kind.model_fields["kind"].annotation):
            if issubclass(kind, Asset):
                ASSETS[name] = kind
            if issubclass(kind, Contract):
                CONTRACTS[name] = kind


def _of_its_kind(kinds: Mapping[str, type[Kind]], given: Any) -> Kind:
    if isinstance(given, Kind):
        return given
    name = given.get("kind") if isinstance(given, dict) else None
    if not isinstance(name, str) or name not in kinds:
        found = "" if name is None else f", not {name!r}"
        raise ValueError(f"give it a `kind`, one of {', '.join(kinds)}{found}")
    return kinds[name].model_validate(given)


def has_constant_fuel_cost(stored: Mapping[str, Any]) -> bool:
    """Of an asset's parameters as they were stored with a run."""
    kind = ASSETS.get(stored["kind"])
    return kind is not None and kind.model_validate(stored).has_constant_fuel_cost


def supplies_the_load(stored: Mapping[str, Any]) -> bool:
    """Of a contract's parameters as they were stored with a run."""
    kind = CONTRACTS.get(stored["kind"])
    return kind is not None and "load_mw" in kind.model_validate(stored).sketch()[0].market


AnyAsset = Annotated[SerializeAsAny[Asset], BeforeValidator(partial(_of_its_kind, ASSETS))]
AnyContract = Annotated[SerializeAsAny[Contract], BeforeValidator(partial(_of_its_kind, CONTRACTS))]
