"""The utility study's backtest: a year's plan, made from what was known, against what happened."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

import numpy as np
import pandas as pd

from hedgetree.errors import HedgetreeError
from hedgetree.evaluate import backtest
from hedgetree.evaluate.dispatch import with_imbalance_price
from hedgetree.evaluate.out_of_sample import evaluate
from hedgetree.evaluate.planner import Planner
from hedgetree.forecast.model import Fitted
from hedgetree.forecast.parts import climate
from hedgetree.forecast.parts.forward_curve import curve_needs
from hedgetree.forecast.parts.shape import fit_shape
from hedgetree.ingest import checks
from hedgetree.ingest.history import History, Need
from hedgetree.ingest.series import SERIES
from hedgetree.market.calendar import Hours, is_trading_day, midnight_utc
from hedgetree.market.listing import name_of
from hedgetree.params.hourly import COLUMNS
from hedgetree.portfolio.kinds.none import NoContract
from hedgetree.portfolio.params import UtilityParams
from hedgetree.portfolio.settlement import retail_eur
from hedgetree.studies import load_study
from hedgetree.studies.jobs import Job, Watch
from hedgetree.studies.params import Params
from hedgetree.studies.study import FRESH_STREAM
from hedgetree.trees.tree import Paths

Frames = Mapping[str, pd.DataFrame]
Learn = Callable[[Fitted, UtilityParams, History], Planner]


def needs(params: Params, years: int) -> list[Need]:
    wanted = {need.series: need for need in curve_needs("spot", 0)}
    wanted |= {own.series: own for own in _needs(params.utility)}
    more_days = 366 * years + params.utility.lead_days
    return [replace(need, days=need.days + more_days) for need in wanted.values()]


def _needs(own: UtilityParams) -> list[Need]:
    return list(load_study("utility").price_model(own).needs(own))


def what_happened(params: Params, own: UtilityParams, merged: Frames) -> Paths:
    """The horizon's real path. A day's fuel costs its last price before that day."""
    hours, values = Hours.of_months(own.start, own.months), {}
    needs = [replace(need, days=len(hours.days)) for need in _needs(own) if need.series in COLUMNS]
    strict = params.model_copy(
        update={"checks": params.checks.model_copy(update={"max_age_days": 0})}
    )
    hourly = [need for need in needs if SERIES[need.series].hourly]
    history = checks.validate(merged, hourly, hours.end_day, strict)[0]
    for name in history.frames:
        values[name] = history.last_days(name, len(hours.days))[1]
        if name in climate.OUTPUTS:
            values[name] = values[name].clip(0) * climate.index_per_mw(history, name)
    daily = [need for need in needs if need not in hourly]
    history = checks.validate(merged, daily, hours.end_day, params)[0]
    for name in history.frames:
        eves = pd.to_datetime(hours.days, utc=True) - pd.Timedelta(days=1)
        values[name] = history.series(name).asof(eves).to_numpy()[hours.day]
    return Paths(hours.utc, {COLUMNS[name]: own[None] for name, own in values.items()})


def run(
    learn: Learn, params: Params, merged: Frames, year: int, contract: str | None
) -> Job[Frames]:
    own = _year_params(params.utility, year, contract)
    if "futures" not in merged or not (merged["futures"]["time"].dt.year == year).any():
        raise HedgetreeError(
            f"futures: there are no settlements from {year} to trade at. Add them."
        )
    actual, title = what_happened(params, own, merged), f"utility: {year}"

    def job(watch: Watch) -> Frames:
        tables: Frames = watch(title, partial(_replay, learn, params, own, merged, actual))
        return tables

    return Job(title, job)


def _replay(
    learn: Learn, params: Params, own: UtilityParams, merged: Frames, actual: Paths
) -> tuple[Frames, str]:
    study, hours = load_study("utility"), Hours.of_months(own.start, 12)
    wanted = {need.series: need for need in [*curve_needs("spot", 0), *_needs(own)]}
    history = checks.validate(merged, list(wanted.values()), own.planning_day, params)[0]
    fitted = study.price_model(own).fit(history, own)
    planner = learn(fitted, own, history)
    fresh = study.simulator(fitted, own, FRESH_STREAM)(
        own.evaluation.paths or own.evaluation.training_paths
    )
    planned = evaluate(planner, fresh)
    promised = planned["out_of_sample"].set_index("rule")
    prices = backtest.real_prices(planner.desk, hours, merged, fit_shape(history, "spot"))
    cash = backtest.replay(planner, actual, backtest.real_exchange(planner, actual, prices))

    moments = planner.desk.moments
    days = [own.start + timedelta(days=int(day)) for day in moments.days]
    is_power = [future.product.commodity == "power" for future in planner.desk.futures]
    unquoted = [np.isnan(own).all() for own in prices[:, is_power]]
    keys = {"year": own.start.year, "contract": next(iter(own.contracts)), "risk": own.lead_risk}
    summary = [
        {
            **keys,
            "rule": rule,
            "cost_eur": np.sum(retail_eur(own, actual.values)) - path[-1],
            "final_cash_eur": path[-1],
            "lowest_cash_eur": min(path.min(), 0),
            "days_without_quotes": len(
                {
                    day
                    for day, lacks in zip(days, unquoted, strict=True)
                    if lacks and is_trading_day(day)
                }
            ),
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
    lots = planner.policies[str(keys["contract"])].hedges[own.lead_risk].lots
    late = [
        f"The order for {product.commodity} {name_of(product)} found no settlement."
        for product in lots
        if np.isnan(prices[0, planner.desk.boards[0].products[product] > 0]).any()
    ]
    return tables, " ".join(["replayed.", *fitted.warnings, *late])


def _year_params(params: UtilityParams, year: int, contract: str | None) -> UtilityParams:
    """It is planned as long before as today's plan is. Today's offers, positions, years and
    capture rates belong to today, so by default the year is played without them."""
    if contract is not None and contract not in params.contracts:
        raise HedgetreeError(
            f"--contract {contract}: no such contract. Choose from {', '.join(params.contracts)}."
        )
    start, first_year = date(year, 1, 1), params.limits.hedged_share.get(params.start.year)
    changes = {
        "start": start,
        "as_of": start - timedelta(days=params.lead_days),
        "months": 12,
        "contracts": {"none": NoContract(kind="none")}
        if contract is None
        else {contract: params.contracts[contract]},
        "risk": {params.lead_risk: params.risk[params.lead_risk]},
        "futures": params.futures.model_copy(update={"held": []}),
        "fit": params.fit.model_copy(update={"capture_rate": {}}),
        "limits": params.limits.model_copy(
            update={"hedged_share": {year: first_year} if first_year else {}}
        ),
    }
    return with_imbalance_price(params).model_copy(update=changes)
