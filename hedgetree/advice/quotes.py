"""What the files tell of the listed products: their last settlements, and where those lack."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

import pandas as pd

from hedgetree.book.curves import last_settlements
from hedgetree.ingest.history import History
from hedgetree.market.listing import lists_peak
from hedgetree.market.products import QUOTE_SERIES, Product


@dataclass(frozen=True)
class Quotes:
    price_eur_mwh: Mapping[Product, float] = field(default_factory=dict)
    """Of each commodity's last trading day before the day of planning."""
    last_day: Mapping[Product, date] = field(default_factory=dict)
    """Of each product that is still to be delivered: when it last had a settlement."""
    has_peak: bool = True
    """Whether the zone lists peak products."""

    @classmethod
    def of(cls, history: History, today: date) -> "Quotes":
        last_day = {}
        for commodity, series in QUOTE_SERIES.items():
            if series in history:
                rows = history.frames[series]
                is_known = rows["time"] < pd.Timestamp(today, tz="UTC")
                rows = rows[is_known & (rows["end"] > pd.Timestamp(today))]
                last = rows.groupby(["begin", "end", "shape"], as_index=False)["time"].max()
                for begin, end, shape, time in last.itertuples(index=False):
                    last_day[Product(commodity, begin.date(), end.date(), shape)] = time.date()
        return cls(last_settlements(history, today), last_day, lists_peak(history.region))

    def gap(self, product: Product) -> str:
        """A sentence on why a product has no settlement as its price. Empty if it has one."""
        if product in self.price_eur_mwh:
            return ""
        since = f"since {day}" if (day := self.last_day.get(product)) else "in your files"
        return f"No settlement of this product {since}, so the price is the forward curve's."
