"""Which share of a price in tranches to fix, and when."""

from datetime import date

import pandas as pd

from hedgetree.portfolio.formulas import TrancheTerms
from hedgetree.portfolio.indexes import Fixings


def tranche_orders(fixings: Fixings) -> pd.DataFrame:
    """A row for each tranche that is still to be fixed, at today's price."""
    rows = [
        {
            "year": fixing.begin.year,
            "day": pd.Timestamp(date.fromordinal(fixing.day[number])),
            "percent": 100 * fixing.weight[number],
            "fixed_before_percent": 100 * fixing.weight[:number].sum(),
            "price_eur_mwh": fixing.price_eur[number],
        }
        for index, periods in fixings.items()
        if isinstance(index.terms, TrancheTerms)
        for fixing in periods
        for number in range(1, len(fixing.day))
    ]
    return pd.DataFrame(rows)
