"""The shape of a series within the hour, from whatever quarter hours its history has.

Each hour takes the quarters of one of the past hours most like it: in its clock time, and in its
changes from the hour before and to the hour after. So it keeps the ramps, and the saw teeth that
hourly bids leave in prices. All is measured in the month's mean change from hour to hour.
"""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from hedgetree.arrays import Floats
from hedgetree.forecast.model import Array, Diagnostic, Record, Row
from hedgetree.ingest.history import History
from hedgetree.market import quarter_hours
from hedgetree.market.calendar import Hours

TITLE = "The shape within the hour"
HISTORY_DAYS, KEPT_DAYS = 365, 56
NEIGHBOURS = 5
# An hour on the clock counts like this much of a change.
CLOCK_WEIGHT = 0.3
# Changes are rounded to these, so that neighbours are looked for once and not on every path.
CHANGES = np.linspace(-6, 6, 49)


class WithinHour(Record):
    signs: Array
    """Past hours by three: the clock hour, the change into it, and the change out of it."""
    quarters: Array
    """Past hours by quarters: how far each lay above its hour."""
    days: int
    """Of quarter hours in the history."""

    def above(self, hourly: Floats, hours: Hours, seeds: Sequence[Sequence[int]]) -> Floats:
        """Paths by quarter hours."""
        weights = np.array([CLOCK_WEIGHT, 1, 1])
        grid = np.stack(np.meshgrid(np.arange(24), CHANGES, CHANGES, indexing="ij"), axis=-1)
        nearest = KDTree(self.signs * weights).query(grid * weights, NEIGHBOURS)[1]
        size, *changes = _changes(hourly, hours)
        into, out = (np.searchsorted((CHANGES[1:] + CHANGES[:-1]) / 2, c) for c in changes)
        picks = [np.random.default_rng(s).integers(NEIGHBOURS, size=len(hours)) for s in seeds]
        centred = self.quarters - self.quarters.mean(axis=1, keepdims=True)  # They were rounded.
        taken = centred[nearest[hours.clock_hour, into, out, np.array(picks)]]
        return (size[..., None] * taken).reshape(len(hourly), -1)


def _changes(hourly: Floats, hours: Hours) -> tuple[Floats, Floats, Floats]:
    """Paths by hours: the month's mean absolute change, and in that unit the changes into the hour
    and out of it."""
    change = np.diff(hourly, axis=1)
    into, out = np.pad(change, ((0, 0), (1, 0)), "edge"), np.pad(change, ((0, 0), (0, 1)), "edge")
    size = pd.DataFrame(np.abs(into).T).groupby(hours.month).mean().to_numpy().T[:, hours.month]
    unit = np.maximum(size, 1e-9)
    return size, into / unit, out / unit


def real_quarters(history: History, series: str, hours: Hours) -> tuple[Floats, Floats]:
    """The hours' means, and hours by quarters how far each lies above. NaN where it is unknown."""
    rows = history.frames[series].set_index("time").reindex(hours.utc)
    above = rows.reindex(columns=quarter_hours.COLUMNS).to_numpy(dtype=float)
    return rows["value"].to_numpy(dtype=float), above


def fit_within_hour(history: History, series: str) -> WithinHour | None:
    """None without a whole day of quarter hours. Hours that were only written four times, as the
    prices before October 2025 are, do not count."""
    if quarter_hours.COLUMNS[0] not in history.frames[series]:
        return None
    end = history.end_day(series)
    hours = Hours(end - timedelta(days=HISTORY_DAYS), end)
    hourly, above = real_quarters(history, series, hours)
    size, into, out = (values[0] for values in _changes(hourly[None], hours))
    is_known = np.isfinite(above).all(axis=1) & np.isfinite(into + out) & (size > 0)
    is_whole = np.bincount(hours.day, is_known) == np.bincount(hours.day)
    varies = np.bincount(hours.day, np.abs(np.nan_to_num(above)).max(axis=1) > 1e-6) > 0
    if not len(days := np.flatnonzero(is_whole & varies)):
        return None
    kept = np.isin(hours.day, days[np.linspace(0, len(days) - 1, KEPT_DAYS).round().astype(int)])
    return WithinHour(
        signs=np.column_stack([hours.clock_hour, into, out])[kept].round(3),
        quarters=(above[kept] / size[kept, None]).round(3),
        days=len(days),
    )


def diagnostic(shapes: dict[str, WithinHour]) -> Diagnostic:
    rows: list[Row] = [
        {"series": name, "days of quarter hours": shape.days} for name, shape in shapes.items()
    ]
    remark = "The paths use it with step_minutes: 15. Other series stay flat within the hour."
    return Diagnostic(title=TITLE, rows=rows, remark=remark)
