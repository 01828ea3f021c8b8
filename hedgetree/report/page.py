"""Put a run's report together as one HTML file that needs no network."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.resources import files
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from hedgetree.report import (
    changes,
    common,
    consumer,
    deals,
    evidence,
    first_page,
    glossary,
    handbook,
    history,
    limits,
    orders,
    sheet,
    thermal,
    trader,
    utility,
    words,
)
from hedgetree.report.content import Decision, Notes, Section, StudyReport, View


@dataclass(frozen=True)
class Chapter:
    name: str
    title: str
    decision: Decision
    parts: Mapping[str, Sequence[Section]]
    """By reader."""
    orders_csv: str
    view: View
    news: Mapping[str, str]
    """What someone should be told of, by the event's name."""


def report_of(study: str, params: Mapping[str, Any]) -> StudyReport:
    """The consumer has two forms, and its parameters tell which."""
    if study == "consumer" and "months" in params:
        return utility.BUYER_REPORT
    return {"utility": utility, "consumer": consumer, "thermal": thermal}[study].REPORT


def chapter(
    name: str, view: View, previous: View | None, past: Mapping[str, pd.DataFrame]
) -> Chapter:
    report = report_of(name, view.params)
    for_trader, for_analyst = [], []
    if view.has_advice:
        for_trader += [*trader.sections(view), *report.trader_sections(view)]
        for_trader += [*handbook.sections(view), *history.sections(past), deals.section(view)]
        for_analyst += [evidence.rules(view), evidence.aims(view), *report.sections(view)]
    for_analyst.append(common.on_the_tree(report, view))
    if view.has_advice and view.has_tree_plan:
        for_analyst += report.tree_sections(view)
        for_analyst += [common.frontier(view), common.cash_fans(view, report.cash_name)]
    for_analyst += [
        common.prices(view),
        common.scenario_tree(view),
        common.diagnostics(view),
        common.data_checks(view),
        changes.details(view, previous),
    ]
    parts = {
        reader: filled
        for reader, sections in {"trader": for_trader, "analyst": for_analyst}.items()
        if (filled := [s for s in sections if s.charts or s.grids or s.text])
    }
    orders_csv = orders.csv_text({name: view}) if len(orders.order_list(view)) else ""
    decision = first_page.decision(report, view, previous)
    return Chapter(
        name, report.title, decision, parts, orders_csv, view, dict(_news(view, previous))
    )


def _news(view: View, previous: View | None) -> Iterator[tuple[str, str]]:
    """Orders are new until a run has advised just these."""
    if not view.has_advice:
        return
    if breaches := list(limits.breaches(view)):
        yield "limit.breached", " ".join(breaches)
    before = _lots(previous) if previous and previous.has_advice else []
    if _lots(view) not in ([], before):
        yield "orders.new", " ".join(orders.sentences(view))


def _lots(view: View) -> list[list[object]]:
    return list(orders.order_list(view)[["commodity", "product", "lots"]].to_numpy().tolist())


def render(run: Mapping[str, Any], chapters: Sequence[Chapter]) -> str:
    """`run` is the run's row of the table `runs`."""
    banners = list(_banners(run))
    sheets = {chapter.name: sheet.fitted(chapter.decision, banners) for chapter in chapters}
    if run["problems"] and run["problems"] not in banners:
        problems = Notes("What went wrong", run["problems"].splitlines())
        sheets = {k: replace(own, overleaf=[problems, *own.overleaf]) for k, own in sheets.items()}
    content = {"banners": banners, "sheets": sheets, "glossary": glossary.grid()}
    return from_template("page.html", run=run, chapters=chapters, **content)


def _banners(run: Mapping[str, Any]) -> Iterator[str]:
    if run["data"] == "synthetic":
        yield "This report is based on synthetic data. It says nothing about any real market."
    if isinstance(run["what_if"], str):
        yield f"This is the what-if “{run['what_if']}”. Its orders are not today's."
    if run["problems"]:
        yield sheet.shortened_problems(run["problems"])


def from_template(name: str, **content: object) -> str:
    templates = Environment(
        loader=PackageLoader("hedgetree.report"), autoescape=True, undefined=StrictUndefined
    )
    templates.policies["json.dumps_function"] = lambda value, **_: json.dumps(
        value, separators=(",", ":")
    )
    templates.filters["rows"] = lambda frame: zip(*words.cells(frame).values(), strict=True)
    templates.filters["columns_of_orders"] = sheet.columns_of_orders
    templates.tests["numeric_column"] = pd.api.types.is_numeric_dtype
    plotly_js = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    return templates.get_template(name).render(**content, plotly_js=plotly_js)
