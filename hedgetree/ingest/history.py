"""What a study asks of the past, and the checked history that it gets."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.ingest.expectations import Outcome
from hedgetree.ingest.series import series_of
from hedgetree.market.calendar import GERMANY, HOURS_PER_WEEK, ZONE, Hours, midnight_utc

# The hourly series of a history end together, for the fit. This frame has the spot prices that are
# known beyond that end, at which deals are settled.
LATEST_SPOT = "spot/latest"


@dataclass(frozen=True)
class Need:
    series: str
    days: int
    """Days that must be there and pass every check, up to the end of the history."""
    earlier_days: int = 0
    """Further days before those, used as far as they exist."""
    optional: bool = False
    """If it is missing or stale, the study goes on without it."""
    may_lack: bool = False
    """It may have no files at all, but those that it has must do."""
    used_by: str = ""
    """The key of the parameters that calls for it."""
    for_deals_in: str = ""
    """A commodity. The series is read only if the deal list has deals in it."""
    limits_mw: tuple[tuple[str, float], ...] = ()
    """Of the deal list: each commodity with its position limit, which no single deal exceeds."""
    sample_annual_mwh: float | None = None
    """Of a demand: what the synthetic sample is scaled to."""


@dataclass(frozen=True)
class Finding:
    series: str
    check: str
    result: str
    """passed, filled, note or failed"""
    detail: str
    outcome: Outcome | None = None
    """Of a check by Great Expectations."""


@dataclass(frozen=True)
class History:
    """Only what was known before the study's start. Frames have `time`, `value` and `unit`."""

    frames: Mapping[str, pd.DataFrame]
    region: str = GERMANY
    """Whose holidays count."""

    def without_deals(self) -> "History":
        frames = {k: frame for k, frame in self.frames.items() if k not in ("trades", "schedules")}
        return History(frames, self.region)

    def region_of(self, series: str) -> str:
        return "ES" if series == "spot_es" and not self.region.startswith("ES") else self.region

    def __contains__(self, series: str) -> bool:
        return series in self.frames

    def before(self, day: date) -> "History":
        """As it was known then, without deals and the user's own forecasts."""
        frames = {}
        for name, frame in self.frames.items():
            series = series_of(name)
            cut = midnight_utc(day) if series.hourly else pd.Timestamp(day, tz="UTC")
            is_the_users = name == "trades" or series.is_ahead or series.is_own_record
            if not is_the_users and (frame["time"] < cut).any():
                frames[name] = frame[frame["time"] < cut]
        return History(frames, self.region)

    def unit(self, series: str) -> str:
        return str(self.frames[series]["unit"].iloc[0])

    def series(self, series: str) -> "pd.Series[float]":
        return self.frames[series].set_index("time")["value"]

    def end_day(self, series: str) -> date:
        """The first day without data."""
        last: pd.Timestamp = self.frames[series]["time"].iloc[-1]
        return last.tz_convert(ZONE).date() + timedelta(days=1)

    def real_or_last_years(self, series: str, hours: Hours) -> Floats:
        """Hours that are still to come repeat those of 52 weeks before, and so their weekdays."""
        values, year_h = self.series(series), 52 * HOURS_PER_WEEK
        hours_later = (hours.utc - values.index[-1]) // pd.Timedelta(hours=1)
        years_back = np.ceil(np.maximum(hours_later, 0) / year_h)
        times = hours.utc - pd.to_timedelta(years_back * year_h, unit="h")
        return values.reindex(times, method="nearest").to_numpy()

    def last_days(self, series: str, days: int) -> tuple[Hours, Floats]:
        """The last whole days of an hourly series, which have no gaps."""
        end = self.end_day(series)
        hours = Hours(end - timedelta(days=days), end)
        return hours, self.series(series).loc[hours.utc].to_numpy(dtype=float)
