"""A portfolio on one known path from a file, with foresight."""

import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from hedgetree.errors import HedgetreeError, InfeasibleError
from hedgetree.ingest.history import History
from hedgetree.ingest.read.columns import read_columns
from hedgetree.market.calendar import ZONE
from hedgetree.market.products import PRICE_COLUMNS
from hedgetree.operate.foresight import foresee, heat_failure
from hedgetree.params.settings import SolverSettings
from hedgetree.portfolio.formulas import Market
from hedgetree.portfolio.kinds.option import Option
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.past_prices import daily_means, fixings_of, market_of
from hedgetree.portfolio.snapshot import Portfolio, Snapshot
from hedgetree.portfolio.timeline import calendar_columns, on_paths
from hedgetree.tree.storage import LARGEST_VALUE
from hedgetree.tree.tree import Tree
from hedgetree.tree.utility.problem import coldest_scenario


def solve_on_path(
    params: PortfolioParams,
    path: Path,
    contracts: Sequence[str],
    solver: SolverSettings,
) -> pd.DataFrame:
    """A row for each contract."""
    params = params.with_offers({name: params.contracts[name] for name in contracts})
    frame, hours = _read(params, path), params.open_hours
    steps_per_hour = params.steps_per_hour
    starts = pd.date_range(
        hours.utc[0], periods=len(hours) * steps_per_hour, freq=f"{params.step_minutes}min"
    )
    values = _in_horizon(frame, starts, path, params)
    for key in params.contracts_of_kind(Option):
        raise HedgetreeError(f"{params.section}.{key}: a path has no forwards. Remove the option.")
    for index, (key, *_) in params.mean_indexes().items():
        if index.on == "forward":
            fix = "Remove it" if index.terms else "Use `on: spot`"
            raise HedgetreeError(f"{params.section}.{key}: a path has no forwards. {fix}.")
    fixings = fixings_of(params, History({}), daily_of=partial(_daily_prices, frame))
    # With foresight, a month's forward price is its mean.
    calendar = calendar_columns(hours, steps_per_hour)
    monthly = pd.Series(values["spot_eur_mwh"][0]).groupby([calendar["month"], calendar["peak"]])
    calendar["forward_eur_mwh"] = monthly.transform("mean").to_numpy()
    market = market_of(params, fixings, on_paths(values, calendar))
    portfolio = Portfolio(params, Snapshot(fixings, params.opening))
    return pd.DataFrame([_row(portfolio, name, market, starts, solver) for name in contracts])


def why_infeasible(tree: Tree, portfolio: Portfolio, solver: SolverSettings) -> str:
    """A store that runs empty shows in no single hour of the tree, but on its coldest path."""
    path, starts = coldest_scenario(tree, portfolio), portfolio.params.open_hours.utc
    try:
        return heat_failure(portfolio, path, starts, solver, is_relaxed=True)
    except InfeasibleError:
        return ""


def _row(
    portfolio: Portfolio,
    contract: str,
    market: Market,
    starts: pd.DatetimeIndex,
    solver: SolverSettings,
) -> dict[str, object]:
    began, row = time.perf_counter(), {"study": portfolio.params.section, "contract": contract}
    try:
        best = foresee(portfolio, contract, market, starts, solver)
        found = {
            "cash_eur": best.cash_eur,
            "status": str(best.status),
            "gap": best.gap,
            "message": "",
        }
    except InfeasibleError as error:
        found = {"cash_eur": np.nan, "status": "infeasible", "gap": np.nan, "message": str(error)}
    return {**row, **found, "seconds": time.perf_counter() - began}


def _read(params: PortfolioParams, path: Path) -> pd.DataFrame:
    """The columns that are used, by time."""
    uses = params.operating_uses
    frame = read_columns(path, "time", ["time", *uses])
    required = ["time", *(name for name, use in uses.items() if not use.may_lack)]
    if missing := [name for name in required if name not in frame]:
        raise HedgetreeError(
            f"{path}: the column {missing[0]} is missing. It needs {', '.join(required)}."
        )
    if getattr(frame["time"].dtype, "tz", None) is None:
        raise HedgetreeError(f"{path}: `time` must hold times with their zone. Add it.")
    if len(twice := frame["time"][frame["time"].duplicated()]):
        raise HedgetreeError(f"{path}: {_clock(twice.iloc[0])} stands twice. Remove one row.")
    used = frame.set_index("time").sort_index().filter(list(uses))
    return used.apply(pd.to_numeric, errors="coerce").astype(float)


def _in_horizon(
    frame: pd.DataFrame, starts: pd.DatetimeIndex, path: Path, params: PortfolioParams
) -> Market:
    key = f"{params.section}.step_minutes"
    if len(between := frame.loc[starts[0] : starts[-1]].index.difference(starts)):
        raise HedgetreeError(
            f"{path}: {_clock(between[0])} is no step of {params.step_minutes} minutes. Correct "
            f"the row, or {key}."
        )
    if len(absent := starts.difference(frame.index)):
        raise HedgetreeError(
            f"{path}: there is no row for {_clock(absent[0])}, nor for {len(absent) - 1:,} later "
            f"steps. Add them, or correct start, months or {key}."
        )
    rows = frame.loc[starts]
    for name, column in rows.items():
        lowest = -LARGEST_VALUE if name in PRICE_COLUMNS.values() or name == "load_mw" else 0
        if len(wrong := column[~column.between(lowest, LARGEST_VALUE)]):
            raise HedgetreeError(
                f"{path}: {name} at {_clock(wrong.index[0])} is empty or not a usable number. "
                "Fill it in."
            )
    return {str(name): column.to_numpy()[None] for name, column in rows.items()}


def _daily_prices(frame: pd.DataFrame, commodity: str, shape: str) -> pd.Series:
    return daily_means(frame[PRICE_COLUMNS[commodity]].dropna(), shape)


def _clock(moment: pd.Timestamp) -> str:
    return f"{moment.tz_convert(ZONE):%Y-%m-%d %H:%M %Z}"
