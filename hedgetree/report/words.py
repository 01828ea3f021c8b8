"""Numbers as a reader wants them."""

from datetime import date
from math import isfinite
from typing import Any

import pandas as pd


def euros(amount: float) -> str:
    if abs(amount) >= 1e6:
        return f"{amount / 1e6:,.2f} million EUR"
    return f"{round(amount, -2 if abs(amount) >= 1e4 else 0) + 0:,.0f} EUR"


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
    if abs(value) < 1e-3:
        return f"{value:.0e}" if abs(value) > 1e-10 else "0"
    return f"{value:,.2f}" if abs(value) >= 1 else f"{value:.3f}"
