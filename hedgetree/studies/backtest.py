"""A study's backtest: a year's plan, made from what was known, against what happened."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from hedgetree.advice import backtest
from hedgetree.arrays import Floats
from hedgetree.errors import HedgetreeError
from hedgetree.forecast.parts import climate
from hedgetree.forecast.parts.forward_curve import curve_needs
from hedgetree.forecast.parts.shape import Shape, fit_shape
from hedgetree.forecast.paths import Paths
from hedgetree.hedge.desk import Desk
from hedgetree.ingest import checks
from hedgetree.ingest.history import History, Need
from hedgetree.ingest.series import SERIES
from hedgetree.market.calendar import Hours, is_trading_day, midnight_utc
from hedgetree.market.listing import name_of
from hedgetree.params.hourly import COLUMNS
from hedgetree.portfolio.settlement import retail_eur
from hedgetree.studies.jobs import Job, Runner, Watch, all_of
from hedgetree.studies.on_paths import Trial
from hedgetree.studies.params import Params
from hedgetree.studies.study import Study

# Arguments typed Any are the study's own parameters.
Frames = Mapping[str, pd.DataFrame]


def needs(study: Study, own: Any, years: int) -> list[Need]:
    if study.on_paths is None:
        raise HedgetreeError(
            f"{study.name}: the model by blocks has no backtest. Describe the consumer as a "
            "portfolio, as `hedgetree init --example factory` does."
        )
    if study.price_model(own).hourly is None:
        raise HedgetreeError(f"{study.name}.price_model: a backtest needs `market`. Use that.")
    more_days = 366 * years + own.lead_days
    return [replace(need, days=need.days + more_days) for need in _needs(study, own)]


def _needs(study: Study, own: Any) -> list[Need]:
    wanted = [*curve_needs("spot", 0), *study.price_model(own).needs(own)]
    return list({need.series: need for need in wanted}.values())


def what_happened(study: Study, params: Params, own: Any, hours: Hours, merged: Frames) -> Paths:
    """The real path. A day's fuel costs its last price before that day."""
    assert study.on_paths
    needs = [
        replace(need, days=len(hours.days))
        for need in _needs(study, own)
        if need.series in (*COLUMNS, "fx")
    ]
    strict = params.model_copy(
        update={"checks": params.checks.model_copy(update={"max_age_days": 0})}
    )
    values = {}
    hourly = [need for need in needs if SERIES[need.series].hourly]
    history = checks.validate(merged, hourly, hours.end_day, strict)[0]
    for name in history.frames:
        values[name] = history.last_days(name, len(hours.days))[1]
        if name in climate.OUTPUTS:
            values[name] = values[name].clip(0) * climate.index_per_mw(history, name)
    daily = [need for need in needs if need not in hourly]
    frames = checks.validate(merged, daily, hours.end_day, params)[0].frames
    history = History(study.on_paths.in_euros(own, frames))
    for name in (name for name in frames if name in COLUMNS):
        eves = pd.to_datetime(hours.days, utc=True) - pd.Timedelta(days=1)
        values[name] = history.series(name).asof(eves).to_numpy()[hours.day]
    return Paths(hours.utc, {COLUMNS[name]: own[None] for name, own in values.items()})


