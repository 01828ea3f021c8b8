"""Check the latest futures quotes against each other and against the spot price."""

from collections.abc import Iterator, Mapping

import pandas as pd

from hedgetree.ingest.history import Finding
from hedgetree.ingest.series import series_of
from hedgetree.market.calendar import Hours
from hedgetree.market.products import Product

CHECK = "quotes agree"
MAX_MISMATCH = 0.02
# Real quotes have stood at twice the last weeks' spot price. Cents for euros give a tenth.
ODD_RATIO, WRONG_RATIO = 2.5, 6.0
SPOT_DAYS = 28


def quote_findings(frames: Mapping[str, pd.DataFrame]) -> Iterator[Finding]:
    for name in (name for name in frames if series_of(name).commodity):
        latest = frames[name][frames[name]["time"] == frames[name]["time"].max()]
        ahead = latest[latest["begin"] > latest["time"].dt.tz_localize(None)]
        findings = [Finding(name, CHECK, "note", text) for text in _mismatches(ahead)]
        if name == "futures" and "spot" in frames:
            findings += _against_spot(ahead, frames["spot"])
        yield from findings or [Finding(name, CHECK, "passed", f"{len(ahead)} quotes")]


def _mismatches(quotes: pd.DataFrame) -> Iterator[str]:
    """A product against the longest shorter ones that make it up."""
    prices = {
        Product("", q.begin.date(), q.end.date(), q.shape): q.value for q in quotes.itertuples()
    }
    for whole, price in prices.items():
        parts, day = [], whole.begin
        while starting := [p for p in prices if p != whole and whole.covers(p) and p.begin == day]:
            parts.append(max(starting, key=lambda part: part.end))
            day = parts[-1].end
        if day != whole.end:
            continue
        span = Hours(whole.begin, whole.end)
        hours = [int(part.delivers(span).sum()) for part in parts]
        total_eur_mw = sum(
            prices[part] * part_hours for part, part_hours in zip(parts, hours, strict=True)
        )
        mean = total_eur_mw / max(sum(hours), 1)
        if abs(mean - price) > MAX_MISMATCH * max(abs(mean), 25):
            yield (
                f"{whole.shape} from {whole.begin} to {whole.end} is quoted at {price:.2f}, but "
                f"its parts average {mean:.2f}. The parts are used."
            )


def _against_spot(quotes: pd.DataFrame, spot: pd.DataFrame) -> Iterator[Finding]:
    base = quotes[quotes["shape"] == "base"].sort_values(["begin", "end"])
    recent = float(spot["value"].tail(24 * SPOT_DAYS).mean())
    if base.empty or recent <= 0:
        return
    price = float(base["value"].head(3).median())
    ratio = max(price / recent, recent / max(price, 1e-9))
    if ratio > ODD_RATIO:
        detail = (
            f"the nearest quotes are about {price:.4g} EUR/MWh, but the spot price has averaged "
            f"{recent:.4g} for four weeks. Check series.futures.unit and market.zone."
        )
        yield Finding("futures", CHECK, "failed" if ratio > WRONG_RATIO else "note", detail)
