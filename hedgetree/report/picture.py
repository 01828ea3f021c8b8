"""The first page's distribution of the result. It is plain SVG, so it prints without a script."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedgetree.report.words import cell, millions

BINS = 24
Outcomes = tuple["pd.Series[float]", "pd.Series[float] | np.ndarray"]
"""Results in EUR, and their probabilities."""


@dataclass(frozen=True)
class Histogram:
    """Places and heights are shares of the plot's width and height."""

    heights: Mapping[str, list[float]]
    """By name, of equally wide bars."""
    x_ticks: Mapping[str, float]
    y_ticks: Mapping[str, float]
    unit: str


def histogram(outcomes: Mapping[str, Outcomes]) -> Histogram:
    """The outermost bars also hold the hundredth of the outcomes that lies beyond them."""
    unit, scaled = millions({name: cash_eur for name, (cash_eur, _) in outcomes.items()}, digits=9)
    weights = {name: np.asarray(probability) for name, (_, probability) in outcomes.items()}
    ends = [
        np.quantile(cash, [0.01, 0.99], weights=weights[name], method="inverted_cdf")
        for name, cash in scaled.items()
    ]
    low, high = float(np.min(ends)), float(np.max(ends))
    margin = max((high - low) / BINS, abs(high) / 100, 1e-3)
    low, high = low - margin, high + margin
    chances = {
        name: 100 * np.histogram(cash.clip(low, high), BINS, (low, high), weights=weights[name])[0]
        for name, cash in scaled.items()
    }
    top = 1.05 * max(percent.max() for percent in chances.values())
    return Histogram(
        {name: (percent / top).round(4).tolist() for name, percent in chances.items()},
        _ticks(low, high),
        _ticks(0, top),
        unit,
    )


def _ticks(low: float, high: float) -> dict[str, float]:
    """At round numbers, by label."""
    rough = (high - low) / 6
    size = 10.0 ** np.floor(np.log10(rough))
    step = next(size * factor for factor in (1, 2, 5, 10) if size * factor >= rough)
    values = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)
    return {cell(float(tick), step >= 1): round((tick - low) / (high - low), 4) for tick in values}
