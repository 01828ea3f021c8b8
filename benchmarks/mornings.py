"""A run of mornings, on each of which the advised orders are booked at their prices."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from benchmarks.common import parser
from hedgetree.advice import change
from hedgetree.advice.advise import advise
from hedgetree.executor import HERE, Executor
from hedgetree.hedge.rules import ROLLING_HEDGE
from hedgetree.hedge.strategy import decide
from hedgetree.ingest import checks
from hedgetree.ingest.folder import merged_series
from hedgetree.market.calendar import days_between, is_trading_day
from hedgetree.market.listing import ALLOWANCE_LOT_T
from hedgetree.studies.params import Params
from hedgetree.studies.study import Tables
from hedgetree.studies.utility import STUDY
from tasks.cluster import dask_runner
from tasks.project import Project


@dataclass(frozen=True)
class Morning:
    day: date
    tables: Tables
    """The advised plan's rows of them."""
    traded_mwh: float
    rolling_mwh: float
    """What a hedge of the whole expected volume trades, in whole lots of the listed products."""
    explained_eur: Mapping[str, float]


def mornings(
    params: Params, merged: Tables, days: Iterable[date], executor: Executor = HERE
) -> Iterator[Morning]:
    """Energy is that of power and gas."""
    deals, before, rolling_mw = list[pd.DataFrame](), None, dict[object, float]()
    for day in days:
        section = params.utility.model_copy(update={"as_of": day})
        frames = {**merged, "trades": pd.concat(deals, ignore_index=True)} if deals else merged
        history = checks.validate(frames, STUDY.needs(section), day, params, "backtest")[0]
        fitted = STUDY.price_model(section).fit(history, section)
        case = STUDY.case(STUDY.with_not_signing(section), fitted, history, executor.cache)
        advice = advise(replace(case, is_replayed=True), executor)
        best, policy = change.advised(advice.tables), advice.advised.policy
        tables = {
            name: rows[(rows["contract"] == best["contract"]) & (rows["risk"] == best["risk"])]
            for name, rows in advice.tables.items()
            if {"contract", "risk"} <= set(rows)
        }
        desk, listed = policy.desk, policy.desk.listed_today
        energy_h = desk.hours * [product.commodity != "co2" for product in desk.products]
        lots = policy.hedges[best["risk"]].lots
        traded_mwh = sum(abs(listed.mw_of({p: count})) @ energy_h for p, count in lots.items())
        held_mw = np.array([[rolling_mw.get(product, 0.0) for product in desk.products]])
        rolled = decide(ROLLING_HEDGE.strategy, listed, policy.open_mw[None], held_mw)[0]
        change_mw = rolled @ listed.lot_mw
        rolling_mw = dict(zip(desk.products, held_mw[0] + change_mw, strict=True))
        parts = change.explained(advice.tables, before, day, False).to_numpy() if before else []
        yield Morning(day, tables, traded_mwh, np.abs(change_mw) @ energy_h, dict(parts))
        deals += [_as_deals(tables["order_list"], day)] if lots else []
        before = advice.tables


def _as_deals(orders: pd.DataFrame, day: date) -> pd.DataFrame:
    return orders[["begin", "end", "shape", "commodity"]].assign(
        time=pd.Timestamp(day, tz="UTC"),
        value=orders["price_eur"],
        amount=orders["lots"] * np.where(orders["commodity"] == "co2", ALLOWANCE_LOT_T, 1),
        forward=False,
        kind=np.where(orders["commodity"] == "co2", "allowance", "future"),
        deal_id=f"{day} " + orders["commodity"] + " " + orders["product"],
        product=orders["product"],
        line=0,
        **dict.fromkeys(["counterparty", "index", "sub_book", "schedule", "left_out"], ""),
        unit="EUR",
        file="orders",
    )


def main() -> None:
    command = parser(__doc__)
    command.add_argument("--until", type=date.fromisoformat, required=True)
    command.add_argument("--every", type=int, default=7, help="days")
    arguments = command.parse_args()
    project = Project.open(["utility"], arguments.inputs, arguments.params)
    params, first = project.params, project.params.utility.planning_day
    days = list(filter(is_trading_day, days_between(first, arguments.until)[:: arguments.every]))
    longest = params.utility.model_copy(update={"as_of": days[-1]})
    series = merged_series(
        project.folder, STUDY.needs(longest), params, days[-1] + timedelta(1), {}
    )
    rows = []
    with dask_runner(params.solver) as runner:
        merged = {name: found.frame for name, found in series.items()}
        for morning in mornings(params, merged, days, Executor(runner, project.memo())):
            plan = morning.tables["out_of_sample"].query("rule == 'plan'").iloc[0]
            shares = morning.tables["open_positions"]["hedged_share"].round(2).tolist()
            print(
                f"{morning.day}: expected {plan['expected_cash_eur']:,.0f}, bad case "
                f"{-plan['cvar_eur']:,.0f}, realised {plan['realised_eur']:,.0f}, hedged {shares}, "
                f"limits met {morning.tables['limit_checks']['met'].all()}, "
                f"{len(morning.tables['order_list'])} orders, {morning.traded_mwh:,.0f} MWh",
                flush=True,
            )
            totals = {"traded, MWh": morning.traded_mwh, "rolling hedge, MWh": morning.rolling_mwh}
            changed = {"the change": sum(morning.explained_eur.values())}
            rows.append(totals | changed | dict(morning.explained_eur))
    print(
        "Absolute sums after the first day:", pd.DataFrame(rows[1:]).abs().sum().round(), sep="\n"
    )


if __name__ == "__main__":
    main()
