"""How the levels of power, gas and CO2 moved in the two great swings of recent history."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from hedgetree.forecast.model import Array, Record
from hedgetree.forecast.parts.daily import LOWEST_LEVEL_EUR_MWH
from hedgetree.ingest.history import History

# Each from the calm before it to its end.
EPISODES = {
    "prices of 2021-22": (date(2021, 8, 1), date(2022, 9, 1)),
    "prices of 2023": (date(2022, 12, 1), date(2024, 3, 1)),
}
# Long enough for the weather to even out.
MEAN_DAYS = 35
MIN_DAYS = 180


class Replay(Record):
    levels: dict[str, Array]
    """By series and day, relative to the first day."""


def replays(history: History, series: Sequence[str]) -> dict[str, Replay]:
    """Those of which the history holds at least the first half year."""
    daily = pd.DataFrame({name: history.series(name).resample("D").mean() for name in series})
    means = daily.ffill(limit=7).rolling(MEAN_DAYS, center=True, min_periods=MEAN_DAYS // 2).mean()
    means["spot"] = means["spot"].clip(lower=LOWEST_LEVEL_EUR_MWH)
    found = {}
    for name, (first, end) in EPISODES.items():
        episode = means.reindex(pd.date_range(first, end, tz="UTC"))
        episode = episode[np.logical_and.accumulate(episode.notna().all(axis=1).to_numpy())]
        if len(episode) >= MIN_DAYS:
            ratios = (episode / episode.iloc[0]).round(4)
            found[name] = Replay(levels={column: ratios[column].to_numpy() for column in series})
    return found
