"""Numbers as a reader wants them."""

from collections.abc import Mapping
from datetime import date
from math import isfinite
from typing import Any

import numpy as np
import pandas as pd

from hedgetree.words import COMMODITIES, MILLION

SOURCES = {
    "fill": "Until the orders are filled",
    **COMMODITIES,
    "shape": "Hourly shape",
    "volume": "Volume",
    "operation": "Operation",
    "trades": "Trades",
}
AIMS = {
    "expectation": "the best result on average",
    "cvar": "a safe final result",
    "pooled_cvar": "safe cash all along",
    "mean_cash_cvar": "safe average cash",
    "lowest_cash_cvar": "a safe lowest cash",
}
BAD_CASES = {
    "cvar": "the bad case",
    "pooled_cvar": "the bad case of the cash on all dates together",
    "mean_cash_cvar": "the bad case of the average cash",
    "lowest_cash_cvar": "the bad case of the lowest cash",
}


def risk_name(settings: Mapping[str, Mapping[str, Any]], key: str) -> str:
    """What a risk setting aims at. The user's name for it tells it from others that aim alike."""
    setting = settings[key]
    aim = AIMS[setting["measure"]]
    if setting.get("limit_eur") is not None:
        aim = f"the best average that leaves {aim}"
    is_ambiguous = sum(other["measure"] == setting["measure"] for other in settings.values()) > 1
    return f"{aim} (your setting '{key}')" if is_ambiguous else aim


def score_formula(setting: Mapping[str, Any]) -> str:
    """Such as `90 % of the bad case plus 10 % of the expected result`."""
    if not (weight := setting["weight"]) or setting["measure"] == "expectation":
        return "the expected result"
    safety = f"{100 * weight:g} % of {BAD_CASES[setting['measure']]}"
    return safety + (f" plus {100 * (1 - weight):g} % of the expected result" if weight < 1 else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def millions(amounts_eur: Mapping[str, Any], digits: int = 2) -> tuple[str, dict[str, np.ndarray]]:
    """A table's columns in one unit: millions, or thousands if all are small."""
    arrays = {name: np.asarray(column_eur, dtype=float) for name, column_eur in amounts_eur.items()}
    is_large = any(
        np.abs(np.nan_to_num(column_eur)).max(initial=0) >= 3 * MILLION
        for column_eur in arrays.values()
    )
    unit, size = ("million EUR", MILLION) if is_large else ("thousand EUR", 1e3)
    return unit, {name: (column_eur / size).round(digits) for name, column_eur in arrays.items()}


def cells(frame: pd.DataFrame) -> dict[str, list[str]]:
    """By column. One that holds only whole numbers, or euros, shows no decimals."""
    return {
        name: [
            cell(value, name.endswith(("EUR", "_eur")) or _all_whole(frame[name]))
            for value in frame[name]
        ]
        for name in frame.columns
    }


def _all_whole(column: pd.Series) -> bool:
    return pd.api.types.is_float_dtype(column) and bool((column.dropna() % 1 == 0).all())


def cell(value: Any, whole: bool) -> str:
    """Numbers get the digits that their size deserves."""
    if pd.isna(value):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, date):
        return f"{value:%Y-%m-%d}"
    if not isinstance(value, float) or not isfinite(value):
        return str(value)
    if whole or abs(value) >= 1e4:
        return f"{round(value):,}"
    if 1e-10 < abs(value) < 1e-3:
        return f"{value:.0e}"
    if abs(value) >= 1 or abs(value - round(value, 2)) < 1e-9:
        return f"{value:z,.2f}"
    return f"{value:.3f}"
