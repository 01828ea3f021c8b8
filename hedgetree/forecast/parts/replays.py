"""How the levels of power, gas and CO2 moved when they moved most."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from hedgetree.arrays import Floats
from hedgetree.forecast.model import Array, Record
from hedgetree.forecast.parts.daily import LOWEST_LEVEL_EUR_MWH
from hedgetree.forecast.parts.level import futures_returns
from hedgetree.ingest.history import History

# Each from the calm before it to its end.
EPISODES = {
    "prices of 2021-22": (date(2021, 8, 1), date(2022, 9, 1)),
    "prices of 2023": (date(2022, 12, 1), date(2024, 3, 1)),
}
# Long enough for the weather to even out.
MEAN_DAYS = 35
SWING = "the history's steepest"
MIN_DAYS = 180
NEAR_YEARS = 0.5
SPREAD_DAYS = 91
MAX_DAYS = 10 * 365
TYPICAL_FADING, MAX_FADING, SHRINKAGE = 1.0, 2.0, 0.2


class Replay(Record):
    levels: dict[str, Array]
    """By series and day, relative to the first day."""


class Extremes(Record):
    """In logs."""

    swings: dict[str, Replay]
    """The steepest rise and fall of power within a horizon's length, by name."""
    day: dict[str, float]
    """By series, its move on the day on which power's futures moved most, counted as a rise."""
    gas_against_power: float
    """The largest move within a quarter."""
    day_fading: float = 0
    """Per year: how fast that day's move of power and gas fades with the time to delivery."""


def _mean_levels(history: History, series: Sequence[str]) -> pd.DataFrame:
    daily = pd.DataFrame({name: history.series(name).resample("D").mean() for name in series})
    means = daily.ffill(limit=7).rolling(MEAN_DAYS, center=True, min_periods=MEAN_DAYS // 2).mean()
    return means.assign(spot=means["spot"].clip(lower=LOWEST_LEVEL_EUR_MWH))


def daily_returns(history: History, fuels: Sequence[str]) -> pd.DataFrame:
    """In logs, by day and series; NaN without a quote. Power's are those of its near futures."""
    returns = {name: np.log(history.series(name)).diff() for name in fuels}
    returns["spot"] = pd.Series(index=pd.DatetimeIndex([], tz="UTC"), dtype=float)
    if "futures" in history:
        # The shortest pause that a product has, which is longer over weekends and holidays.
        pairs = pd.concat(
            [futures_returns(history.frames["futures"], days) for days in range(1, 6)]
        )
        near = pairs[pairs["lead"] <= NEAR_YEARS].drop_duplicates(["time", "begin", "end"])
        returns["spot"] = near.groupby("time")["log_return"].mean()
    return pd.DataFrame(returns).resample("D").sum(min_count=1).tail(MAX_DAYS)


def extremes(history: History, returns: pd.DataFrame, horizon_days: int) -> Extremes:
    """Before its futures begin, power moves as its mean spot price does."""
    smooth = np.log(_mean_levels(history, list(returns))).diff().dropna().tail(MAX_DAYS)
    quoted = returns.reindex(smooth.index)
    has_futures = quoted["spot"].notna().cummax()
    logs = quoted.fillna(0).where(has_futures, smooth, axis="index").cumsum()
    swings = {}
    for name, sign in (("rise", 1), ("fall", -1)):
        power = sign * logs["spot"]
        last = (power - power.rolling(horizon_days, min_periods=1).min()).idxmax()
        first = power[:last].tail(horizon_days).idxmin()
        ratios = np.exp(logs[first:last] - logs.loc[first]).round(4)
        levels = {series: ratios[series].to_numpy() for series in ratios}
        swings[f"{SWING} {name}, from {first:%Y-%m-%d}"] = Replay(levels=levels)
    moves = (quoted if has_futures.any() else smooth).fillna(0)
    wildest = moves.loc[moves["spot"].abs().idxmax()]
    spread = (smooth.get("gas", smooth["spot"]) - smooth["spot"]).rolling(SPREAD_DAYS, 1).sum()
    return Extremes(
        swings=swings,
        day=(wildest * np.sign(wildest["spot"])).to_dict(),
        day_fading=_fading(history, wildest.name),
        gas_against_power=spread.abs().max(),
    )


def _fading(history: History, day: Any) -> float:
    """move = its size at delivery * exp(-fading * years to delivery), fitted to the returns of that
    day's base products. It is shrunk towards a typical value."""
    quotes = history.frames.get("futures")
    if quotes is None:
        return TYPICAL_FADING
    is_ahead = (quotes["begin"] > day.tz_localize(None)) & (quotes["shape"] == "base")
    quotes = quotes[is_ahead & quotes["time"].between(day - pd.Timedelta(days=5), day)]
    quotes = quotes[(quotes["end"] - quotes["begin"]).dt.days >= 28]
    before = quotes[quotes["time"] < day].drop_duplicates(["begin", "end"], keep="last")
    both = quotes[quotes["time"] == day].merge(before, on=["begin", "end"], suffixes=("", "_then"))
    middle = both["begin"] + (both["end"] - both["begin"]) / 2
    years = (middle - day.tz_localize(None)).dt.days.to_numpy() / 365
    moves = np.log(both["value"].clip(1) / both["value_then"].clip(1)).to_numpy()
    if not moves.any():
        return TYPICAL_FADING
    moves = moves / moves[np.abs(moves).argmax()]

    def misses(x: Floats) -> Floats:
        return np.r_[x[0] * np.exp(-x[1] * years) - moves, SHRINKAGE * (x[1] - TYPICAL_FADING)]

    return float(least_squares(misses, [1, TYPICAL_FADING], bounds=(0, MAX_FADING)).x[1])


def replays(history: History, series: Sequence[str]) -> dict[str, Replay]:
    """Those of the `EPISODES` of which the history holds at least the first half year."""
    means = _mean_levels(history, series)
    found = {}
    for name, (first, end) in EPISODES.items():
        episode = means.reindex(pd.date_range(first, end, tz="UTC"))
        episode = episode[np.logical_and.accumulate(episode.notna().all(axis=1).to_numpy())]
        if len(episode) >= MIN_DAYS:
            ratios = (episode / episode.iloc[0]).round(4)
            found[name] = Replay(levels={column: ratios[column].to_numpy() for column in series})
    return found
