"""What every kind of asset or contract is, and the registers that `kind:` is looked up in."""

from collections import ChainMap, defaultdict
from collections.abc import Callable, Mapping
from datetime import date
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self, get_args

import numpy as np
from pydantic import BeforeValidator, SerializeAsAny, model_validator

from hedgetree.arrays import Floats, Ints
from hedgetree.market.calendar import Hours
from hedgetree.market.products import Product
from hedgetree.params.availability import Availability
from hedgetree.params.base import Day, Section
from hedgetree.params.hourly import column_of
from hedgetree.portfolio.formulas import Market, indexes_in
from hedgetree.portfolio.linear import Linear, Numbers, linear
from hedgetree.portfolio.statement import Co2, Decisions, Opening, Step, Terms

NOT_DRAWN = "the connections state the supply"


class Sight(NamedTuple):
    """The market as it is expected when a contract's month is declared, and its day nominated."""

    month_ahead: Market
    day_ahead: Market


Nomination = Callable[[Sight], Decisions]
"""A kind's decisions on paths."""


class TrueUp(NamedTuple):
    """What is settled besides the steps' cost. Arrays are by path."""

    bill_eur: Floats
    unpriced_mwh: Floats
    """Taken, but in the end not at the contract's price."""


class Past(NamedTuple):
    """The hours of a horizon that have passed."""

    hours: Hours
    end_day: date
    """Of the whole horizon."""
    decisions: Decisions
    """Of one kind, by its variables and those hours."""


class Kind(Section):
    kind: str
    opening_keys: ClassVar[tuple[str, ...]] = ()
    """What `state` reads of `step.opening`."""
    total_keys: ClassVar[tuple[str, ...]] = ()
    """Further keys of it, which add up since the start or since a contract began."""

    def state(self, step: Step) -> Terms:
        raise NotImplementedError

    def closing(self, past: Past) -> Opening:
        """What its decisions so far leave, by those keys."""
        return {}

    def require_possible(self, hours: Hours, opening: Opening) -> None:
        """Raises a ValueError if it cannot keep its rules over this horizon."""

    def nomination(self, market: Market, sight: Sight, opening: Opening) -> Nomination | None:
        """For a kind that decides before the step: a rule learnt on these training paths."""
        return None

    @property
    def has_decisions(self) -> bool:
        return bool(self.sketch()[0].variables)

    def sketch(self, opening: Opening | None = None, day: date | None = None) -> tuple[Step, Terms]:
        """The statement on made-up data. Its market then holds the columns that were read."""
        known = {"day": np.array([day.toordinal()])} if day else {}
        step = Step(defaultdict(lambda: np.ones(1), known), opening=opening or {})
        return step, self.state(step)


class Term(Section):
    begin: Day | None = None
    """Its first day; by default the horizon's."""
    end: Day | None = None
    """The day after its last; by default the horizon's end."""

    @model_validator(mode="after")
    def _begins_before_it_ends(self) -> Self:
        if self.begin and self.end and self.begin >= self.end:
            raise ValueError("end is the day after the last, so it must come after begin")
        return self

    def runs(self, step: Step) -> Numbers:
        return within(self.begin, self.end, step.market)

    def days_within(self, first: date, end: date) -> tuple[date, date]:
        return max(self.begin or first, first), min(self.end or end, end)


class Asset(Kind, Availability, Term):
    """Decided in the step."""

    burns_fuel: ClassVar[bool] = False
    is_nominated: ClassVar[bool] = False
    """It has neither power nor heat, and on paths it follows its own `nomination`."""

    @property
    def has_constant_fuel_cost(self) -> bool:
        return self.burns_fuel and not (self.sketch()[1].gas_mw or indexes_in(self))

    def available(self, step: Step) -> Numbers:
        """0 before its begin, from its end, in maintenance and during an outage, and else 1."""
        share: Numbers = self.runs(step) * step.market.get(availability_column(step.owner), 1.0)
        for begin, end in self.maintenance:
            share = share * (1 - within(begin, end, step.market))
        return share

    def as_metered(self, step: Step, decisions: Decisions, meter_mw: Floats) -> Decisions:
        """Those of its own decisions that change, where its meter has a reading."""
        raise NotImplementedError

    def heat_range_mw(
        self, step: Step, decisions: Decisions, meter_mw: Floats
    ) -> tuple[Floats, Floats]:
        """For a kind with the variable `heat_mw`: the least and the most that its meter allows."""
        heat = step.variables[f"{step.owner}.heat_mw"]
        return metered_or(meter_mw, heat.low), metered_or(meter_mw, heat.high)

    @property
    def long_store(self) -> str | None:
        """The variable of a level that takes longer to fill and empty than a look ahead lasts."""
        return None

    def stored_worth(self, market: Market, steps: Ints, pieces: int) -> Floats:
        """Paths by `steps` by equal pieces of that level, lowest first: what a MWh in it is worth
        after the step, with foresight. The market has heat's marginal cost as `heat_eur_mwh`."""
        raise NotImplementedError


