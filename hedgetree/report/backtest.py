"""The backtest's page: did the plans come true, and why not?"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hedgetree.advice.record import BAND, record_of
from hedgetree.report import charts
from hedgetree.report.content import Grid, Section
from hedgetree.report.evidence import RULES
from hedgetree.report.words import SOURCES, counted, millions
from hedgetree.words import MILLION

AMOUNTS = {
    "planned_eur": "Expected result",
    "final_cash_eur": "Real result",
    "planned_bad_case_eur": "Bad case",
    "planned_liquidity_eur": "Liquidity need",
    "cash_needed_eur": "Cash needed",
}
# With fewer, shares say nothing.
MIN_PERIODS = 4
SIGNIFICANCE = 0.05


def periods(backtests: pd.DataFrame) -> Grid:
    """Every rule of a few periods, or the plans of many."""
    rows = backtests[backtests["rule"].eq("plan") | (not _are_many(backtests))]
    rows = rows.assign(cash_needed_eur=0 - rows["lowest_cash_eur"]).reset_index(drop=True)
    unit, amounts = millions({title: rows[name] for name, title in AMOUNTS.items()})
    table = {
        "Start": rows["start"].dt.strftime("%Y-%m"),
        **({} if _are_many(backtests) else {"Rule": rows["rule"].map(RULES)}),
        **amounts,
        "Bad case held": rows["within_bad_case"].astype(bool),
        "Rank, %": (100 * rows["rank"]).round(),
    }
    remark = (
        f"Money is in {unit}. The rank is the share of the plan's fresh paths that ended below the "
        "real result."
    )
    if days := int(rows.groupby("start")["days_without_quotes"].max().sum()):
        remark += f" Quotes were missing on {counted(days, 'trading day')}."
    return Grid("Each period", pd.DataFrame(table), remark)


def verdict(backtests: pd.DataFrame) -> str:
    """Whether the plans' stated risk held, in a few sentences."""
    plans = backtests[backtests["rule"] == "plan"]
    held, inside = plans["within_bad_case"].sum(), plans["rank"].between(*BAND).sum()
    text = (
        f"The real result stayed above the stated bad case in {held} of "
        f"{counted(len(plans), 'period')}, and inside the 90 % band in {inside}."
    )
    if not _are_many(backtests):
        return f"{text} Fewer than {MIN_PERIODS} periods are too few to judge the stated risk."
    record = record_of(plans)
    if record.binomial_p >= SIGNIFICANCE:
        return f"{text} That agrees with the stated risk."
    side = "understates" if record.inside_band < BAND[1] - BAND[0] else "overstates"
    return f"{text} That is more than chance explains, so the plan {side} its risk."


def _are_many(backtests: pd.DataFrame) -> bool:
    return backtests["start"].nunique() >= MIN_PERIODS


def records(backtests: pd.DataFrame) -> Iterator[Grid]:
    if not _are_many(backtests):
        return
    by_rule = {rule: record_of(rows) for rule, rows in backtests.groupby("rule", sort=False)}
    rows = [
        {
            "Rule": RULES[str(rule)],
            "Inside the 90 % band": f"{record.inside_band:.0%}",
            "Its 95 % interval": "{:.0%} to {:.0%}".format(*record.inside_band_interval),
            "p of the binomial test": round(record.binomial_p, 2),
            "Below the bad case": f"{record.below_bad_case:.0%}",
            "Miss over the stated deviation": round(record.miss_deviations, 2),
            "Mean miss, EUR": record.mean_miss_eur,
        }
        for rule, record in by_rule.items()
    ]
    plan = by_rule["plan"]
    remark = (
        f"With their overlap, the {plan.periods} periods count as {plan.independent_periods:.1f} "
        "in the interval and the test. A p below 0.05 rejects the band. The miss over the stated "
        "deviation should be near 1."
    )
    yield Grid("Did the stated risk hold?", pd.DataFrame(rows), remark)


def sections(backtests: pd.DataFrame, explained: pd.DataFrame) -> list[Section]:
    plans = backtests[backtests["rule"] == "plan"]
    starts, tenths = plans["start"].dt.strftime("%Y-%m"), np.linspace(0, 1, 11)
    miss, bad_case = (
        (plans[column] - plans["planned_eur"]) / MILLION
        for column in ("final_cash_eur", "planned_bad_case_eur")
    )
    misses = [charts.bars("real result", starts, miss), charts.points("bad case", starts, bad_case)]
    ranks = [
        charts.line("rank", starts, plans["rank"], mode="markers"),
        *(charts.line(f"{edge:.0%}", starts, [edge] * len(plans)) for edge in BAND),
    ]
    by_tenth = charts.bars(
        "", [f"{t:.0%}" for t in tenths[1:]], np.histogram(plans["rank"], tenths)[0]
    )
    parts = explained.merge(plans[["backtest_id"]].assign(month=starts))
    sources = [
        charts.bars(SOURCES[str(source)], rows["month"], rows["eur"] / MILLION)
        for source, rows in parts.groupby("source", sort=False)
    ]
    figures = [
        charts.chart("Against the planned result", misses, "million EUR", categories=True),
        charts.chart("Why it missed", sources, "million EUR", categories=True, barmode="relative"),
        charts.chart("Ranks, and the 90 % band", ranks, "rank", categories=True),
        charts.chart("Ranks by tenth: level bars are right", [by_tenth], "periods", "up to", True),
    ]
    return [
        Section("The plan's record", verdict(backtests), figures, list(records(backtests))),
        Section("Periods", grids=[periods(backtests)]),
    ]
