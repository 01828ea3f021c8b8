"""The daily forward curve of gas or CO2."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.errors import HedgetreeError
from hedgetree.forecast.parts.daily import month_of
from hedgetree.forecast.parts.forward_curve import Quote, latest_quotes, with_whole_products
from hedgetree.ingest.history import History
from hedgetree.market.calendar import Hours

NAMES = {"gas": "gas", "co2": "CO2"}
QUOTED = ("gas", "co2", "coal")
MAX_RATIO_TO_SPOT = 3
UNQUOTED_DAYS_REMARKED, QUARTER_DAYS = 28, 92
# Typical of TTF: January is this much above the year's mean, and July as much below it.
WINTER_PREMIUM, DEAREST_MONTH = 0.06, 0


def fuel_curve(history: History, fuel: str, hours: Hours, growth: float = 0) -> tuple[Floats, str]:
    """By day, and a warning if quotes are lacking. Without any, it grows at the yearly rate."""
    last_eur = float(history.series(fuel).iloc[-1])
    frame = history.frames.get(f"{fuel}_futures")
    quotes = [] if frame is None else _still_to_deliver(current_quotes(frame))
    whole = with_whole_products(hours, quotes)
    quotes = [quote for quote in quotes if quote.begin >= whole.first_day]
    if not quotes:
        years = ((hours.first_day - history.end_day(fuel)).days + np.arange(len(hours.days))) / 365
        course = f"grows by {growth:.1%} a year from" if growth else "stays flat at"
        warning = (
            f"There are no current {fuel}_futures, so the expected {NAMES.get(fuel, fuel)} price "
            f"{course} its last value, {last_eur:.2f} {history.unit(fuel)}."
        )
        return last_eur * np.exp(growth * years), warning if fuel in QUOTED else ""
    nearest = min(quotes, key=lambda quote: quote.end)
    if not 1 / MAX_RATIO_TO_SPOT < nearest.middle_eur_mwh / last_eur < MAX_RATIO_TO_SPOT:
        raise HedgetreeError(
            f"{fuel}_futures: the quote from {nearest.begin} is {nearest.middle_eur_mwh:.4g}, but "
            f"{fuel} last cost {last_eur:.4g}. Check the unit of both series."
        )
    prices = daily_prices(quotes, whole, last_eur, fuel)[-len(hours.days) :]
    unquoted_days = (hours.end_day - max(quote.end for quote in quotes)).days
    if unquoted_days < UNQUOTED_DAYS_REMARKED:
        return prices, ""
    seasons = ", apart from its usual winter premium" if fuel == "gas" else ""
    return prices, (
        f"{fuel}_futures end {unquoted_days} days before the horizon does, so the expected "
        f"{NAMES.get(fuel, fuel)} price stays flat from there{seasons}."
    )


def _still_to_deliver(quotes: list[Quote]) -> list[Quote]:
    """The quote for a product in delivery prices its remaining days."""
    rests = (replace(q, begin=max(q.begin, q.traded + timedelta(days=1))) for q in quotes)
    return [quote for quote in rests if quote.begin < quote.end]


def current_quotes(frame: pd.DataFrame) -> list[Quote]:
    """The latest ones. One that is a few days old moves as the nearest quoted product has since."""
    last_day = frame["time"].max()
    latest = frame[frame["time"] == last_day]
    quotes = []
    for quote in latest_quotes(frame, last_day.date() + timedelta(days=1)):
        then = frame[frame["time"] == pd.Timestamp(quote.traded, tz="UTC")]
        both = then.merge(latest, on=["begin", "end", "shape"], suffixes=("_then", ""))
        move = 1.0
        if len(both):
            nearest = both.loc[(both["begin"] - pd.Timestamp(quote.begin)).abs().idxmin()]
            move = nearest["value"] / nearest["value_then"]
        low, high = quote.low_eur_mwh * move, quote.high_eur_mwh * move
        quotes.append(replace(quote, low_eur_mwh=low, high_eur_mwh=high))
    return quotes


def daily_prices(quotes: list[Quote], hours: Hours, before_eur: float, fuel: str) -> Floats:
    """Short products first; a longer one prices the days that they leave open.

    Days without a quote lie on the line between their neighbours, from `before_eur` on. Gas has its
    usual seasons there, and inside a product that is longer than a quarter.
    """
    span = Hours(hours.first_day, max(hours.end_day, *(quote.end for quote in quotes)))
    day_hours, prices = np.bincount(span.day), np.full(len(span.days), np.nan)
    winter = np.cos(2 * np.pi * (month_of(span.days) - DEAREST_MONTH) / 12)
    season = 1 + (fuel == "gas") * WINTER_PREMIUM * winter
    for quote in sorted(quotes, key=lambda quote: quote.days):
        days = slice((quote.begin - span.first_day).days, (quote.end - span.first_day).days)
        day_prices, weights = prices[days], day_hours[days]
        if (is_open := np.isnan(day_prices)).any():
            rest_eur = quote.middle_eur_mwh * weights.sum() - np.nansum(day_prices * weights)
            pattern = season[days][is_open] ** (quote.days > QUARTER_DAYS)
            day_prices[is_open] = pattern * rest_eur / (weights[is_open] @ pattern)
    quoted = np.flatnonzero(np.isfinite(prices))
    levels = np.r_[before_eur / season[0], (prices / season)[quoted]]
    # A quarter's last month says less of the level than the whole quarter does.
    last = quoted[quoted > quoted[-1] - QUARTER_DAYS + 2]
    beyond = prices[last].mean() / season[last].mean() if fuel == "gas" else levels[-1]
    level = np.interp(range(len(prices)), np.r_[-1, quoted], levels, right=beyond)
    return np.where(np.isnan(prices), season * level, prices)[: len(hours.days)]
