"""For the risk committee: the results by year, the limits, and the counterparties."""

from collections.abc import Iterator

import pandas as pd

from hedgetree.report import limits
from hedgetree.report.content import Grid, Section, View
from hedgetree.report.position import counterparty_grid
from hedgetree.report.words import millions
from hedgetree.words import euros


def sections(view: View) -> Iterator[Section]:
    if "risk_figures" not in view.tables:
        return
    figures, years = view.rows("risk_figures").iloc[0], view.rows("yearly_results")
    text = (
        f"After today's orders, the result at risk is {euros(figures['at_risk_eur'])}: the bad "
        "case lies that far below the expected result. The ten-day VaR of the open position is "
        f"{euros(figures['var_10d_eur'])}."
    )
    if pd.notna(as_held_eur := figures["at_risk_as_held_eur"]):
        text += (
            " For the book as it stands, with no trade today or later, the result at risk is "
            f"{euros(as_held_eur)}."
        )
    titles = {
        "expected result": "expected_eur",
        "bad case": "bad_case_eur",
        "realised so far": "realised_eur",
    }
    unit, columns = millions({title: years[name] for title, name in titles.items()})
    by_year = pd.DataFrame({"year": years["year"].astype(str).to_numpy(), **columns})
    remark = f"In {unit}. The years' bad cases do not add up to the horizon's."
    yield Section(
        "Results and limits",
        text,
        grids=[
            Grid("By year of delivery", by_year, remark),
            *filter(None, [limits.grid(view)]),
            *_parties(view),
        ],
    )


def _parties(view: View) -> Iterator[Grid]:
    if "counterparties" in view.tables and len(rows := view.rows("counterparties")):
        yield counterparty_grid(rows)
