"""The book on today's curve, without a simulation."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from hedgetree.advice.position import book_tables, whole_position
from hedgetree.book.deal_list import deal_tables
from hedgetree.book.position import Position, carried_forward
from hedgetree.errors import HedgetreeError
from hedgetree.ingest import checks
from hedgetree.ingest.folder import Inputs, merged_series
from hedgetree.ingest.history import Finding, History, Need
from hedgetree.ingest.read.products.trades import no_deals
from hedgetree.ingest.read.source import is_a_detail
from hedgetree.market.reserve import RESERVE_COLUMNS
from hedgetree.operate.forecasts import is_volume
from hedgetree.params.hourly import column_of
from hedgetree.portfolio.allowances import stock_of
from hedgetree.portfolio.bills import credit_of
from hedgetree.portfolio.book import book_of
from hedgetree.portfolio.options import options_of
from hedgetree.portfolio.snapshot import Portfolio, Snapshot
from hedgetree.studies.params import Params
from hedgetree.studies.study import PathStudy, Study

# The book's value does not depend on these.
OF_THE_PLAN_ALONE = (
    "imbalance",
    "load_forecast",
    "heat_forecast",
    "actual",
    "oil",
    *RESERVE_COLUMNS,
)


class LastRun(NamedTuple):
    run_id: str
    as_of: date
    position: pd.DataFrame
    """Of the contract that it advised."""


def needs(study: Study, section: Any) -> list[Need]:
    """Prices and deals, and the volumes that contracts with a counterparty follow."""
    if not isinstance(study, PathStudy):
        raise HedgetreeError(
            f"{study.name}: the model by blocks has no book. Describe the consumer as a portfolio, "
            "as `hedgetree init --example factory` does."
        )
    portfolio = study.portfolio_params(section)
    legs = [leg for leg in portfolio.signed.values() if leg.counterparty]
    read = {column for leg in legs for column in leg.sketch()[0].market}
    is_load_read = any(leg.supplies_the_load for leg in legs)
    unread = [
        name
        for name in portfolio.series
        if is_volume(column := column_of(name))
        and not (column in read or (is_load_read and column.startswith("load_mw")))
    ]
    return [
        need
        for need in study.needs(section)
        if need.series not in unread and need.series.partition("/")[0] not in OF_THE_PLAN_ALONE
    ]


def position_tables(
    study: Study, params: Params, folder: Path | None, known: Inputs, last_run: LastRun | None
) -> dict[str, pd.DataFrame]:
    """`known` are files that have been read before. Without a folder, it takes the synthetic
    sample."""
    section = params.of_study(study.name)
    wanted, today = needs(study, section), section.planning_day
    assert isinstance(study, PathStudy)
    merged = merged_series(folder, wanted, params, today, known)
    history, findings = checks.validate(
        {k: m.frame for k, m in merged.items()}, wanted, today, params, "valuation"
    )
    portfolio = _with_its_book(
        study.portfolio_params(section), study.history_in_euros(section, history)
    )
    tables, needed = book_tables(portfolio), Position.of([])
    if last_run and last_run.as_of <= today:
        needed = carried_forward(last_run.position, last_run.as_of, today)
    remarks = [f"trades: {note}" for note in merged["trades"].notes] if "trades" in merged else []
    remarks += [f"{f.series}: {f.detail}" for f in findings if _is_a_remark(f)]
    remarks = [
        *(note for note in remarks if not is_a_detail(note)),
        *tables["book_remarks"]["remark"],
    ]
    basis = {
        "study": study.name,
        "as_of": pd.Timestamp(today),
        "data": "real" if folder else "synthetic",
        "needs_from_run": last_run.run_id if last_run and len(needed.frame) else None,
    }
    assert portfolio.snapshot.credit
    return {
        "basis": pd.DataFrame([basis]),
        "position": whole_position(portfolio, needed).table(),
        "deal_values": tables["deal_values"],
        "option_values": tables["option_values"],
        "sub_books": tables["sub_books"],
        "counterparties": portfolio.snapshot.credit.table(),
        **deal_tables(history.frames.get("trades", no_deals().assign(file=""))),
        "book_remarks": pd.DataFrame({"remark": remarks}, dtype=str),
    }


def _is_a_remark(finding: Finding) -> bool:
    return finding.check == "recent" or (finding.result == "note" and finding.outcome is not None)


def _with_its_book(params: Any, history: History) -> Portfolio:
    book = book_of(params, history)
    options = options_of(params.with_offers({}), book, history)
    snapshot = Snapshot(book=book, stock=stock_of(params, book, history), options=options)
    return Portfolio(params, replace(snapshot, credit=credit_of(params, book, history)))
