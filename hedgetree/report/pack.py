"""A month's pack for the risk committee: the strategy, the limits, the result and the changes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from hedgetree.report import backtest, changes, history, limits, parameter_words, strategy
from hedgetree.report.content import Grid, Section, View
from hedgetree.report.history import Tables
from hedgetree.report.words import capital, counted, millions
from hedgetree.words import COMMODITIES, euros

CHANGE_TABLES = ("result_explained", "deal_changes", "parameter_changes", "restatements")
TABLES = (*history.TABLES, *CHANGE_TABLES, "runs")


@dataclass(frozen=True)
class Month:
    """One study's runs that were planned in a month. What-ifs are no part of it."""

    name: str
    """Such as 2027-03."""
    past: Tables
    """The rows of the advised plans of all runs up to the month's last."""
    last: View
    backtests: pd.DataFrame

    @cached_property
    def all_runs(self) -> pd.DataFrame:
        return self.past["risk_figures"].sort_values("run_id")

    @cached_property
    def runs(self) -> pd.DataFrame:
        return self.all_runs[self.all_runs["as_of"].dt.strftime("%Y-%m") == self.name]

    @cached_property
    def days(self) -> Tables:
        """The rows of each day's last run."""
        return history.by_day(self.past, self.runs)

    def of_every_run(self, table: str) -> pd.DataFrame:
        rows = self.past.get(table, pd.DataFrame(columns=["run_id"]))
        return self.runs[["run_id", "as_of"]].merge(rows)


def sections(month: Month) -> list[Section]:
    return [_strategy(month), _limits(month), _result(month), _changes(month), _record(month)]


def summary(month: Month) -> str:
    days = month.days["risk_figures"]["as_of"]
    return (
        f"This pack rests on {counted(len(month.runs), 'run')} on {counted(len(days), 'day')}, "
        f"from {days.min():%Y-%m-%d} to {days.max():%Y-%m-%d}. Each day counts with its last run. "
        f"{_verdict_on_the_limits(month)}{_changed_limits(month)}"
    )


def _changed_limits(month: Month) -> str:
    edits = month.of_every_run("parameter_changes").reindex(
        columns=["as_of", "key", "before", "now"]
    )
    return "".join(
        f" {row.as_of:%Y-%m-%d}: {parameter_words.sentence(row.key, row.before, row.now)}"
        for row in edits.itertuples()
        if row.key.startswith("limits.")
    )


def _strategy(month: Month) -> Section:
    stated = [COMMODITIES[name] for name in month.last.params.get("strategy") or ()]
    source = "Each run chose the best strategy within the limits."
    if stated:
        source = f"The parameters state the strategy for: {', '.join(stated)}."
    shares = month.days["open_positions"].dropna(subset="hedged_share")
    shares = shares[shares["year"] >= month.runs["start"].iloc[-1].year]
    table = {
        "day": shares["as_of"],
        "commodity": shares["commodity"].map(COMMODITIES),
        "year": shares["year"].astype(str),
        "hedged share, %": (100 * shares["held_share"]).round(),
        "after that day's orders, %": (100 * shares["hedged_share"]).round(),
    }
    remark = "Where the two shares differ, the strategy called for orders that were not yet booked."
    followed = Grid("How the book followed the strategy", pd.DataFrame(table), remark)
    text = f"{source} This is the one of {month.last.planning_day}. {strategy.HOW_IT_WORKS}"
    return Section("The strategy in force", text, grids=[*strategy.grids(month.last), followed])


def _checks(month: Month) -> pd.DataFrame:
    columns = ["as_of", "limit", "asked_low", "asked_high", "used", "met", "state"]
    return month.days.get("limit_checks", pd.DataFrame()).reindex(columns=columns)


def _verdict_on_the_limits(month: Month) -> str:
    if not len(checks := _checks(month)):
        return "No risk limit applied."
    lasting = history.breached(checks)["as_of"].nunique()
    mended = checks[checks["state"] == "breached_until_filled"]["as_of"].nunique()
    found = {
        f"On {counted(lasting, 'day')} a limit could not be met.": lasting,
        f"On {counted(mended, 'day')} a limit was breached that orders would mend.": mended,
    }
    return " ".join(text for text, days in found.items() if days) or "Every limit held every day."


