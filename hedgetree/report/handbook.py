"""For the risk committee: the results by year, the limits, and the counterparties."""

from collections.abc import Iterator

import pandas as pd

from hedgetree.hedge.limits import UnservedHeat
from hedgetree.report.content import Grid, Section, View
from hedgetree.report.limits import STATES
from hedgetree.report.position import counterparty_grid
from hedgetree.report.words import millions
from hedgetree.words import euros


def sections(view: View) -> Iterator[Section]:
    if "risk_figures" not in view.tables:
        return
    figures, years = view.rows("risk_figures").iloc[0], view.rows("yearly_results")
    text = (
        f"After today's orders, the bad case lies {euros(figures['at_risk_eur'])} below the "
        "expected result, and the open position's ten-day VaR is "
        f"{euros(figures['var_10d_eur'])}."
    )
    if pd.notna(as_held_eur := figures["at_risk_as_held_eur"]):
        text += (
            " For the book as it stands, with no trade today or later, the result at risk is "
            f"{euros(as_held_eur)}."
        )
    titles = {
        "expected": "expected_eur",
        "bad case": "bad_case_eur",
        "realised so far": "realised_eur",
    }
    unit, columns = millions({title: years[name] for title, name in titles.items()})
    by_year = pd.DataFrame({"year": years["year"].astype(str).to_numpy(), **columns})
    remark = f"In {unit}. The years' bad cases do not add up to the horizon's."
    yield Section(
        "Results and limits",
        text,
        grids=[Grid("By year of delivery", by_year, remark), *_limits(view), *_parties(view)],
    )


def _limits(view: View) -> Iterator[Grid]:
    if "limit_checks" not in view.tables or not len(checks := view.rows("limit_checks")):
        return

    def shown(limit: str, value: float) -> str:
        if pd.isna(value):
            return ""
        if limit.startswith("hedged_share") or limit == UnservedHeat.key:
            return f"{value:.1%}"
        return euros(value) if "_eur" in limit else f"{value:,.0f}"

    titles = {
        "asked_low": "least",
        "asked_high": "most",
        "used_before": "without the orders",
        "used": "with the plan",
    }
    table = pd.DataFrame({"limit": checks["limit"]}).assign(
        **{
            title: list(map(shown, checks["limit"], checks[name])) for name, title in titles.items()
        },
        state=checks["state"].map(STATES),
    )
    remark = "Figures in EUR are from the fresh paths, and include the strategy's later trades."
    yield Grid("Limits", table, remark)


def _parties(view: View) -> Iterator[Grid]:
    if "counterparties" in view.tables and len(rows := view.rows("counterparties")):
        yield counterparty_grid(rows)
