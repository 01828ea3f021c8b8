"""A run's tables as an xlsx workbook."""

import io
from collections.abc import Mapping
from math import isfinite

import pandas as pd
import xlsxwriter

MAX_SHEET_ROWS = 1_000_000
MAX_SHEET_NAME = 28


def workbook_bytes(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """One sheet per table, or several for a very long one. Text never becomes a formula or link."""
    content = io.BytesIO()
    options = {
        "strings_to_formulas": False,
        "strings_to_urls": False,
        "default_date_format": "yyyy-mm-dd hh:mm",
        "remove_timezone": True,
        "constant_memory": True,
    }
    with xlsxwriter.Workbook(content, options) as workbook:
        bold = workbook.add_format({"bold": True})
        for name in sorted(tables, key=lambda name: (name != "results", name != "runs", name)):
            for index, first in enumerate(range(0, len(tables[name]), MAX_SHEET_ROWS)):
                frame = tables[name].iloc[first : first + MAX_SHEET_ROWS]
                sheet = workbook.add_worksheet(
                    name[:MAX_SHEET_NAME] + (f" {index + 1}" if index else "")
                )
                sheet.freeze_panes(1, 0)
                sheet.set_column(0, frame.shape[1] - 1, 18)
                sheet.write_row(0, 0, list(frame.columns), bold)
                for row, values in enumerate(frame.itertuples(index=False), 1):
                    for column, value in enumerate(values):
                        if isinstance(value, str):
                            sheet.write_string(row, column, value)
                        elif not pd.isna(value) and (
                            not isinstance(value, float) or isfinite(value)
                        ):
                            sheet.write(row, column, value)
    return content.getvalue()
