"""A study's first page, orders and checks as Markdown, for the Prefect UI."""

import re
from collections.abc import Iterator, Sequence

import pandas as pd

from hedgetree.report import common, orders, words
from hedgetree.report.content import Decision, Grid, Notes
from hedgetree.report.page import Chapter


def summaries(chapter: Chapter) -> dict[str, str]:
    """By a short name."""
    decision, view = chapter.decision, chapter.view
    texts = {"advice": "\n\n".join(_advice(decision))}
    if decision.ranking:
        texts["comparison"] = grids([decision.ranking])
    if view.has_advice:
        texts["orders"] = grids(orders.grids(view)) or "There are no orders today."
    return texts | {"data-checks": grids(common.data_checks(view).grids)}


def _advice(decision: Decision) -> Iterator[str]:
    yield f"## {escaped(decision.headline)}"
    yield escaped(decision.basis)
    for block in decision.blocks.values():
        if isinstance(block, Notes):
            yield f"### {block.title}"
            yield "\n".join(f"- {escaped(sentence)}" for sentence in block.sentences)
        elif isinstance(block, Grid):
            yield grids([block])
        elif block is decision.figures:
            figures = [(figure.label, figure.value, figure.note) for figure in decision.figures]
            yield table(pd.DataFrame(figures, columns=["figure", "value", "note"]))


def grids(shown: Sequence[Grid]) -> str:
    parts = [(f"### {escaped(g.title)}", table(g.frame), escaped(g.remark)) for g in shown]
    return "\n\n".join(text for part in parts for text in part)


def table(frame: pd.DataFrame) -> str:
    columns = [
        [
            escaped(name),
            "--:" if pd.api.types.is_numeric_dtype(frame[name]) else "---",
            *map(escaped, cells),
        ]
        for name, cells in words.cells(frame).items()
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in zip(*columns, strict=True))


def escaped(text: str) -> str:
    """Users' names stay text."""
    return re.sub(r"[\\`*_\[\]<>|~&#!]", r"\\\g<0>", " ".join(text.split()))
