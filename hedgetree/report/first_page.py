"""The first page: what to sign and to trade, what that leads to, and what the model leaves out.

It leads with the offers if there are any, and otherwise with the day's orders. It rests on the
fresh paths wherever the plans were tested on them.
"""

from collections.abc import Iterator

from hedgetree.report import (
    changes,
    common,
    costs,
    key_figures,
    lifetime,
    limits,
    offers,
    orders,
    picture,
    stress,
)
from hedgetree.report.content import Decision, StudyReport, View
from hedgetree.report.words import counted, risk_name
from hedgetree.words import euros

COVERED = (
    "The bad case allows for moves of prices, also before your orders are filled, and for changes "
    "in volatility, hourly price patterns, weather and volumes. It knows only what your history "
    "shows. A backtest tells how often it held."
)


def decision(report: StudyReport, view: View, previous: View | None = None) -> Decision:
    if not view.has_advice:
        return Decision("No advice: no plan was found.", points=list(_tree_failures(view)))
    is_about_offers = view.has_offers or not view.is_on_paths
    order_table = None if is_about_offers else orders.first_page_grid(view)
    return Decision(
        _offers_headline(report, view) if is_about_offers else _orders_headline(view),
        basis=f"{_what_goes_with_it(view) if is_about_offers else ''}{_basis(view)}",
        figures=key_figures.figures(report, view),
        trades=[*orders.sentences(view, names_them=order_table is None), *report.to_do(view)],
        points=list(_points(view)) if view.is_on_paths else [],
        changes=list(changes.reasons(view, previous)),
        warnings=list(common.data_warnings(view)),
        left_out=list(_left_out(report, view)),
        ranking=offers.ranking(view) if len(view.plans) > 1 else None,
        orders=order_table,
        limits=limits.grid(view),
        pictures=picture.of_results(view) if is_about_offers else picture.of_positions(view),
        is_about_offers=is_about_offers,
    )


def _offers_headline(report: StudyReport, view: View) -> str:
    headline = report.headline(view)
    if part := lifetime.judged_in_part(view, view.best_contract):
        headline = f"{headline[:-1]}, judged only {part}."
    if view.best_contract in view.beyond_limits:
        return f"No plan meets your limits. The nearest: {headline[0].lower()}{headline[1:]}"
    if view.is_on_paths and (second := offers.close_second(view)) is not None:
        return f"{headline[:-1]}, though {view.choice(second['contract'])} is about as good."
    return headline


def _orders_headline(view: View) -> str:
    count = len(orders.order_list(view))
    task = f"Place {counted(count, 'order')} today." if count else "Trade no futures today."
    if costs.is_a_tranche_due(view):
        task = f"Fix a tranche with your supplier. {task}"
    return f"{task} {limits.verdict(view)}"


def _what_goes_with_it(view: View) -> str:
    if not (count := len(orders.order_list(view))):
        return ""
    return f"This advice comes with {counted(count, 'order')}. {limits.verdict(view)} "


def _basis(view: View) -> str:
    params = view.params
    unit = "month" if "months" in params else "week"
    if view.is_on_paths:
        source = f"{view.plans['paths'].iloc[0]:,} simulated paths of prices and weather"
    else:
        source = f"a tree of {view.plans['scenarios'].iloc[0]:,} scenarios"
    return (
        f"Planned on {view.planning_day} for {counted(params[f'{unit}s'], unit)} of delivery from "
        f"{params['start']}, with {source}. The aim is {risk_name(params['risk'], view.lead_risk)}."
    )


def _points(view: View) -> Iterator[str]:
    """The most pressing first, since a full sheet leaves the last ones to the next page."""
    yield from filter(None, [limits.conflict(limits.checks_of(view))])
    yield from offers.reasons(view)
    yield from _tree_failures(view)
    yield from costs.connections_exceeded(view)
    yield from lifetime.sentences(view)
    yield from _cash_under_stress(view)
    yield from limits.remarks(view)


def _tree_failures(view: View) -> Iterator[str]:
    if (results := view.tables.get("results")) is not None:
        for message, rows in results.query("message != ''").groupby("message", sort=False):
            yield f"The tree has no plan for {', '.join(rows['contract'].unique())}. {message}"


def _cash_under_stress(view: View) -> Iterator[str]:
    if not len(rows := stress.of_the_plan(view)):
        return
    deepest = rows.loc[rows["lowest_cash_eur"].idxmin()]
    if (need_eur := -deepest["lowest_cash_eur"]) > view.plans["liquidity_need_eur"].iloc[0]:
        limit_eur = view.params.get("limits", {}).get("liquidity_eur")
        exceeded = "the liquidity need"
        if limit_eur is not None and need_eur > limit_eur:
            exceeded = f"your limit of {euros(limit_eur)}, which does not apply to stress tests"
        yield (
            f"The stress test '{deepest['stress']}' needs {euros(need_eur)} in cash. That is more "
            f"than {exceeded}."
        )


def _left_out(report: StudyReport, view: View) -> Iterator[str]:
    if not view.is_on_paths:
        yield common.IN_TREE_ONLY
    yield from lifetime.assumptions(view)
    if str(view.params.get("as_of") or "") > str(view.params["start"]):
        yield (
            "The result so far is from real prices, demand and deals, without imbalance. Assets "
            "and signed contracts without a meter count as hedgetree would have run them."
        )
    yield from report.left_out(view)
    if view.is_on_paths and "fill" in set(view.tables.get("risk_sources", {}).get("source", ())):
        yield COVERED