def replayed(
    study: Study, params: Params, merged: Frames, year: int, contract: str | None, run: Runner
) -> tuple[Frames, str]:
    """The tables, of which `backtests` is the summary, and remarks."""
    assert study.on_paths
    own = _year_params(study, params.of_study(study.name), year, contract)
    if "futures" not in merged or not (merged["futures"]["time"].dt.year == year).any():
        raise HedgetreeError(
            f"futures: there are no settlements from {year} to trade at. Add them."
        )
    hours = Hours(own.start, own.end_day)
    actual = what_happened(study, params, own, hours, merged)
    history = checks.validate(merged, _needs(study, own), own.planning_day, params)[0]
    fitted = study.price_model(own).fit(history, own)
    trial = Trial.of(study, own, fitted, history, run)
    (planner,), planned = trial.planners_and_tables()
    promised = planned["out_of_sample"].set_index("rule")
    so_far = {k: f[f["time"] < midnight_utc(hours.end_day)] for k, f in merged.items()}
    quotes = study.on_paths.in_euros(own, {k: f for k, f in so_far.items() if len(f)})
    prices = _real_prices(trial, planner.desk, hours, quotes, fit_shape(history, "spot"))
    exchange = backtest.real_exchange(planner, actual, prices)
    cash, budget_eur = backtest.replay(planner, actual, exchange)

    moments = planner.desk.moments
    days = [own.start + timedelta(days=int(day)) for day in moments.days]
    is_power = [future.product.commodity == "power" for future in planner.desk.futures]
    lacks_quotes = np.isnan(prices[:, is_power]).all(axis=1)
    unquoted = {days[at] for at in np.flatnonzero(lacks_quotes)}
    keys = {"year": own.start.year, "contract": next(iter(own.contracts)), "risk": own.lead_risk}
    summary = [
        {
            **keys,
            "rule": rule,
            "cost_eur": np.sum(retail_eur(planner.params, actual.values)) - path[-1],
            "final_cash_eur": path[-1],
            "lowest_cash_eur": min((path + budget_eur).min(), 0),
            "days_without_quotes": len(list(filter(is_trading_day, unquoted))),
            "as_of": pd.Timestamp(own.planning_day).as_unit("us"),
            "planned_eur": promised.loc[rule, "expected_cash_eur"],
            "planned_bad_case_eur": -promised.loc[rule, "cvar_eur"],
            "planned_liquidity_eur": promised.loc[rule, "liquidity_need_eur"],
            "within_bad_case": bool(path[-1] >= -promised.loc[rule, "cvar_eur"]),
        }
        for rule, path in cash.items()
    ]
    early = [midnight_utc(day + timedelta(days=1)) for day in days[: moments.before_start]]
    daily = np.r_[hours.day_starts, len(hours)]
    times, shown = [*early, *hours.step_ends[daily]], np.r_[: len(early), len(early) + daily]
    paths = [
        pd.DataFrame({**keys, "rule": rule, "time_utc": times, "cash_eur": path[shown]})
        for rule, path in cash.items()
    ]
    tables = {
        "backtests": pd.DataFrame(summary),
        "backtest_cash": pd.concat(paths),
        "backtest_orders": planned["order_list"].assign(**keys),
    }
    lots = planner.policy.hedges[own.lead_risk].lots
    late = [
        f"The order for {product.commodity} {name_of(product)} found no settlement."
        for product in lots
        if np.isnan(prices[0, planner.desk.boards[0].products[product] > 0]).any()
    ]
    return tables, " ".join(["replayed.", *fitted.warnings, *late])


def _real_prices(trial: Trial, desk: Desk, hours: Hours, merged: Frames, shape: Shape) -> Floats:
    """A job fits each month's daily curves."""
    quotes = {k: own for k, own in merged.items() if not SERIES[k].hourly}
    jobs = [
        Job(
            f"{trial.name}: settlements, {month}",
            partial(_prices_on, list(days), desk, hours, quotes, shape),
        )
        for month, days in groupby(backtest.price_days(desk, hours), key=lambda day: f"{day:%Y-%m}")
    ]
    return backtest.real_prices(desk, hours, np.vstack(all_of(trial.run(jobs))))


def _prices_on(
    days: list[date], desk: Desk, hours: Hours, quotes: Frames, shape: Shape, watch: Watch
) -> Floats:
    return backtest.prices_on(days, desk, hours, quotes, shape)


def _year_params(study: Study, params: Any, year: int, contract: str | None) -> Any:
    """It is planned as long before as today's plan is. Today's offers, positions, years and
    capture rates belong to today, so by default the year is played without them."""
    assert study.on_paths
    if contract is not None and contract not in params.contracts:
        raise HedgetreeError(
            f"--contract {contract}: no such contract. Choose from {', '.join(params.contracts)}."
        )
    start, first_year = date(year, 1, 1), params.limits.hedged_share.get(params.start.year)
    offer = params.contracts.get(contract)
    if getattr(offer, "begin", None) or getattr(offer, "end", None):
        raise HedgetreeError(
            f"--contract {contract}: its begin and end belong to today's horizon, not to {year}. "
            "Remove them for the backtest."
        )
    changes = {
        "start": start,
        "as_of": start - timedelta(days=params.lead_days),
        "contracts": {"none": study.unsigned}
        if contract is None
        else {contract: params.contracts[contract]},
        "risk": {params.lead_risk: params.risk[params.lead_risk]},
        "futures": params.futures.model_copy(update={"held": []}),
        "limits": params.limits.model_copy(
            update={"hedged_share": {year: first_year} if first_year else {}}
        ),
    }
    return params.model_copy(update={**changes, **study.on_paths.whole_year(params)})
