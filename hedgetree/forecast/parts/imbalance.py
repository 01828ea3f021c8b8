"""The imbalance price: the spot price plus a past day's difference to it, in units of the level."""

from datetime import date

import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.forecast.model import Array, Record
from hedgetree.forecast.parts.daily import by_clock_hour, level_around
from hedgetree.forecast.parts.draws import Draws
from hedgetree.ingest.history import History
from hedgetree.market.calendar import ZONE, Hours

SERIES, COLUMN = "imbalance", "imbalance_eur_mwh"
MIN_DAYS = 28


class Imbalance(Record):
    days: list[date]
    differences: Array
    """Past days by 24 clock hours."""

    def paths(self, hours: Hours, draws: Draws) -> Floats:
        drawn = (draws.uniform(len(hours.days)) * len(self.days)).astype(int)
        return self.differences[hours.each_hour(drawn), hours.clock_hour]


def fit_imbalance(history: History) -> tuple[Imbalance | None, list[str]]:
    """With a warning if its files are of no use."""
    if SERIES not in history:
        return None, []
    spot = history.series("spot")
    level = pd.Series(level_around(spot.to_numpy(), 24), spot.index)
    hours = Hours(spot.index[0].tz_convert(ZONE).date(), history.end_day("spot"))
    relative = ((history.series(SERIES) - spot) / level).reindex(hours.utc)
    table = pd.DataFrame(by_clock_hour(hours, relative.to_numpy()), index=hours.days).dropna()
    if len(table) < MIN_DAYS:
        return None, [
            f"The imbalance prices share only {len(table)} whole days with the spot prices, so "
            f"they are not used. Add at least {MIN_DAYS}."
        ]
    return Imbalance(days=list(table.index), differences=table.to_numpy().round(3)), []
