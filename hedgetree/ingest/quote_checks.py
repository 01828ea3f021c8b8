"""Judge each quote against its neighbours, its parts, the spot price and the other commodities."""

from collections.abc import Collection, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hedgetree.ingest.doubts import Check, judged, place
from hedgetree.ingest.history import Finding
from hedgetree.ingest.series import series_of
from hedgetree.market.calendar import Hours
from hedgetree.market.listing import name_of
from hedgetree.market.products import SPOT_SERIES, Product

CHECK = "quotes agree"
# A slipped decimal is a factor of 10. From 2021 to 2024 no real quote lay further than a factor
# of 2 from those of the days around it.
MAX_JUMP = 3.0
# A jump that other commodities share may be this much larger.
MAX_SHARED_JUMP = 2.0
MAX_OFF_THE_CURVE = 4.0
NEIGHBOURS, NEAR = 3, pd.Timedelta(days=14)
ODD_MISMATCH, WRONG_MISMATCH = 1.02, 1.3
# Real quotes have stood at twice the last weeks' spot price.
ODD_RATIO, WRONG_RATIO = 2.5, 6.0
SPOT_DAYS = pd.Timedelta(days=28)
# The prices of days and weeks follow the weather, and can be anything.
SHORTEST_JUDGED = pd.Timedelta(days=28)
# Factors between smaller prices mean little.
SMALLEST_PRICE = 1.0
PRODUCT = ["begin", "end", "shape"]


def quote_findings(
    frames: Mapping[str, pd.DataFrame], accepted: Collection[str]
) -> Iterator[Finding]:
    for name, rows in with_factors(frames).items():
        yield from judged(name, rows, _checks(name), accepted)
        if series_of(name).commodity:
            odd = [
                *map(_off_its_parts, _between(rows, "off_parts", ODD_MISMATCH, WRONG_MISMATCH)),
                *map(_off_the_spot, _between(rows, "off_spot", ODD_RATIO, WRONG_RATIO)),
            ]
            yield from (Finding(name, CHECK, "note", text) for text in odd)


