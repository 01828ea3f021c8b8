"""Put a run's report together as one HTML file that needs no network."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from hedgetree.report import changes, common, evidence, first_page, orders, trader, words
from hedgetree.report.content import Decision, Section, StudyReport, View


@dataclass(frozen=True)
class Chapter:
    name: str
    title: str
    decision: Decision
    parts: Mapping[str, Sequence[Section]]
    """By reader."""
    orders_csv: str


def chapter(name: str, report: StudyReport, view: View, previous: View | None) -> Chapter:
    parts = {"trader": list[Section](), "analyst": [common.on_the_tree(report, view)]}
    if len(view.solved):
        parts["trader"] = [*trader.sections(view), *report.trader_sections(view)]
        parts["analyst"] = [
            evidence.rules(view),
            evidence.aims(view),
            *report.sections(view),
            *parts["analyst"],
            common.frontier(view),
            common.cash_fans(view, report.cash_name),
        ]
    parts["analyst"] += [
        common.prices_and_tree(view),
        common.diagnostics(view),
        common.data_checks(view),
        changes.details(view, previous),
    ]
    filled = {k: [s for s in own if s.charts or s.grids or s.text] for k, own in parts.items()}
    return Chapter(
        name,
        report.title,
        first_page.decision(report, view, previous),
        {reader: own for reader, own in filled.items() if own},
        orders.csv_text({name: view}) if len(orders.order_list(view)) else "",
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
