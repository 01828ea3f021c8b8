"""Put a run's report together as one HTML file that needs no network."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from hedgetree.report import common, words
from hedgetree.report.changes import changes
from hedgetree.report.content import Decision, Section, StudyReport, View


@dataclass(frozen=True)
class Chapter:
    name: str
    title: str
    decision: Decision
    sections: Sequence[Section]


def chapter(name: str, report: StudyReport, view: View, previous: View | None) -> Chapter:
    decision = Decision(
        "No advice: every solve failed.", points=view.tables["results"]["message"].unique().tolist()
    )
    plan: list[Section] = []
    if len(view.solved):
        decision = report.decision(view)
        plan = [
            common.frontier(view),
            common.cash_fans(view, report.cash_name),
            *report.sections(view),
        ]
    sections = [
        common.comparison(view),
        *plan,
        common.prices_and_tree(view),
        common.diagnostics(view),
        common.data_checks(view),
        changes(view, previous),
    ]
    return Chapter(
        name, report.title, decision, [s for s in sections if s.charts or s.grids or s.text]
    )


def render(run: Mapping[str, Any], chapters: Sequence[Chapter]) -> str:
    """`run` is the run's row of the table `runs`."""
    templates = Environment(
        loader=PackageLoader("hedgetree.report"), autoescape=True, undefined=StrictUndefined
    )
    templates.policies["json.dumps_function"] = lambda value, **_: json.dumps(
        value, separators=(",", ":")
    )
    templates.filters["rows"] = lambda frame: zip(*words.cells(frame).values(), strict=True)
    templates.tests["numeric_column"] = pd.api.types.is_numeric_dtype
    plotly_js = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    return templates.get_template("page.html").render(
        run=run, chapters=chapters, plotly_js=plotly_js
    )
