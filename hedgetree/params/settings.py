"""The sections of params.yaml that belong to no study."""

import re
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

import holidays
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from hedgetree.params.base import Count, Number, Positive, Section, Whole

SeriesName = Literal[
    "spot",
    "spot_es",
    "load",
    "heat",
    "gas_load",
    "futures",
    "gas",
    "oil",
    "coal",
    "co2",
    "fx",
    "temperature",
    "gas_futures",
    "co2_futures",
    "coal_futures",
    "solar",
    "wind",
    "trades",
    "schedules",
    "actual",
    "imbalance",
    "fcr",
    "afrr_up",
    "afrr_down",
    "forward_curve",
    "load_forecast",
    "heat_forecast",
]
METER_NAME = r"[\w][\w .-]*"


def _known_series(given: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    is_a_meter = re.fullmatch(f"(load|heat|gas_load|actual)/{METER_NAME}", str(given))
    return given if is_a_meter else handler(given)


# Also a customer's own, such as `load/steelworks`.
AnySeries = Annotated[SeriesName, WrapValidator(_known_series), PlainSerializer(str)]


def _known_zone(name: str) -> str:
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        raise ValueError("give an IANA time zone such as UTC or Europe/Berlin") from None


Zone = Annotated[str, AfterValidator(_known_zone)]


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError("give an encoding such as cp850, iso-8859-15 or utf-8") from None
    return name


class SeriesSettings(Section):
    column: str | None = None
    """The value column's header, a part of it that only this column has, or its number. A word that
    no header has picks the rows that hold it."""
    headers: dict[str, str] = Field(default={})
    """Your own headers, each with one that the reader knows, such as `{Fixpreis: price}`."""
    ignore: list[Annotated[str, BeforeValidator(str)]] = Field(default=[])
    """The headers or numbers of columns that mean nothing, and are not read."""
    overlap: Literal["replace", "add"] | None = None
    """Of files that cover the same hours and name no metering point: whether the newer replaces the
    older, or they are meters that add up."""
    sheet: str | None = None
    """The name of the sheet to read in a workbook."""
    unit: str | None = None
    """The unit of files that state none."""
    scale: Positive = 1
    """Factor on every value."""
    timezone: Zone | None = None
    """The clock of files that state none, such as UTC. German local time by default."""
    date_order: Literal["day_first", "month_first"] | None = None
    """How to read dates like 01/02/2024."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, for numbers like 1.234."""
    stamp: Literal["start", "end"] | None = None
    """Whether a time marks the start or the end of its interval."""
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """Of text files that are neither Unicode nor Windows-1252, such as cp850."""


def _known_region(name: str) -> str:
    country, _, state = name.partition("-")
    try:
        holidays.country_holidays(country, subdiv=state or None)
    except NotImplementedError:
        raise ValueError("give a country or state, such as AT, DE-BY or ES-CT") from None
    return name


class MarketSettings(Section):
    zone: Literal["DE-LU", "AT", "NL", "BE", "FR", "CH", "DK1", "DK2", "ES"] = "DE-LU"
    """The bidding zone of `spot`. It sets the holidays, the downloads, and which futures count."""
    holidays: Annotated[str, AfterValidator(_known_region)] | None = None
    """Whose public holidays shape prices and load, such as DE-BY. By default the zone's country."""

    @property
    def region(self) -> str:
        return self.holidays or self.zone[:2]


class CheckSettings(Section):
    max_gap_hours: Whole
    """Gaps in hourly series up to this long are interpolated; longer ones stop the run."""
    max_stuck_hours: Count
    """An hourly series may repeat one value for at most this long."""
    max_age_days: Whole
    """History must reach to within this many days of the day of planning."""
    expectations: dict[AnySeries, list[dict[str, Any]]] = Field(default={})
    """By series, your own Great Expectations: each a `type` with its arguments. `column` is `value`
    unless given. One with `severity: warning` is only noted."""
    accept: list[str] = Field(default=[])
    """The ids of findings that you have looked at and accept, such as a price that is real."""


class SolverSettings(Section):
    method: Literal["auto", "direct"]
    """auto uses the structure of each study's model; direct solves one program from scratch."""
    indifference_prices: bool
    """Whether to find each offer's break-even price, which takes further solves."""
    gap: Annotated[Number, Field(ge=1e-9, le=0.5)]
    """Proven relative distance to the optimum at which a solve stops."""
    time_limit_s: Positive | None
    """Per solve. After it, the best plan so far is returned and marked."""
    workers: Count | None
    """Local worker processes; null uses the processor's cores."""
    dask_address: str | None
    """Address of an existing Dask scheduler to solve on, such as tcp://127.0.0.1:8786."""


class FetchSettings(Section):
    service: Literal["smard", "energy_charts", "entsoe"]
    """Where to download from."""
    series: list[Literal["spot", "load", "solar", "wind"]]
    """What to download. All but `spot` are the zone's, and never join files of your own."""
    fallback: bool = True
    """Whether the other services are asked for what this one fails to give."""
    history_days: Annotated[Count, Field(le=7_500)]
    """How far back missing days are fetched."""
    refresh_days: Whole
    """Recent days are fetched again, since they get revised."""
    timeout_s: Positive
    """Longest wait for a connection or for more data."""
    retries: Whole
    """Further tries after a time-out, a server error or status 429."""
    url: Annotated[str, Field(pattern=r"^https?://")] | None
    """Another address for the service, such as a mirror."""


class ScheduleSettings(Section):
    cron: str
    """When `hedgetree serve` fetches and plans."""
    timezone: Zone
    """The clock of `cron`."""
    studies: Annotated[list[str], Field(min_length=1)]
    """The studies that it plans."""


class Settings(Section):
    series: dict[AnySeries, SeriesSettings]
    """How to read the files of each series."""
    market: MarketSettings = MarketSettings()
    checks: CheckSettings
    solver: SolverSettings
    fetch: FetchSettings
    schedule: ScheduleSettings

    @property
    def meters(self) -> set[str]:
        """The customers' own series. They are no part of the series whose folder they are in."""
        return set()

    def of_series(self, name: str) -> SeriesSettings:
        return next((s for key, s in self.series.items() if key == name), SeriesSettings())
