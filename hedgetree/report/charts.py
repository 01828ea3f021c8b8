"""Plotly figures as plain dictionaries, in one style."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from math import isfinite
from typing import Any

import numpy as np
import pandas as pd

from hedgetree.market.calendar import ZONE
from hedgetree.report.content import Chart

Trace = dict[str, Any]
# Okabe and Ito's colours, which stay apart in print and for colour-blind readers.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#555555", "#B8A800"]
MAX_SCENARIO_LINES = 200


def _plain(values: Iterable[Any]) -> list[Any]:
    """Local times, six digits, and text that Plotly will not take for markup."""
    series = pd.Series(values if isinstance(values, pd.Series | np.ndarray) else list(values))
    series = series.infer_objects()
    if pd.api.types.is_datetime64_any_dtype(series):
        local = pd.to_datetime(series, utc=True).dt.tz_convert(ZONE).dt.tz_localize(None)
        minutes = np.datetime_as_string(local.to_numpy(), "m").tolist()
        return [None if text == "NaT" else text.replace("T", " ") for text in minutes]
    if pd.api.types.is_numeric_dtype(series):
        return [float(f"{value:.6g}") if isfinite(value) else None for value in series.tolist()]
    return [_text(str(value)) for value in series]


def _text(name: str) -> str:
    return escape(name, quote=False).replace("%{", "% {")


def line(name: str, x: Iterable[Any], y: Iterable[float], **style: Any) -> Trace:
    return {
        "type": "scatter",
        "mode": "lines",
        "name": _text(name),
        "x": _plain(x),
        "y": _plain(y),
    } | style


def points(name: str, x: Iterable[Any], y: Iterable[float], labels: Iterable[str] = ()) -> Trace:
    return line(name, x, y, mode="lines+markers", text=_plain(labels))


def bars(name: str, x: Iterable[Any], y: Iterable[float]) -> Trace:
    return {"type": "bar", "name": _text(name), "x": _plain(x), "y": _plain(y)}


def band(
    name: str,
    x: Sequence[Any],
    low: Iterable[float],
    high: Iterable[float],
    colour: str,
    opacity: float,
) -> Trace:
    outline = [*high, *list(low)[::-1]]
    style = {"fill": "toself", "fillcolor": colour, "opacity": opacity, "line": {"width": 0}}
    return line(name, [*x, *list(x)[::-1]], outline, hoverinfo="skip", **style)


def scenario_lines(
    name: str, table: pd.DataFrame, column: str, unit: float = 1, colour: str = COLOURS[0]
) -> Trace:
    """The likeliest scenarios as one trace, broken between them."""
    likeliest = table.groupby("scenario")["probability"].first().nlargest(MAX_SCENARIO_LINES).index
    kept = table[table["scenario"].isin(likeliest)]
    breaks = pd.DataFrame({"scenario": likeliest})
    rows = pd.concat([kept, breaks]).sort_values("scenario", kind="stable")
    return line(
        name,
        rows["time_utc"],
        rows[column] / unit,
        line={"width": 0.8, "color": colour},
        opacity=0.6,
    )


def chart(
    title: str,
    traces: Sequence[Trace],
    y: str,
    x: str = "",
    categories: bool = False,
    **layout: Any,
) -> Chart:
    axis: Mapping[str, Any] = {
        "automargin": True,
        "gridcolor": "#e8e8e8",
        "zerolinecolor": "#999",
        "exponentformat": "none",
    }
    base = {
        "colorway": COLOURS,
        "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
        "font": {"family": "system-ui, sans-serif", "size": 11},
        "showlegend": len(traces) > 1,
        "legend": {
            "orientation": "h",
            "y": 1.02,
            "yanchor": "bottom",
            "x": 0,
            "traceorder": "normal",
        },
        "xaxis": {**axis, "title": {"text": x}, "type": "category" if categories else "-"},
        "yaxis": {**axis, "title": {"text": y}},
    }
    return Chart(title, {"data": list(traces), "layout": base | layout})
