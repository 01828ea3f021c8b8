"""The terms of the report. Each report ends with them, and docs/glossary.md repeats them."""

from importlib.resources import files

import pandas as pd

from hedgetree.report.content import Grid


def grid() -> Grid:
    text = (files("hedgetree.report") / "templates/glossary.txt").read_text(encoding="utf-8")
    rows = [line.split(" | ") for line in text.splitlines()]
    return Grid("", pd.DataFrame(rows, columns=["Term", "German", "Meaning"]))