class Burner(Asset):
    burns_fuel = True

    co2: Co2 = "ets"
    """The CO2 price that its gas pays: the market's, `gas.national_co2_eur_t`, or none."""


def availability_column(owner: str) -> str:
    return f"{owner} is available"


def metered_column(owner: str) -> str:
    """Only the market of the year so far has it. It is NaN where the meter has no reading."""
    return f"{owner} as metered"


def metered_or(meter_mw: Numbers, otherwise: Numbers) -> Floats:
    return np.where(np.isnan(meter_mw), otherwise, meter_mw)


def within(begin: date | None, end: date | None, market: Market) -> Numbers:
    """1 from the first day to before the second, and else 0."""
    if begin is None and end is None:
        return 1.0
    first, after = (begin or date.min).toordinal(), (end or date.max).toordinal()
    return ((market["day"] >= first) & (market["day"] < after)).astype(float)


class Contract(Kind, Term):
    """An offer. It brings no heat."""

    price_key: ClassVar[str] = ""
    """The parameter that is negotiated, if there is one that is paid on each MWh."""
    supplies_the_load: ClassVar[bool] = False
    needs_paths: ClassVar[bool] = False
    """As an offer it is valued on the `market` model's paths alone, and the tree leaves it out."""

    counterparty: str = ""
    """Of a signed contract. What it is worth then counts towards what that counterparty owes."""

    @property
    def legs(self) -> list["Contract"]:
        """The single contracts that are signed with it."""
        return [self]

    @property
    def fits_a_tree(self) -> bool:
        return not any(leg.needs_paths for leg in self.legs)

    @property
    def repeats_yearly(self) -> bool:
        """Whether one year of it can stand for its later ones."""
        return True

    def on_every_day(self) -> Self:
        """Without its begin and end."""
        return self.model_copy(update={"begin": None, "end": None})

    def assumed_opening(self, start: date) -> Opening:
        """A guess at each value that it needs of the days before `start`, and that its own keys do
        not give. The user is asked for these."""
        return {}

    def usual_share(self, start: date, end_day: date) -> float:
        """Where between their bounds its variables lie, if it is valued without a simulation."""
        return 0.5

    def true_ups(self, market: Market) -> dict[int, TrueUp]:
        """By the step of a month's end. Only for a kind without variables."""
        return {}

    def fixings(self, month: Product, today: date, start: date) -> list[tuple[date, float]]:
        """The days on which it prices MW of a month at that day's forward price, not today's."""
        return []


class TwoSided(Contract):
    side: Literal["buy", "sell"] = "buy"
    """Whether you take it and pay, or deliver it and are paid."""

    @property
    def sign(self) -> float:
        return 1.0 if self.side == "buy" else -1.0


def drawn_column(commodity: str, site: str | None = None) -> str:
    """What a buyer draws of it, once its assets have run."""
    return f"{commodity} drawn at {site or 'all sites'}"


def without_draws(market: Market) -> Market:
    """For the contracts of a program whose connections state the supply themselves."""
    return ChainMap({NOT_DRAWN: np.ones(1)}, market)  # type: ignore[arg-type]


class WholeLoad(Contract):
    """It prices what a buyer draws from the grid, or all that a utility's customers take."""

    supplies_the_load = True

    site: str | None = None
    """The one of a buyer's `sites` that it supplies. By default it supplies all."""

    @property
    def supplies(self) -> str:
        """The commodity."""
        return "power"

    def drawn_mw(self, market: Market) -> Numbers:
        """Without assets it is the demand, and a portfolio without that takes nothing."""
        if NOT_DRAWN in market:
            return 0.0
        series = {"power": "load", "gas": "gas_load"}[self.supplies]
        demand_mw = market.get(column_of(f"{series}/{self.site}" if self.site else series), 0.0)
        return market.get(drawn_column(self.supplies, self.site), demand_mw)

    def load_mw(self, step: Step) -> Linear:
        return linear(self.runs(step) * self.drawn_mw(step.market))

    def marginal_eur_mwh(self, market: Market) -> Numbers:
        """What one more MWh costs. It is 0 on the days on which it does not run."""

        def cost_eur_h(mw: float) -> Numbers:
            drawn = {drawn_column(self.supplies, self.site): mw}
            terms = self.state(Step(ChainMap(drawn, market)))  # type: ignore[arg-type]
            at_spot = terms.bought.get("power", Linear()) * market["spot_eur_mwh"]
            return (terms.cost_eur_h + at_spot).constant

        return cost_eur_h(1.0) - cost_eur_h(0.0)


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


def of_its_kind(kinds: Mapping[str, type[Kind]], given: Any) -> Kind:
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
    return CONTRACTS.get(stored["kind"], Contract).supplies_the_load


AnyAsset = Annotated[SerializeAsAny[Asset], BeforeValidator(partial(of_its_kind, ASSETS))]
AnyContract = Annotated[SerializeAsAny[Contract], BeforeValidator(partial(of_its_kind, CONTRACTS))]
