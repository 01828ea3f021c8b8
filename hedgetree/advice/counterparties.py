"""What each counterparty owes today, and may come to owe on the paths."""

from datetime import date, timedelta
from functools import lru_cache

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.book.credit import Credit
from hedgetree.hedge.exchange import Exchange

FIRST_COLUMNS = ["counterparty", "owes_eur", "may_owe_eur"]


def counterparty_table(credit: Credit | None, exchange: Exchange, tail: float) -> pd.DataFrame:
    """`may_owe_eur` is the 1 - `tail` quantile of the peak exposure over the horizon, and
    `we_may_owe_eur` the same in the other direction."""
    schedule, products = exchange.desk.schedule, exchange.desk.products
    credit = credit or Credit(schedule.today, schedule.today)

    @lru_cache(maxsize=1)
    def level_of(number: int) -> Floats:
        marks = exchange.prices[number]
        levels = np.maximum(marks, 1) / np.maximum(marks[:, :1], 1)
        return np.pad(levels, ((0, 0), (0, len(schedule.moments) - marks.shape[1])), "edge")

    def levels(commodity: str, month: date) -> Floats | float:
        """A month outside the horizon moves as the nearest one inside it does."""
        alike = [n for n, p in enumerate(products) if (p.commodity, p.shape) == (commodity, "base")]
        if not alike or month < schedule.today.replace(day=1):
            return 1.0
        return level_of(min(alike, key=lambda number: abs(products[number].begin - month)))

    mornings = [moment.day + timedelta(days=1) for moment in schedule.moments]
    owed_eur = credit.on_paths(mornings, levels).values()
    table = credit.table().assign(
        may_owe_eur=[max(0.0, np.quantile(eur.max(axis=1), 1 - tail)) for eur in owed_eur],
        we_may_owe_eur=[max(0.0, np.quantile(-eur.min(axis=1), 1 - tail)) for eur in owed_eur],
    )
    return table[[*FIRST_COLUMNS, *table.columns.drop(FIRST_COLUMNS)]]
