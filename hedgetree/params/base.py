"""Parameter types that all studies share."""

from collections.abc import Mapping
from datetime import UTC, date, datetime, timedelta
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    field_validator,
    model_validator,
)


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false")
    return value


def _not_a_number(value: Any) -> Any:
    if isinstance(value, int | float):
        raise ValueError("write the date as YYYY-MM-DD")
    return value


Number = Annotated[float, BeforeValidator(_not_a_flag)]
NonNegative = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Whole = Annotated[int, BeforeValidator(_not_a_flag), Field(ge=0)]
Count = Annotated[int, BeforeValidator(_not_a_flag), Field(ge=1, le=10**9)]
Day = Annotated[
    date, BeforeValidator(_not_a_number), Field(ge=date(1990, 1, 1), le=date(2100, 1, 1))
]
Measure = Literal["expectation", "cvar", "pooled_cvar", "mean_cash_cvar", "lowest_cash_cvar"]


NEXT, TODAY, THIS_YEAR = "next", "today", "this_year"
GERMAN_TIME = ZoneInfo("Europe/Berlin")
MAX_LEAD_DAYS = 2 * 366
MIN_PATHS, MAX_HISTORY_DAYS = 20, 30 * 365


def next_auctioned_day(now: datetime) -> date:
    """Bids for tomorrow close at noon, German time."""
    local = now.astimezone(GERMAN_TIME)
    return local.date() + timedelta(days=1 if local.hour < 12 else 2)


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )

    def without(self, *keys: str) -> Self:
        """For a job that does not depend on them, so that its result outlasts their change. If it
        reads one after all, it fails."""
        narrowed = self.model_copy()
        for key in keys:
            vars(narrowed).pop(key, None)
        return narrowed


