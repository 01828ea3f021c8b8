"""Tables and the first page as plain text."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from hedgetree.report import common, words
from hedgetree.report.content import Decision, Grid, Notes
from hedgetree.report.position import (
    SIGNS,
    VALUES,
    Tables,
    counterparty_grid,
    position_grids,
    sub_book_grid,
)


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
    figures = ", ".join(
        f"{f.label[0].lower()}{f.label[1:]} {f.value}" for f in decision.figures[:2]
    )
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


def position_text(tables: Tables) -> str:
    """All that `hedgetree position` prints."""
    basis, values = tables["basis"].iloc[0], tables["deal_values"]
    needs = "No run has given a need and a delta yet."
    if pd.notna(basis["needs_from_run"]):
        needs = f"The need and the delta are those of run {basis['needs_from_run']}."
    by_deal = values[["deal_id"]].join(values[list(VALUES)].round())
    grids = [
        Grid("By deal", by_deal.rename(columns=VALUES | {"deal_id": "deal"})),
        *position_grids(tables["position"]),
        sub_book_grid(tables["sub_books"]),
        counterparty_grid(tables["counterparties"]),
        Grid("Left out", tables["deals_left_out"].rename(columns={"deal_id": "deal"})),
    ]
    title = f"The book of {basis['study']} on {basis['as_of']:%Y-%m-%d} ({basis['data']} data)"
    shown = [grid_text(grid) for grid in grids if len(grid.frame)] or ["\nThe book is empty."]
    return "\n".join([title, SIGNS, needs, *shown])
