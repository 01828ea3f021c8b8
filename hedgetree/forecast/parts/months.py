"""Months move apart from their year. A share s of the fading shock's variance depends on the month
of delivery, through waves over the calendar:

    shock of month m = sqrt(1 - s) * Z + sqrt(s) * sum of wave(m) * its own Z

So winter moves against summer and a month against its quarter, while each month's own risk stays.
"""

import numpy as np

from hedgetree.arrays import Floats, Ints
from hedgetree.forecast.parts.level import (
    MIN_TRADING_DAYS,
    RETURN_DAYS,
    Level,
    futures_returns,
    recency,
)
from hedgetree.ingest.history import History

WAVE_MONTHS = (12, 4)
WAVES = 2 * len(WAVE_MONTHS)
# For a history without enough month futures.
USUAL_SHARE = 0.1


def waves(calendar_month: Ints) -> Floats:
    """Waves by months. Their squares add up to 1."""
    angles = 2 * np.pi * calendar_month / np.array(WAVE_MONTHS)[:, None]
    return np.vstack([np.cos(angles), np.sin(angles)]) / len(WAVE_MONTHS) ** 0.5


def fit_month_share(history: History, level: Level) -> float:
    """So that the returns of two months differ as much as they did, for their size."""
    if level.source != "futures":
        return USUAL_SHARE
    returns = futures_returns(history.frames["futures"], RETURN_DAYS)
    months = returns[returns["end"] - returns["begin"] <= np.timedelta64(31, "D")]
    pairs = months.merge(months, on="time").query("begin_x < begin_y")
    if pairs["time"].nunique() < MIN_TRADING_DAYS:
        return USUAL_SHARE
    one, other = (
        level.short_volatility * np.exp(-level.reversion * pairs[f"lead_{k}"].to_numpy())
        for k in "xy"
    )
    wave, other_wave = (waves(pairs[f"begin_{k}"].dt.month.to_numpy()) for k in "xy")
    weights, first, second = recency(pairs["time"]), pairs["log_return_x"], pairs["log_return_y"]
    # Var[difference] = (one - other)^2 + s * 2 * one * other * (1 - the waves' correlation)
    together = weights @ (one - other) ** 2
    apart = weights @ (2 * one * other * (1 - np.sum(wave * other_wave, axis=0)))
    variance = weights @ (one**2 + other**2 + 2 * level.long_volatility**2)
    seen = variance * (weights @ (first - second) ** 2) / (weights @ (first**2 + second**2))
    return float(np.clip((seen - together) / apart, 0, 1))
