"""Capacity prices of reserve. Nobody quotes them ahead, so they rest on the history:

    price = the expected level * a past day's price / the last year's mean * a lasting move

Paths replay runs of past days of the same season, with all products together. The markets are small
and can saturate, so the lasting move is large, and all products share it.
"""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.forecast.model import Array, Diagnostic, Record, Row
from hedgetree.forecast.parts import climate, drifts
from hedgetree.forecast.parts.draws import Draws
from hedgetree.ingest.history import History
from hedgetree.market.calendar import Hours
from hedgetree.market.reserve import BLOCK_H
from hedgetree.params.profiles import ByMonth, FromDates, by_day

MIN_DAYS, MOST_DAYS = 28, 3 * 365
SAMPLE_PATHS = 50
# Of the logarithm in a year. A calm history says nothing of the stores that are still to be built.
LEAST_LASTING_MOVE = 0.3


class ReservePrices(Record):
    days: list[date]
    ratios: dict[str, Array]
    """By product: past days by blocks, over the mean of all these days."""
    level_eur_mw_h: dict[str, Array]
    """By product, and by the days of the horizon."""

    def paths(self, hours: Hours, draws: Draws) -> dict[str, Floats]:
        """By product, without the lasting move."""
        drawn = hours.each_hour(climate.draw_days(self.days, hours.days, draws))
        return {
            product: self.level_eur_mw_h[product][hours.day]
            * ratios[drawn, hours.clock_hour // BLOCK_H]
            for product, ratios in self.ratios.items()
        }


def fit_reserve(
    history: History,
    products: Sequence[str],
    hours: Hours,
    own_levels: Mapping[str, float | ByMonth | FromDates],
) -> tuple[ReservePrices, drifts.Drift, Diagnostic]:
    """The days of the last year are replayed, and all years measure the lasting move."""
    tables = {product: climate.whole_days(history, product) for product in products}
    together = pd.concat(tables, axis="columns").dropna()
    last_year, ratios, levels, rows = together.tail(climate.YEAR_DAYS), {}, {}, list[Row]()
    for product in products:
        prices = last_year[product].to_numpy().reshape(len(last_year), -1, BLOCK_H).mean(axis=2)
        mean = float(prices.mean())
        ratios[product] = (prices / (mean or 1)).round(4)
        levels[product] = by_day(own_levels.get(product, mean), hours.days, before=mean)
        row: Row = {"product": product, "days": len(last_year), "their mean": mean}
        rows.append(row | {"expected": float(levels[product].mean())})
    fitted = ReservePrices(days=list(last_year.index), ratios=ratios, level_eur_mw_h=levels)
    diagnostic = Diagnostic(title="Reserve prices", rows=rows, remark="In EUR per MW and hour.")
    return fitted, _lasting_move(together, fitted), diagnostic


def _lasting_move(together: pd.DataFrame, fitted: ReservePrices) -> drifts.Drift:
    """Of the mean over the products, beyond what the replayed days explain."""
    past = Hours.of_days(together.index[0], (together.index[-1] - together.index[0]).days + 1)
    daily = together.mean(axis="columns").reindex(past.days).to_numpy()
    year = Hours.of_days(past.end_day, climate.YEAR_DAYS)
    draws = Draws(np.random.default_rng(0), SAMPLE_PATHS)
    ratios = np.mean(list(fitted.ratios.values()), axis=(0, 2))
    simulated = ratios[climate.draw_days(fitted.days, year.days, draws)]
    measures = (
        drifts.volume_measure(past, daily[None, past.day]),
        drifts.volume_measure(year, simulated[:, year.day]),
    )
    drift = drifts.fit_drift(drifts.RESERVE, *measures, years_behind=1)
    return drift.model_copy(update={"lasting": max(drift.lasting, LEAST_LASTING_MOVE)})
