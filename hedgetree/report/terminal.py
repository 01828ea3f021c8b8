"""The comparison as plain text."""

import textwrap

import pandas as pd

from hedgetree.report import common, words
from hedgetree.report.content import Decision


def text_table(frame: pd.DataFrame) -> str:
    """Aligned columns that are never cut, however narrow the terminal or pipe."""
    columns = []
    for name, cells in words.cells(frame).items():
        width = max(map(len, [name, *cells]))
        align = str.rjust if pd.api.types.is_numeric_dtype(frame[name]) else str.ljust
        columns.append([align(text, width) for text in (name, "-" * width, *cells)])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def comparison_text(title: str, results: pd.DataFrame) -> str:
    size = f"{results['scenarios'].iloc[0]:,} scenarios, {results['nodes'].iloc[0]:,} nodes"
    table = text_table(common.comparison_table(results))
    return (
        f"{title}, on a tree of {size}\nLower objectives are better. Risk is a loss: if negative, "
        f"it is a gain.\n{table}"
    )


def decision_text(decision: Decision) -> str:
    lines = [
        f"Advice: {decision.headline}",
        *(f"  {label}: {figure}" for label, figure in decision.figures.items()),
    ]
    lines += [
        textwrap.fill(point, 100, initial_indent="  - ", subsequent_indent="    ")
        for point in decision.points
    ]
    grids = [f"{grid.title}\n{text_table(grid.frame)}".rstrip() for grid in decision.grids]
    return "\n\n".join(["\n".join(lines), *grids])
