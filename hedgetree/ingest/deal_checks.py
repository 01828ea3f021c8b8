"""Judge each deal against the market of its day, and against the rest of the book."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hedgetree.ingest.doubts import Check, judged, place
from hedgetree.ingest.history import Finding
from hedgetree.ingest.quote_checks import NEAR, SHORTEST_JUDGED, SMALLEST_PRICE
from hedgetree.market.products import QUOTE_SERIES, SPOT_SERIES

# A slipped decimal is a factor of 10.
MAX_OFF_THE_MARKET = 4.0
# The spot price says less of a far period than its quote does. In December 2021 it was five times
# the price of the third year ahead.
MAX_OFF_THE_SPOT = 7.0
# An index deal's premium, as a share of the price that it is paid on top of.
MAX_PREMIUM = 0.5
MAX_OVER_THE_NEXT_LARGEST, MAX_OVER_THE_PEAK_LOAD = 3.0, 2.0
MIN_DEALS_TO_COMPARE = 6
SPOT_WINDOW = "28D"
Frames = Mapping[str, pd.DataFrame]


def deal_findings(
    deals: pd.DataFrame, market: Frames, limits_mw: Mapping[str, float], accepted: Collection[str]
) -> Iterator[Finding]:
    """`deals` are those that count. `limits_mw` are the position limits, by commodity."""
    parts = [
        _with_factors(rows, str(commodity), market, limits_mw.get(str(commodity), np.inf))
        for commodity, rows in deals.groupby("commodity")
    ]
    checks = [
        Check("price near the market", "off_price", 1, _price_id, _off_the_market),
        Check("size like the others", "off_size", 1, _size_id, _too_large),
    ]
    if parts:
        yield from judged("trades", pd.concat(parts).sort_index(), checks, accepted)


def _with_factors(
    deals: pd.DataFrame, commodity: str, market: Frames, limit_mw: float
) -> pd.DataFrame:
    """Each factor is scaled so that 1 is the most that passes."""
    is_fixed = deals["index"] == ""
    # An option's premium can be any small share of the price, so its strike is judged instead.
    deals = deals.assign(value=deals["value"].mask(deals["right"] != "", deals["strike_eur"]))
    quoted = _quoted_prices(deals, market.get(QUOTE_SERIES.get(commodity, "")))
    usual = quoted.fillna(_spot_prices(deals, market.get(SPOT_SERIES.get(commodity, ""))))
    if is_fixed.sum() > 2:
        usual = usual.fillna(deals["value"][is_fixed].median())
    ratio = deals["value"].abs() / usual.clip(SMALLEST_PRICE)
    # A windy weekend can cost nothing, and so do free allowances.
    can_be_cheap = (deals["end"] - deals["begin"] < SHORTEST_JUDGED) | (deals["value"] == 0)
    factor = np.maximum(ratio, (1 / ratio.clip(1e-9)).mask(can_be_cheap, 0))
    most = np.where(quoted.notna(), MAX_OFF_THE_MARKET, MAX_OFF_THE_SPOT)
    off_price = (factor / most).where(is_fixed, ratio / MAX_PREMIUM)
    bounds = _size_bounds(deals, commodity, market, limit_mw)
    return deals.assign(
        usual=usual,
        is_on_an_index=~is_fixed,
        off_price=off_price,
        off_size=deals["amount"].abs() / bounds.min(axis=1).clip(1e-9),
        bound=bounds.min(axis=1),
        bound_is=bounds.idxmin(axis=1),
    )


def _quoted_prices(deals: pd.DataFrame, quotes: pd.DataFrame | None) -> "pd.Series[float]":
    """By deal: on the nearest day with quotes, their median over the products that overlap its
    period, or else the price of the product that is nearest to it."""
    prices = pd.Series(np.nan, deals.index)
    if quotes is None or quotes.empty:
        return prices
    by_day = quotes.groupby("time").indices
    days = pd.DatetimeIndex(list(by_day))
    begin, end, value = (quotes[name].to_numpy() for name in ("begin", "end", "value"))
    nearest = days.get_indexer(pd.DatetimeIndex(deals["time"]), "nearest", tolerance=NEAR)
    for day, own in deals[nearest >= 0].groupby(nearest[nearest >= 0]):
        rows = by_day[days[int(str(day))]]
        first, last = (own[name].to_numpy()[:, None] for name in ("begin", "end"))
        apart = np.maximum(begin[rows] - last, first - end[rows]) / np.timedelta64(1, "D")
        is_nearest = apart.clip(-1) == apart.clip(-1).min(axis=1, keepdims=True)
        prices[own.index] = np.nanmedian(np.where(is_nearest, value[rows], np.nan), axis=1)
    return prices


def _spot_prices(deals: pd.DataFrame, spot: pd.DataFrame | None) -> "pd.Series[float]":
    """By deal, the mean of the four weeks before its day."""
    if spot is None or spot.empty:
        return pd.Series(np.nan, deals.index)
    means = spot.set_index("time")["value"].rolling(SPOT_WINDOW).mean()
    return means.reindex(deals["time"], method="ffill", tolerance=NEAR).set_axis(deals.index)


def _size_bounds(
    deals: pd.DataFrame, commodity: str, market: Frames, limit_mw: float
) -> pd.DataFrame:
    """By deal, what its size may be at most, under the name of each reason."""
    sizes = deals["amount"].abs()
    bounds = pd.DataFrame({"the position limit": limit_mw or np.inf}, deals.index)
    if len(sizes) >= MIN_DEALS_TO_COMPARE:
        name = f"{MAX_OVER_THE_NEXT_LARGEST:g} times the next largest deal"
        bounds[name] = MAX_OVER_THE_NEXT_LARGEST * sizes.nlargest(2).iloc[-1]
    loads = [rows for name, rows in market.items() if name.partition("/")[0] == "load"]
    if commodity == "power" and loads:
        most_mw = MAX_OVER_THE_PEAK_LOAD * sum(rows["value"].max() for rows in loads)
        name = f"{MAX_OVER_THE_PEAK_LOAD:g} times the highest load"
        # A small buyer cannot order less than a lot.
        bounds[name] = np.where(deals["amount"] > 0, max(most_mw, 1), np.inf)
    return bounds


def _price_id(deal: Any) -> str:
    return f"trades.{deal.deal_id}.price.{deal.value:g}"


def _size_id(deal: Any) -> str:
    return f"trades.{deal.deal_id}.size.{abs(deal.amount):g}"


def _off_the_market(deal: Any) -> str:
    what = "a premium" if deal.is_on_an_index else "a strike" if deal.right else "a price"
    return (
        f"{place(deal)}: {deal.product} has {what} of {deal.value:,.2f}, but on "
        f"{deal.time:%Y-%m-%d} such a period cost about {deal.usual:,.2f}."
    )


def _too_large(deal: Any) -> str:
    unit = "MW" if deal.commodity in ("power", "gas") else "t"
    return (
        f"{place(deal)}: {deal.product} has a size of {abs(deal.amount):,.6g} {unit}, which is "
        f"more than {deal.bound_is}, {deal.bound:,.6g} {unit}."
    )