def _limits(month: Month) -> Section:
    rows = [
        {
            "limit": limits.title(name),
            "allowed at the end": limits.allowed(name, *days[["asked_low", "asked_high"]].iloc[-1]),
            "lowest": limits.shown(name, days["used"].min()),
            "highest": limits.shown(name, days["used"].max()),
            "last": limits.shown(name, days["used"].iloc[-1]),
            "days breached": len(history.breached(days)),
            "days breached until filled": int(days["state"].eq("breached_until_filled").sum()),
        }
        for limit, days in _checks(month).groupby("limit", sort=False)
        for name in [str(limit)]
    ]
    grids = [Grid("By limit", pd.DataFrame(rows), "The figures include each day's orders.")]
    figures = list(history.charts_of(month.days))[1:]
    title = "The limits and their use"
    return Section(title, _verdict_on_the_limits(month), figures, grids if rows else [])


def _result(month: Month) -> Section:
    last = month.runs.iloc[-1]
    so_far = history.by_day(month.past, history.of_the_same_horizon(month.past, last))
    grids = [
        history.run_table(month.past, month.days["risk_figures"], "Day by day"),
        *_explained(month),
        *history.come_true(so_far, last),
    ]
    plan = month.last.plans.iloc[0]
    text = (
        f"On {last['as_of']:%Y-%m-%d}, the expected result was "
        f"{euros(plan['expected_cash_eur'])}, and the bad case {euros(-plan['cvar_eur'])}."
    )
    return Section(
        "The result against the plan", text, list(history.charts_of(month.days))[:1], grids
    )


def _explained(month: Month) -> Iterator[Grid]:
    # A run that was compared with another than the baseline would count a change twice.
    usual = month.of_every_run("runs").reindex(columns=["run_id", "against"])
    rows = month.of_every_run("result_explained").merge(usual[usual["against"].isna()])
    if len(rows):
        parts_eur = rows.groupby("source", sort=False)["eur"].sum().loc[lambda eur: eur.abs() >= 1]
        causes = changes.CAUSES | {"trades": "new deals, and the cost of the trades to come"}
        table = {
            "cause": [*(capital(causes[source]) for source in parts_eur.index), "Together"],
            "change, EUR": [*parts_eur, parts_eur.sum()],
        }
        remark = "The sum of each run's change against the run before it."
        yield Grid("Why the expected result changed", pd.DataFrame(table), remark)


def _changes(month: Month) -> Section:
    deals, edits, restated = map(
        month.of_every_run, ("deal_changes", "parameter_changes", "restatements")
    )
    grids = []
    if len(deals):
        titles = {"as_of": "day", "deal_id": "deal", "change": "change", "old": "was", "new": "is"}
        grids.append(Grid("Deals", deals[list(titles)].rename(columns=titles)))
    if len(restated):
        titles = {"as_of": "day", "month": "closed month", "eur": "restated by, EUR"}
        grids.append(Grid("Restatements", restated[list(titles)].rename(columns=titles)))
    if len(edits):
        table = {
            "day": edits["as_of"],
            "change": list(
                map(parameter_words.sentence, edits["key"], edits["before"], edits["now"])
            ),
            "run started by": edits["run_id"].map(
                month.past["runs"].set_index("run_id")["started_by"]
            ),
        }
        grids.append(Grid("Parameters", pd.DataFrame(table)))
    text = (
        f"There were {counted(len(deals), 'change')} to deals, and {len(edits)} to parameters, "
        "each against the run before."
    )
    return Section("Changes to deals and parameters", text, grids=grids)


def _record(month: Month) -> Section:
    text = "No backtest is stored. `hedgetree backtest` shows how often the bad case has held."
    grids = [_earlier_plans(month)]
    if len(month.backtests):
        text = f"In the stored backtests: {backtest.verdict(month.backtests)}"
        grids += [*backtest.records(month.backtests), backtest.periods(month.backtests)]
    return Section("The record of the bad case", text, grids=grids)


def _earlier_plans(month: Month) -> Grid:
    """Each month's first plan of this horizon, against what is expected now."""
    runs = history.of_the_same_horizon(month.past, month.runs.iloc[-1])
    runs = runs.sort_values(["as_of", "run_id"])
    firsts = runs.groupby(runs["as_of"].dt.to_period("M")).head(1)[["run_id", "as_of"]]
    plans = firsts.merge(month.past["out_of_sample"].query("rule == 'plan'"))
    now_eur = month.last.plans["expected_cash_eur"].iloc[0]
    unit, amounts = millions(
        {
            "expected result then": plans["expected_cash_eur"],
            "bad case then": -plans["cvar_eur"],
            "expected result now": [now_eur] * len(plans),
        }
    )
    table = {"planned on": plans["as_of"], **amounts, "still above": now_eur >= -plans["cvar_eur"]}
    remark = f"In {unit}. Of the plans for this same horizon, each month's first is listed."
    return Grid(
        "Is the result still above the bad cases that were stated?", pd.DataFrame(table), remark
    )