def with_factors(frames: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Each series of daily prices, with the columns that are checked."""
    found = {k: _with_usual_prices(f) for k, f in frames.items() if series_of(k).is_daily_price}
    moves = {
        name: np.log(_floored(rows["value"]) / rows["usual"]).groupby(rows["time"]).median()
        for name, rows in found.items()
    }
    for name, rows in found.items():
        own = np.log(_floored(rows["value"]) / rows["usual"])
        shared = np.zeros(len(rows))
        for other in (other for other in moves if _commodity(other) != _commodity(name)):
            shared = np.fmax(shared, np.sign(own) * rows["time"].map(moves[other]))
        rows["jump"] = np.exp(np.abs(own) - np.minimum(shared, np.log(MAX_SHARED_JUMP)))
        if commodity := series_of(name).commodity:
            found[name] = _with_the_last_curve(rows, frames.get(SPOT_SERIES[commodity]))
    return found


def _commodity(series: str) -> str:
    return series_of(series).commodity or series


def _floored(prices: Any) -> Any:
    return np.maximum(prices, SMALLEST_PRICE)


def _factor(prices: Any, usual: Any) -> Any:
    return np.exp(np.abs(np.log(_floored(prices) / _floored(usual))))


def _with_usual_prices(quotes: pd.DataFrame) -> pd.DataFrame:
    """`usual` is the median of the same product's quotes on the days around."""
    if "begin" in quotes:
        quotes = quotes[quotes["end"] - quotes["begin"] >= SHORTEST_JUDGED]
    rows = quotes.reset_index(drop=True).reindex(columns=quotes.columns.union(["line"]))
    product = rows.groupby(PRODUCT).ngroup() if "begin" in rows else np.zeros(len(rows))
    alike, around = rows[["time", "value"]].groupby(product), []
    for later in (*range(-NEIGHBOURS, 0), *range(1, NEIGHBOURS + 1)):
        other = alike.shift(later)
        around.append(other["value"].where((other["time"] - rows["time"]).abs() <= NEAR))
    logs = np.log(_floored(pd.concat(around, axis=1)))
    return rows.assign(usual=np.exp(logs.median(axis=1)))


def _with_the_last_curve(rows: pd.DataFrame, spot: pd.DataFrame | None) -> pd.DataFrame:
    """The last day's quotes set the prices, so they are also judged against each other."""
    last_day = rows["time"].max()
    curve = rows[(rows["time"] == last_day) & (rows["begin"] > rows["time"].dt.tz_localize(None))]
    middles = (curve["begin"] + (curve["end"] - curve["begin"]) / 2).rename(None)
    beside = {
        row: curve["value"][(middles.drop(row) - middles[row]).abs().nsmallest(4).index].median()
        for row in curve.index[curve["usual"].isna()]
        if len(curve) > 2
    }
    nearest = curve[curve["shape"] == "base"].sort_values(["begin", "end"])["value"].head(3)
    at_spot = {}
    if spot is not None and len(nearest) and spot["unit"].iloc[0] == rows["unit"].iloc[0]:
        recent = spot["value"][spot["time"] > spot["time"].max() - SPOT_DAYS].mean()
        at_spot = {nearest.sort_values().index[len(nearest) // 2]: recent} if recent > 0 else {}
    references = {"curve": beside, "parts": dict(_means_of_parts(curve)), "spot": at_spot}
    for name, prices in references.items():
        rows[name] = pd.Series(prices, dtype=float)
        rows[f"off_{name}"] = _factor(rows["value"], rows[name])
    return rows


def _means_of_parts(curve: pd.DataFrame) -> Iterator[tuple[Any, float]]:
    """By row, the mean price of the longest shorter products that make it up."""
    quotes = {_product(quote): quote for quote in curve.itertuples()}
    for whole, quote in quotes.items():
        parts, day = [], whole.begin
        while starting := [p for p in quotes if p != whole and whole.covers(p) and p.begin == day]:
            parts.append(max(starting, key=lambda part: part.end))
            day = parts[-1].end
        if day == whole.end:
            span = Hours(whole.begin, whole.end)
            hours = [part.delivers(span).sum() for part in parts]
            yield quote.Index, np.average([quotes[part].value for part in parts], weights=hours)


def _product(quote: Any) -> Product:
    return Product("power", quote.begin.date(), quote.end.date(), quote.shape)


def _between(rows: pd.DataFrame, column: str, low: float, high: float) -> list[Any]:
    return list(rows[rows[column].between(low, high, "right")].itertuples())


def _checks(series: str) -> list[Check]:
    check = partial(Check, id_of=lambda row: f"{series}.{row.time:%Y-%m-%d}")
    checks = [check("no jumps", "jump", MAX_JUMP, describe=_off_its_neighbours)]
    if series_of(series).commodity:
        unit = f"Correct the file, series.{series}.unit or market.zone"
        checks += [
            check("on the curve", "off_curve", MAX_OFF_THE_CURVE, describe=_off_the_curve),
            check("equal to its parts", "off_parts", WRONG_MISMATCH, describe=_off_its_parts),
            check("near the spot price", "off_spot", WRONG_RATIO, describe=_off_the_spot, fix=unit),
        ]
    return checks


def _quoted(row: Any) -> str:
    name = name_of(_product(row)) if hasattr(row, "begin") else "the price"
    return f"{place(row)}: {name} is {row.value:,.2f} on {row.time:%Y-%m-%d}"


def _off_its_neighbours(row: Any) -> str:
    return f"{_quoted(row)}, but about {row.usual:,.2f} on the days around."


def _off_the_curve(row: Any) -> str:
    return f"{_quoted(row)}, but the periods around it cost about {row.curve:,.2f}."


def _off_its_parts(row: Any) -> str:
    return f"{_quoted(row)}, but its parts average {row.parts:,.2f}. The parts are used."


def _off_the_spot(row: Any) -> str:
    return f"{_quoted(row)}, but the spot price has averaged {row.spot:,.2f} for four weeks."
