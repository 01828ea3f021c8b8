"""Tables and the first page as plain text."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from hedgetree.report import common, words
from hedgetree.report.content import Decision, Grid, Notes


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
    return f"{title}, on a tree of {size}\nMore is better.\n{table}"


def grid_text(grid: Grid) -> str:
    table = textwrap.indent(text_table(grid.frame), "  ")
    return "\n".join(["", grid.title, table, *_wrapped([grid.remark], "  ")])


def decision_line(decision: Decision) -> str:
    figures = ", ".join(f"{f.label.lower()} {f.value}" for f in decision.figures[:2])
    return f"{decision.headline} ({figures})" if figures else decision.headline


def decision_text(decision: Decision, is_brief: bool = False) -> str:
    lines = [f"Advice: {decision.headline}", *_wrapped([decision.basis], "  ")]
    if is_brief:
        decision = replace(decision, points=(), changes=(), warnings=(), left_out=(), limits=None)
    for block in decision.blocks.values():
        if isinstance(block, Notes):
            lines += ["", block.title, *_wrapped(block.sentences, "  - ")]
        elif isinstance(block, Grid):
            lines.append(grid_text(block))
        elif block is decision.figures:
            lines += [""] * (not decision.is_about_offers)
            for figure in decision.figures:
                note = f" ({figure.note})" if figure.note else ""
                lines.append(f"  {figure.label}: {figure.value}{note}")
    # Not every terminal has the sign.
    return "\n".join(lines).replace("×", "x")


def _wrapped(sentences: Sequence[str], indent: str) -> list[str]:
    return [
        textwrap.fill(sentence, 100, initial_indent=indent, subsequent_indent=" " * len(indent))
        for sentence in sentences
        if sentence
    ]
