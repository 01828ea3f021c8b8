"""The prices that deals are valued at: real ones before the day of planning, and then the curve."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.forecast.parts.forward_curve import forward_curve, latest_quotes
from hedgetree.forecast.parts.fuel_curve import fuel_curve
from hedgetree.forecast.parts.shape import fit_shape
from hedgetree.ingest.history import LATEST_SPOT, History
from hedgetree.market.calendar import HOURS_PER_WEEK, Hours
from hedgetree.market.products import QUOTE_SERIES, SPOT_SERIES, Product


@dataclass(frozen=True)
class Curves:
    hours: Hours
    today: date
    """The day of planning. Its first hour is the first that has not been delivered."""
    price_eur: Mapping[str, Floats]
    """By commodity and hour, per MWh or tonne. NaN where no price is known."""

    @classmethod
    def of(
        cls, history: History, commodities: Collection[str], first: date, today: date, end: date
    ) -> "Curves":
        """They reach at least from `first` to before `end`, and always over the day of planning."""
        past = Hours(min(first, today), today)
        ahead = Hours(today, max(end, Hours.of_days(today, 1).end_day))
        if LATEST_SPOT in history:
            history = _with_latest_spot(history)
        prices = {
            name: np.r_[real_prices(history, name, past), _expected_prices(history, name, ahead)]
            for name in sorted(commodities)
            if SPOT_SERIES.get(name, "") in history
        }
        return cls(Hours(past.first_day, ahead.end_day), today, prices)

    def prices(self, commodity: str) -> Floats:
        return self.price_eur.get(commodity, np.broadcast_to(np.nan, len(self.hours)))

    def hour_of(self, day: date) -> int:
        """The number of the first hour that is not before this day."""
        days = (day - self.hours.first_day).days
        if days >= len(self.hours.days):
            return len(self.hours)
        return int(self.hours.day_starts[max(days, 0)])

    def span(self, begin: date, end: date) -> slice:
        return slice(self.hour_of(begin), self.hour_of(end))


def real_prices(history: History, commodity: str, hours: Hours) -> Floats:
    """By hour, and NaN before the history begins. A day's fuel costs its last price before that
    day."""
    if not hours.days:
        return np.empty(0)
    if commodity == "power":
        return real_hours(_with_latest_spot(history).series("spot"), hours)
    eves = pd.to_datetime(hours.days, utc=True) - pd.Timedelta(days=1)
    return history.series(commodity).asof(eves).to_numpy()[hours.day]


def real_hours(series: "pd.Series[float]", hours: Hours) -> Floats:
    """Hours after the end of the series repeat its last week."""
    values, is_later = series.reindex(hours.utc).to_numpy(copy=True), hours.utc > series.index[-1]
    hours_later = (hours.utc[is_later] - series.index[-1]) // pd.Timedelta(hours=1)
    last_week = series.to_numpy()[-HOURS_PER_WEEK:]
    values[is_later] = last_week[(hours_later - 1) % len(last_week)]
    return values


def _with_latest_spot(history: History) -> History:
    frames = dict(history.frames)
    frames["spot"] = pd.concat([frames["spot"], frames.pop(LATEST_SPOT, None)], ignore_index=True)
    return History(frames, history.region)


def _expected_prices(history: History, commodity: str, hours: Hours) -> Floats:
    """For power, the user's own curve counts wherever it reaches."""
    if commodity != "power":
        return fuel_curve(history, commodity, hours)[0][hours.day]
    own = np.full(len(hours), np.nan)
    if "forward_curve" in history:
        own = history.series("forward_curve").reindex(hours.utc).to_numpy()
    if np.isfinite(own).all():
        return own
    fitted = forward_curve(history, "spot", fit_shape(history, "spot"), hours).over(hours)
    return np.where(np.isnan(own), fitted, own)


def last_settlements(history: History, today: date) -> dict[Product, float]:
    """Those of each commodity's last trading day before the day of planning."""
    prices = {}
    for commodity, series in QUOTE_SERIES.items():
        quotes = latest_quotes(history.frames[series], today) if series in history else []
        last_day = max((quote.traded for quote in quotes), default=None)
        for quote in (quote for quote in quotes if quote.traded == last_day):
            prices[Product(commodity, quote.begin, quote.end, quote.shape)] = quote.middle_eur_mwh
    return prices
