"""The first page's pictures: the distribution of the result, and the position by month."""

from collections.abc import Mapping
from math import ceil

import numpy as np
import pandas as pd

from hedgetree.report.content import Picture, View
from hedgetree.report.words import cell, millions
from hedgetree.words import COMMODITIES

BINS = 24
MAX_POSITIONS, MAX_MONTH_LABELS = 2, 6
PLANNED = "with the plan"
Outcomes = tuple["pd.Series[float]", "pd.Series[float] | np.ndarray"]
"""Results in EUR, and their probabilities."""


def of_results(view: View) -> list[Picture]:
    """Beside an open position, a hedged result is one spike. So it also gets its own scale."""
    if not (outcomes := _outcomes(view)):
        return []
    alone = _histogram("How likely each result is", {PLANNED: outcomes[PLANNED]})
    return [alone, _histogram("Compared", outcomes)] if len(outcomes) > 1 else [alone]


def _outcomes(view: View) -> dict[str, Outcomes]:
    if "result_quantiles" in view.tables:
        results = {
            PLANNED: view.rows("result_quantiles")["plan_eur"],
            "without it": view.rows_without_signing("result_quantiles")["no_hedge_eur"],
        }
        return {k: (eur, np.full(len(eur), 1 / len(eur))) for k, eur in results.items()}
    if view.is_on_paths:
        return {}
    rows = {PLANNED: view.rows("cash_paths")}
    if view.signs and view.unsigned_contract:
        rows["without the contract"] = view.rows("cash_paths", view.unsigned_contract)
    final = {k: cash[cash["step"] == cash["step"].max()] for k, cash in rows.items() if len(cash)}
    return {k: (cash["cash_eur"], cash["probability"]) for k, cash in final.items()}


def _histogram(caption: str, outcomes: Mapping[str, Outcomes]) -> Picture:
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
    return Picture(
        caption,
        bar_ends={name: (percent / top).tolist() for name, percent in chances.items()},
        zero=0,
        x_ticks=_ticks(low, high),
        y_ticks={f"{label} %": place for label, place in _ticks(0, top).items()},
        x_label=f"result in {unit}; more is better",
    )


def of_positions(view: View) -> list[Picture]:
    """Need, held and target by month, for the first commodities that have any."""
    months, pictures = view.rows("orders"), []
    titles = {"open_mw": "need to buy", "held_mw": "held", "target_mw": "held after the orders"}
    for commodity, rows in months.groupby("commodity", sort=False):
        thousands = rows[list(titles)].mul(rows["hours"] / 1e3, axis="index")
        by_month = thousands.groupby(rows["delivery_month"]).sum().rename(columns=titles)
        if by_month.abs().max(axis=None) > 0:
            unit = "1,000 t" if commodity == "co2" else "GWh"
            pictures.append(_by_month(f"{COMMODITIES[commodity]}, {unit}", by_month))
    return pictures[:MAX_POSITIONS]


def _by_month(caption: str, amounts: pd.DataFrame) -> Picture:
    low, high = (1.05 * pick(0, *amounts.to_numpy().ravel()) for pick in (min, max))
    count = len(amounts)
    labelled = range(0, count, ceil(count / MAX_MONTH_LABELS))
    return Picture(
        caption,
        bar_ends={
            name: ((amounts[name] - low) / (high - low)).tolist() for name in amounts.columns
        },
        zero=-low / (high - low),
        x_ticks={f"{pd.Timestamp(amounts.index[n]):%b %y}": (n + 0.5) / count for n in labelled},
        y_ticks=_ticks(low, high),
        x_label="month of delivery" + "; below zero is to sell" * bool(low),
    )


def _ticks(low: float, high: float) -> dict[str, float]:
    """At round numbers, by label."""
    rough = (high - low) / 6
    size = 10.0 ** np.floor(np.log10(rough))
    step = next(size * factor for factor in (1, 2, 5, 10) if size * factor >= rough)
    values = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)
    return {cell(float(tick), step >= 1): round((tick - low) / (high - low), 4) for tick in values}
