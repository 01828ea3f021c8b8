"""The hourly price forward curve: the seasonal shape, bent as little as possible to the quotes."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd
from scipy.optimize import lsq_linear

from hedgetree.arrays import Bools, Floats
from hedgetree.errors import HedgetreeError
from hedgetree.forecast.model import Array, Diagnostic, Record, Row
from hedgetree.forecast.parts.daily import LOWEST_LEVEL_EUR_MWH
from hedgetree.forecast.parts.shape import SHAPE_DAYS, Shape
from hedgetree.ingest.history import History, Need
from hedgetree.market.calendar import HOURS_PER_YEAR, Hours, midnight_utc
from hedgetree.market.products import Product

MAX_QUOTE_SPREAD_DAYS = 5
MONTH_DAYS = 28
# A week is dropped if it leaves less than this of a month, whose few other hours would otherwise
# have to absorb any disagreement between the two quotes.
MIN_UNCOVERED_SHARE = 0.2
RECENT_LEVEL_HALF_LIFE_DAYS = 180


@dataclass(frozen=True)
class Quote:
    begin: date
    end: date
    shape: str
    low_eur_mwh: float
    high_eur_mwh: float
    """Bid and ask; both are the settlement where there is one."""
    traded: date = date.min

    @property
    def days(self) -> int:
        return (self.end - self.begin).days

    @property
    def middle_eur_mwh(self) -> float:
        return (self.low_eur_mwh + self.high_eur_mwh) / 2

    def delivers(self, hours: Hours) -> Bools:
        return Product("power", self.begin, self.end, self.shape).delivers(hours)


class ForwardCurve(Record):
    first_day: date
    end_day: date
    """At or after the horizon's end: the curve covers all of each product that it uses."""
    price_eur_mwh: Array
    repricing: list[Row]
    warning: str = ""

    def over(self, hours: Hours) -> Floats:
        return self.price_eur_mwh[: len(hours)]

    def table(self) -> pd.DataFrame:
        hours = Hours(self.first_day, self.end_day)
        return pd.DataFrame({"time_utc": hours.utc, "price_eur_mwh": self.price_eur_mwh})

    def diagnostic(self) -> Diagnostic:
        rows = self.repricing or [{"quotes used": 0}]
        return Diagnostic(title="Forward curve against its quotes", rows=rows, remark=self.warning)


def curve_needs(series: str, days: int, all_days: int = SHAPE_DAYS) -> list[Need]:
    """The zone's futures and temperatures say nothing about another market."""
    of_zone = [
        Need("futures", 0, earlier_days=SHAPE_DAYS, optional=True),
        Need("temperature", 0, earlier_days=SHAPE_DAYS, optional=True),
    ]
    return [Need(series, days, max(all_days - days, 0)), *(of_zone if series == "spot" else [])]


def latest_quotes(futures: pd.DataFrame, before: date) -> list[Quote]:
    """Each product's last quote before a day, from the last few trading days only."""
    known = futures[futures["time"] < pd.Timestamp(before, tz="UTC")]
    recent = known[known["time"] >= known["time"].max() - pd.Timedelta(days=MAX_QUOTE_SPREAD_DAYS)]
    last = recent.drop_duplicates(["begin", "end", "shape"], keep="last")
    value, bid, ask = (last[name].to_numpy(dtype=float) for name in ("value", "bid", "ask"))
    # The reader puts the middle in place of a missing settlement.
    low, high = np.where(np.isclose(value, (bid + ask) / 2), [bid, ask], value).tolist()
    begin, end, traded = (last[name].dt.date for name in ("begin", "end", "time"))
    return list(map(Quote, begin, end, last["shape"], low, high, traded))


def forward_curve(
    history: History, series: str, shape: Shape, hours: Hours, discount_rate: float = 0
) -> ForwardCurve:
    quotes = (
        latest_quotes(history.frames["futures"], hours.first_day) if "futures" in history else []
    )
    whole = with_whole_products(hours, [q for q in quotes if q.begin >= history.end_day(series)])
    quotes += _rests_in_delivery(quotes, history.series(series), whole.first_day)
    if curve := curve_from_quotes(quotes, shape, whole, discount_rate):
        prices = curve.price_eur_mwh[len(whole) - len(hours) :]
        return curve.model_copy(update={"first_day": hours.first_day, "price_eur_mwh": prices})
    year_days = min(365, (history.series(series).index[-1] - history.series(series).index[0]).days)
    recent, year = (_past_level(history, series, shape, days) for days in (28, year_days))
    days_ahead = hours.day + (hours.first_day - history.end_day(series)).days
    level = year + (recent - year) * 0.5 ** (days_ahead / RECENT_LEVEL_HALF_LIFE_DAYS)
    return ForwardCurve(
        first_day=hours.first_day,
        end_day=hours.end_day,
        price_eur_mwh=shape.priced(hours, level).round(6),
        repricing=[],
        warning=f"No futures quotes cover the horizon of {series}, so the price level is the "
        f"history's: {recent:.1f} EUR/MWh in the last four weeks, fading to the last year's "
        f"{year:.1f}.",
    )


def with_whole_products(hours: Hours, quotes: list[Quote]) -> Hours:
    """A horizon that begins inside a product is priced from that product's first day."""
    begins = [quote.begin for quote in quotes if quote.begin < hours.first_day < quote.end]
    return Hours(min(begins, default=hours.first_day), hours.end_day)