class RiskSetting(Section):
    measure: Measure
    """What counts as risk."""
    weight: Share = 0.9
    """Weight of risk against expected cash. It is 0 for `expectation`, and with `limit_eur`."""
    tail: Annotated[Number, Field(gt=0, le=1)] = 0.05
    """Share of the worst outcomes that CVaR averages."""
    limit_eur: Number | None = None
    """Instead of a weight: the most that the risk, a loss, may be while cash is maximised."""

    @property
    def is_averse(self) -> bool:
        return self.weight > 0 or self.limit_eur is not None

    @model_validator(mode="before")
    @classmethod
    def _weight_only_where_it_counts(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        is_neutral = given.get("measure") == "expectation"
        is_limited = given.get("limit_eur") is not None
        if is_neutral and is_limited:
            raise ValueError("expectation takes no limit_eur; remove it or choose a risk measure")
        if is_neutral and given.get("weight", 0) != 0:
            raise ValueError("expectation takes no weight; remove it or choose a risk measure")
        if is_limited and given.get("weight", 0) != 0:
            raise ValueError("give either weight or limit_eur, not both")
        return {**given, "weight": 0} if is_neutral or is_limited else given


def _rising(band: tuple[float, float]) -> tuple[float, float]:
    if band[0] > band[1]:
        raise ValueError("give the lowest share first")
    return band


MAX_HEDGED_SHARE = 1.5
HedgedShare = Annotated[Number, Field(ge=0, le=MAX_HEDGED_SHARE)]


Corridors = dict[
    Annotated[int, Field(ge=1990, le=2100)],
    Annotated[tuple[HedgedShare, HedgedShare], AfterValidator(_rising)],
]
COMMODITIES = ("power", "gas", "co2", "coal")


def _form_of_shares(given: Any) -> str:
    has_names = isinstance(given, dict) and not all(str(key).isdecimal() for key in given)
    return "by commodity" if has_names else "by year"


class Limits(Section):
    liquidity_eur: NonNegative | None = None
    """The most that the liquidity need may be, with the initial margin that is already posted."""
    hedged_share: Annotated[
        Annotated[Corridors, Tag("by year")]
        | Annotated[dict[Literal["power", "gas", "co2", "coal"], Corridors], Tag("by commodity")],
        Discriminator(_form_of_shares),
    ] = Field(default={})
    """By year of delivery, the least and most of each commodity's open volume to hold, such as
    `{2027: [0.8, 1.0]}`, or by commodity: `{power: {2027: [0.8, 1.0]}}`."""
    at_risk_eur: Positive | None = None
    """The most that the bad case may lie below the expected result."""
    var_10d_eur: Positive | None = None
    """The most that the VaR of the open position over ten trading days may be."""
    counterparty_eur: dict[str, NonNegative] = Field(default={})
    """By name in the deal list, the most that a counterparty may come to owe."""

    def corridors(self, commodity: str) -> Corridors:
        """By year."""
        shares: Any = self.hedged_share
        return shares.get(commodity, {}) if _form_of_shares(shares) == "by commodity" else shares


class TreeSettings(Section):
    paths: Annotated[Count, Field(ge=MIN_PATHS)]
    """Simulated paths that the tree is built from."""
    scenarios: Whole
    """Leaves of the tree; with a tolerance, the most allowed. 0 leaves the tree out."""

    @model_validator(mode="after")
    def _enough_paths(self) -> Self:
        if self.scenarios > self.paths:
            raise ValueError("scenarios exceeds paths; raise paths or lower scenarios")
        return self


class TolerantTreeSettings(TreeSettings):
    tolerance: Annotated[Number, Field(gt=0, le=1)] | None
    """Stop at this distance to the paths, relative to that of a single scenario."""


class StudyParams(Section):
    start: Day
    """First day of delivery. `next` is the first whose auction is still ahead, and `this_year`
    1 January of the year of `as_of`."""
    as_of: Day | None = None
    """The day of planning, or `today`; by default `start`. The study sees only data from before
    it, and risk and trading begin with it. After `start`, the days between count as they were."""
    seed: Whole
    """Seed of all random draws."""
    price_model: str
    risk: Annotated[dict[str, RiskSetting], Field(min_length=1)]
    """The risk settings to compare, by name."""

    def with_offers(self, contracts: Mapping[str, Any]) -> Self:
        """For work on other offers than the user's, such as on one of them alone."""
        return self.model_copy(update={"contracts": dict(contracts)})

    @property
    def open_from(self) -> date:
        """The first day of the horizon that is still to be delivered."""
        return max(self.start, self.planning_day)

    @property
    def delivered_days(self) -> int:
        return (self.open_from - self.start).days

    @property
    def lead_risk(self) -> str:
        """The risk setting that advice and analyses follow: the first that minds risk at all."""
        return next(
            (name for name, setting in self.risk.items() if setting.is_averse),
            next(iter(self.risk)),
        )

    @property
    def has_limits(self) -> bool:
        given = getattr(self, "limits", Limits()) != Limits()
        return given or self.risk[self.lead_risk].limit_eur is not None

    @property
    def has_tree(self) -> bool:
        return bool(dict(self)["tree"].scenarios)

    @property
    def has_paths(self) -> bool:
        """Whether the advice comes from simulated paths."""
        return "evaluation" in dict(self) and dict(self)["evaluation"].paths > 0

    @property
    def planning_day(self) -> date:
        return self.as_of or self.start

    @property
    def lead_days(self) -> int:
        return (self.open_from - self.planning_day).days

    @model_validator(mode="after")
    def _planned_in_time(self) -> Self:
        if self.lead_days > MAX_LEAD_DAYS:
            raise ValueError(
                f"as_of, {self.as_of}, is more than two years before start, {self.start}; move one"
            )
        if self.delivered_days and not (self.has_paths and self.price_model == "market"):
            raise ValueError(
                f"as_of, {self.as_of}, is after start, {self.start}, which needs the `market` "
                "model's paths; move one of them, or use `start: next`"
            )
        if self.delivered_days and self.planning_day >= (end := getattr(self, "end_day")):  # noqa: B009
            raise ValueError(
                f"as_of, {self.as_of}, is past the horizon's last day, {end - timedelta(days=1)}; "
                "move start, or use `start: this_year`"
            )
        return self

    @model_validator(mode="after")
    def _has_an_engine(self) -> Self:
        if not (self.has_tree or self.has_paths):
            raise ValueError(
                "tree.scenarios is 0, and there are no paths either; raise it, or use "
                "price_model: market with evaluation.paths above 0"
            )
        return self

    @field_validator("as_of", mode="before")
    @classmethod
    def _today(cls, given: Any) -> Any:
        return datetime.now(GERMAN_TIME).date() if given == TODAY else given

    @model_validator(mode="before")
    @classmethod
    def _this_year(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.get("start") != THIS_YEAR:
            return given
        today, year = datetime.now(GERMAN_TIME).date(), str(given.get("as_of"))[:4]
        if not year.isdecimal():
            given, year = given | {"as_of": given.get("as_of") or today}, str(today.year)
        return given | {"start": f"{year}-01-01"}

    @field_validator("start", mode="before")
    @classmethod
    def _next_day(cls, given: Any) -> Any:
        return cls.first_start(next_auctioned_day(datetime.now(UTC))) if given == NEXT else given

    @classmethod
    def first_start(cls, earliest: date) -> date:
        return earliest
