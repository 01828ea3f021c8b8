"""Numbers as a reader wants them."""

from datetime import date
from math import isfinite
from typing import Any

import pandas as pd


def euros(amount: float) -> str:
    if abs(amount) >= 1e6:
        return f"{amount / 1e6:,.2f} million EUR"
    return f"{round(amount, -2 if abs(amount) >= 1e4 else 0) + 0:,.0f} EUR"


def cell(value: Any, column: str = "") -> str:
    """Euros are whole; other numbers get the digits that their size deserves."""
    if pd.isna(value):
        return ""
    if isinstance(value, date):
        return f"{value:%Y-%m-%d}"
    if not isinstance(value, float) or not isfinite(value):
        return str(value)
    if column.endswith(("EUR", "_eur")) or abs(value) >= 1e4 or value.is_integer():
        return f"{round(value):,}"
    if abs(value) < 1e-3:
        return f"{value:.0e}" if abs(value) > 1e-10 else "0"
    return f"{value:,.2f}" if abs(value) >= 1 else f"{value:.3f}"
