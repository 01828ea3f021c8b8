"""The offers that are judged over their whole life, and those that could not be."""

from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from typing import Any

import pandas as pd

from hedgetree.market.calendar import month_number, month_start
from hedgetree.report import charts
from hedgetree.report.content import Grid, Section, View
from hedgetree.report.words import millions
from hedgetree.words import MILLION, euros


def _summaries(view: View) -> pd.DataFrame:
    return view.tables.get("lifetimes", pd.DataFrame(columns=["contract"]))


def _horizon(params: Mapping[str, Any]) -> tuple[date, date]:
    start = date.fromisoformat(params["start"])
    if "months" in params:
        return start, month_start(start, params["months"])
    return start, start + timedelta(weeks=params["weeks"])


def judged_in_part(view: View, contract: str) -> str:
    """Such as `on 3 of its 120 months`. Empty if all of its life counts."""
    offers = view.params["contracts"]
    offer, (start, end_day) = offers.get(contract, {}), _horizon(view.params)
    lives = _summaries(view).query("contract == @contract")
    judged_until = lives["end"].iloc[0].date() if len(lives) else end_day
    legs = [offers[name] for name in offer.get("of", ())] or [offer]
    ends = [min(leg["end"], offer.get("end") or leg["end"]) for leg in legs if leg.get("end")]
    if not ends or max(ends) <= str(max(judged_until, end_day)):
        return ""
    begin = max(date.fromisoformat(min(leg.get("begin") or str(start) for leg in legs)), start)
    months = [
        month_number(day - timedelta(days=1)) + 1
        for day in (end_day, date.fromisoformat(max(ends)))
    ]
    return f"on {months[0] - month_number(begin)} of its {months[1] - month_number(begin)} months"


def sentences(view: View) -> Iterator[str]:
    """For the first page."""
    for row in _summaries(view).itertuples():
        text = (
            f"Over its life until {row.end - pd.Timedelta(days=1):%B %Y}, {row.contract} has a "
            f"present value of {euros(row.present_value_eur)} (90 % band: {euros(row.low_eur)} to "
            f"{euros(row.high_eur)})."
        )
        if pd.notna(row.rate_of_return):
            text += f" It returns {100 * row.rate_of_return:.1f} % a year."
        turns = []
        if pd.notna(price := row.turning_power_eur_mwh):
            turns.append(f"a long-term power price of {price:.0f} EUR/MWh")
        if pd.notna(rate := row.turning_capture_rate):
            turns.append(f"a capture rate of {100 * rate:.0f} %")
        text += f" The decision turns at {', or at '.join(turns)}." if turns else ""
        yield text
    for contract in view.plans["contract"][1:]:
        if part := judged_in_part(view, contract):
            yield f"The offer {contract} is judged only {part}."


def assumptions(view: View) -> Iterator[str]:
    for row in _summaries(view).query("contract == @view.best_contract").itertuples():
        yield f"For {row.contract} over its life: {row.assumed[0].lower()}{row.assumed[1:]}"


def sections(view: View) -> Iterator[Section]:
    for row in _summaries(view).itertuples():
        years = view.tables["lifetime_values"].query("contract == @row.contract")
        unit, amounts = millions(
            {
                "expected result": years["expected_eur"],
                "bad case": years["bad_case_eur"],
                "present value": years["present_value_eur"],
            }
        )
        table = pd.DataFrame({"year": years["year"].astype(str).to_numpy(), **amounts})
        table["base price after the horizon, EUR/MWh"] = years["power_eur_mwh"].round(1).to_numpy()
        text = (
            "What it adds to your result in each year, against not having it. The horizon is "
            f"hedged, and the later years are not. {row.assumed} You can set your own long-term "
            "prices in the parameters."
        )
        if pd.notna(row.capex_eur):
            text += (
                f" Its first year bears the investment of {euros(row.capex_eur)}. The present "
                f"value would be zero at an investment of {euros(row.break_even_capex_eur)}."
            )
        traces = [
            charts.bars(name, table["year"], years[column] / MILLION)
            for name, column in (("expected", "expected_eur"), ("bad case", "bad_case_eur"))
        ]
        yield Section(
            f"The offer {row.contract} over its life",
            text,
            [charts.chart("Result by year", traces, "million EUR", categories=True)],
            [Grid("By year", table.dropna(axis="columns", how="all"), f"Money is in {unit}.")],
        )