def _rests_in_delivery(quotes: list[Quote], spot: "pd.Series[float]", start: date) -> list[Quote]:
    """A product in delivery, less the hours known on its trading day, is a quote for its other
    days.

    A quarter or year counts only if no product that is still ahead prices its end.
    """
    rests = []
    for quote in quotes:
        replaced = any(
            q.shape == quote.shape and start <= q.begin < quote.end <= q.end for q in quotes
        )
        has_a_week_left = quote.begin < start <= quote.end - timedelta(days=7)
        if has_a_week_left and (quote.days <= 31 or not replaced):
            hours = Hours(quote.begin, quote.end)
            known = spot[spot.index < midnight_utc(quote.traded + timedelta(days=2))]
            prices = known.reindex(hours.utc).to_numpy()[quote.delivers(hours)]
            # rest = (quote * all hours - the known hours' prices) / the other hours
            low, high = (
                (price * len(prices) - np.nansum(prices)) / np.isnan(prices).sum()
                for price in (quote.low_eur_mwh, quote.high_eur_mwh)
            )
            rests.append(Quote(start, quote.end, quote.shape, low, high, quote.traded))
    return rests


def _past_level(history: History, series: str, shape: Shape, days: int) -> float:
    end = history.end_day(series)
    past = Hours(end - timedelta(days=days), end)
    return float(history.series(series).reindex(past.utc).mean() / shape.hourly(past).mean())


def curve_from_quotes(
    quotes: list[Quote], shape: Shape, horizon: Hours, discount_rate: float = 0
) -> ForwardCurve | None:
    """None without a base quote for the horizon. Products that begin before it are not used."""
    ahead = [quote for quote in quotes if quote.begin >= horizon.first_day]
    relevant = [quote for quote in ahead if quote.begin < horizon.end_day]
    if not any(quote.shape == "base" for quote in relevant):
        return None
    hours = Hours(horizon.first_day, max(horizon.end_day, *(quote.end for quote in relevant)))
    used = _without_overlaps([quote for quote in ahead if quote.end <= hours.end_day], hours)
    delivers = np.array([quote.delivers(hours) for quote in used])
    discount = np.exp(-discount_rate * np.arange(len(hours)) / HOURS_PER_YEAR)
    weights = np.where(delivers, discount, 0)
    weights /= weights.sum(axis=1, keepdims=True)

    target = shape.priced(hours, _level(used, delivers, shape.hourly(hours)))
    low, high = np.array([(quote.low_eur_mwh, quote.high_eur_mwh) for quote in used]).T
    # The nearest curve with prices y costs (y - now)' inverse(gram) (y - now); y may move in its
    # band.
    gram, now = weights @ weights.T, weights @ target
    root = np.linalg.cholesky(np.linalg.pinv(gram) + 1e-9 * np.eye(len(used))).T
    prices = lsq_linear(root, root @ now, (low - 1e-9, high + 1e-9), method="bvls").x
    curve = (target + weights.T @ np.linalg.pinv(gram) @ (prices - now)).round(6)

    repriced = weights @ curve
    if (miss := np.maximum(low - repriced, repriced - high)).max() > 0.005:
        worst = used[int(miss.argmax())]
        raise HedgetreeError(
            f"futures: the {worst.shape} quote for {worst.begin} to {worst.end} contradicts "
            "others. Remove it."
        )
    rows: list[Row] = [
        {
            "begin": str(quote.begin),
            "end": str(quote.end),
            "product": quote.shape,
            "quote, EUR/MWh": quote.middle_eur_mwh,
            "curve, EUR/MWh": round(float(price), 4),
        }
        for quote, price in sorted(zip(used, repriced, strict=True), key=lambda pair: pair[0].begin)
    ]
    unquoted_days = int(np.sum(~delivers[:, : len(horizon)].any(axis=0)) / 24)
    warning = (
        f"{unquoted_days} days of the horizon have no quote, and take the level of the nearest one."
    )
    return ForwardCurve(
        first_day=hours.first_day,
        end_day=hours.end_day,
        price_eur_mwh=curve,
        repricing=rows,
        warning=warning if unquoted_days >= 7 else "",
    )


def _without_overlaps(quotes: list[Quote], hours: Hours) -> list[Quote]:
    """Months, then the quarters and years that they leave open, then the weeks that fit in."""
    used: list[Quote] = []
    for shape in ("base", "peak"):
        of_shape = sorted(
            (q for q in quotes if q.shape == shape),
            key=lambda q: (q.days < MONTH_DAYS, q.days, q.begin),
        )
        covered, covered_by_weeks = np.zeros((2, len(hours)), dtype=bool)
        # Per long product, the hours that only it prices.
        remainders: list[Bools] = []
        for quote in of_shape:
            delivers = quote.delivers(hours)
            if not delivers.any():
                continue
            if quote.days >= MONTH_DAYS and (delivers & ~covered).any():
                remainders.append(delivers & ~covered)
                covered |= delivers
                used.append(quote)
            elif (
                quote.days < MONTH_DAYS
                and (~covered_by_weeks[delivers]).mean() >= MIN_UNCOVERED_SHARE
            ):
                free = ~(covered_by_weeks | delivers)
                if all(free[remainder].mean() >= MIN_UNCOVERED_SHARE for remainder in remainders):
                    covered_by_weeks |= delivers
                    used.append(quote)
    return used


def _level(quotes: list[Quote], delivers: Bools, shape: Floats) -> Floats:
    """Scale the shape by the shortest base quote of each hour, so that dear months swing more."""
    level = np.full(len(shape), np.nan)
    for quote, hours in sorted(zip(quotes, delivers, strict=True), key=lambda pair: -pair[0].days):
        if quote.shape == "base":
            middle = quote.middle_eur_mwh
            level[hours] = max(middle, LOWEST_LEVEL_EUR_MWH) / shape[hours].mean()
    return np.asarray(pd.Series(level).interpolate("nearest").ffill().bfill(), dtype=float)
