"""A study's backtest: a past period's plan, made from what was known, against what happened."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from hedgetree.advice import backtest, miss
from hedgetree.advice.advise import advise
from hedgetree.arrays import Floats
from hedgetree.errors import HedgetreeError
from hedgetree.executor import HERE, Executor, Job
from hedgetree.forecast.parts import climate, imbalance
from hedgetree.forecast.parts.forward_curve import curve_needs
from hedgetree.forecast.parts.shape import Shape, fit_shape
from hedgetree.forecast.parts.within_hour import real_quarters
from hedgetree.forecast.paths import Paths
from hedgetree.forecast.utility_market import UtilityMarket
from hedgetree.hedge.desk import Desk
from hedgetree.ingest import checks
from hedgetree.ingest.history import History, Need
from hedgetree.ingest.series import series_of
from hedgetree.market.calendar import Hours, is_trading_day, midnight_utc
from hedgetree.market.listing import name_of
from hedgetree.operate.settlement import Settler
from hedgetree.params.base import COMMODITIES
from hedgetree.params.hourly import COLUMNS, column_of
from hedgetree.portfolio.ledger.delivery import revenue_eur
from hedgetree.portfolio.past_prices import fixings_of, market_of
from hedgetree.studies.params import Params
from hedgetree.studies.periods import Period
from hedgetree.studies.study import PathStudy, Study

# Arguments typed Any are the study's own parameters.
Frames = Mapping[str, pd.DataFrame]


def needs(study: Study, section: Any, years: int) -> list[Need]:
    if not isinstance(study, PathStudy):
        raise HedgetreeError(
            f"{study.name}: the model by blocks has no backtest. Describe the consumer as a "
            "portfolio, as `hedgetree init --example factory` does."
        )
    if study.price_model(section).hourly is None:
        raise HedgetreeError(f"{study.name}.price_model: a backtest needs `market`. Use that.")
    more_days = 366 * years + section.lead_days
    return [replace(need, days=need.days + more_days) for need in _needs(study, section)]


def _needs(study: Study, section: Any) -> list[Need]:
    wanted = [*curve_needs("spot", 0), *study.price_model(section).needs(section)]
    # Today's own forecasts were not known then.
    return list({n.series: n for n in wanted if not series_of(n.series).is_ahead}.values())


def what_happened(
    study: PathStudy, params: Params, section: Any, hours: Hours, merged: Frames, known: History
) -> Paths:
    """The real path. A day's fuel costs its last price before that day. `known` is the history
    on the day of planning."""
    needs = [
        replace(need, days=len(hours.days))
        for need in _needs(study, section)
        if need.series.partition("/")[0] in (*COLUMNS, "fx")
    ]
    strict = params.model_copy(
        update={"checks": params.checks.model_copy(update={"max_age_days": 0})}
    )
    values, above_hour = {}, {}
    hourly = [need for need in needs if series_of(need.series).hourly]
    history = checks.validate(merged, hourly, hours.end_day, strict, "backtest")[0]
    for name in history.frames:
        values[name] = history.last_days(name, len(hours.days))[1]
        above = real_quarters(history, name, hours)[1].reshape(1, -1)
        if name in climate.OUTPUTS:
            # The plan's index knew nothing of the tested period, so neither may this scale.
            per_mw = climate.index_per_mw(known, name)
            values[name], above = values[name].clip(0) * per_mw, above * per_mw
        if np.isfinite(above).any():
            above_hour[column_of(name)] = np.nan_to_num(above)
    daily = [need for need in needs if need not in hourly]
    frames = checks.validate(merged, daily, hours.end_day, params, "backtest")[0].frames
    history = History(study.in_euros(section, frames))
    for name in (name for name in frames if name in COLUMNS):
        eves = pd.to_datetime(hours.days, utc=True) - pd.Timedelta(days=1)
        values[name] = history.series(name).asof(eves).to_numpy()[hours.day]
    columns = {column_of(name): row[None] for name, row in values.items()}
    return Paths(hours.utc, columns, above_hour=above_hour)


def _with_imbalance(actual: Paths, hours: Hours, prices: pd.DataFrame) -> Paths:
    """An hour without its price is settled at the spot price."""
    known, above = real_quarters(History({"": prices}), "", hours)
    price_eur_mwh = np.where(np.isnan(known), actual.values[COLUMNS["spot"]], known)
    of_spot = actual.above_hour.get(COLUMNS["spot"], 0)
    above = np.where(np.isnan(above.reshape(1, -1)), of_spot, above.reshape(1, -1))
    return replace(
        actual,
        values={**actual.values, imbalance.COLUMN: price_eur_mwh},
        above_hour={**actual.above_hour, imbalance.COLUMN: above},
    )


def replayed(
    study: PathStudy,
    params: Params,
    merged: Frames,
    period: Period,
    contract: str | None,
    executor: Executor = HERE,
) -> tuple[Frames, str]:
    """The tables, of which `backtests` is the summary, and remarks."""
    section = _period_params(study, params.of_study(study.name), period, contract)
    first, end = (midnight_utc(day) for day in (section.planning_day, period.end_day))
    if "futures" not in merged or not merged["futures"]["time"].between(first, end).any():
        raise HedgetreeError(
            f"futures: there are no settlements from {section.planning_day} to {period.end_day} "
            "to trade at. Add them."
        )
    hours = Hours(section.start, section.end_day)
    wanted = _needs(study, section)
    history = checks.validate(merged, wanted, section.planning_day, params, "backtest")[0]
    actual = what_happened(study, params, section, hours, merged, history)
    fitted = study.price_model(section).fit(history, section)
    if isinstance(fitted, UtilityMarket) and fitted.imbalance:
        actual = _with_imbalance(actual, hours, merged[imbalance.SERIES])
    case = study.case(section, fitted, history)
    has_peak = any(product.shape == "peak" for product in case.quotes.price_eur_mwh)
    quoted = replace(case.quotes, has_peak=case.quotes.has_peak and has_peak)
    case = replace(case, quotes=quoted, is_replayed=True, needs_real_prices=True)
    advice = advise(case, executor)
    (assessment,) = advice.assessments.values()
    policy, fresh = assessment.policy, assessment.policy.on(assessment.fresh)
    promised, desk = advice.tables["out_of_sample"].set_index("rule"), policy.desk
    so_far = {k: f[f["time"] < midnight_utc(hours.end_day)] for k, f in merged.items()}
    quotes = study.in_euros(section, {k: f for k, f in so_far.items() if len(f)})
    prices = _real_prices(study.name, desk, hours, quotes, fit_shape(history, "spot"), executor)
    fixings = fixings_of(case.params, History(quotes), hours.end_day)
    settler = Settler.learn(case.portfolio, case.forecast_sample(), executor.cache)
    settler = settler.with_fixings(fixings)
    exchange = backtest.real_exchange(policy, actual, prices, fixings)
    cash, budget_eur = backtest.replay(backtest.settle(settler, actual)[0], policy, exchange)
    results_eur = {
        name: fresh.cash(fresh.positions_mw(rule)).at_dates_eur[:, -1]
        for name, rule in policy.rules(section.lead_risk).items()
    }

    days = [moment.day for moment in desk.schedule.moments]
    is_power = [product.commodity == "power" for product in desk.products]
    lacks_quotes = np.isnan(prices[:, is_power]).all(axis=1)
    unquoted = {days[at] for at in np.flatnonzero(lacks_quotes)}
    market = market_of(case.params, fixings, settler.dispatcher.timeline.market(actual.values))
    keys = {
        "year": section.start.year,
        "contract": next(iter(section.contracts)),
        "risk": section.lead_risk,
    }
    summary = [
        {
            **keys,
            "rule": rule,
            "cost_eur": np.sum(revenue_eur(case.params.customers, case.params.gas, market))
            - path[-1],
            "final_cash_eur": path[-1],
            "lowest_cash_eur": min((path + budget_eur).min(), 0),
            "days_without_quotes": len(list(filter(is_trading_day, unquoted))),
            "as_of": pd.Timestamp(section.planning_day).as_unit("us"),
            "planned_eur": promised.loc[rule, "expected_cash_eur"],
            "planned_bad_case_eur": -promised.loc[rule, "cvar_eur"],
            "planned_liquidity_eur": promised.loc[rule, "liquidity_need_eur"],
            "within_bad_case": bool(path[-1] >= -promised.loc[rule, "cvar_eur"]),
            "start": pd.Timestamp(period.start).as_unit("us"),
            "months": period.months,
            "planned_deviation_eur": results_eur[rule].std(),
            "rank": np.mean(results_eur[rule] < path[-1]),
        }
        for rule, path in cash.items()
    ]
    early = [midnight_utc(day + timedelta(days=1)) for day in days[: desk.schedule.start_moment]]
    daily = np.r_[hours.day_starts, len(hours)]
    times, shown = [*early, *hours.step_ends[daily]], np.r_[: len(early), len(early) + daily]
    paths = [
        pd.DataFrame({**keys, "rule": rule, "time_utc": times, "cash_eur": path[shown]})
        for rule, path in cash.items()
    ]
    tables = {
        "backtests": pd.DataFrame(summary),
        "backtest_cash": pd.concat(paths),
        "backtest_orders": advice.tables["order_list"].assign(**keys),
        "result_explained": miss.explained(
            policy, fresh, settler, actual, exchange, cash["plan"][-1]
        ).assign(contract=keys["contract"], risk=keys["risk"]),
    }
    lots, listed = policy.hedges[section.lead_risk].lots, desk.listed_today
    late = [
        f"The order for {product.commodity} {name_of(product)} found no settlement."
        for product in lots
        if np.isnan(prices[desk.schedule.trades[0].moment, listed.mw_of({product: 1}) > 0]).any()
    ]
    return tables, " ".join(["replayed.", *fitted.warnings, *late])


def _real_prices(
    study: str, desk: Desk, hours: Hours, merged: Frames, shape: Shape, executor: Executor
) -> Floats:
    """A job fits each month's daily curves."""
    quotes = {name: frame for name, frame in merged.items() if not series_of(name).hourly}
    jobs = [
        Job(
            f"{study}: settlements, {month}",
            partial(backtest.prices_on, list(days), desk, hours, quotes, shape),
        )
        for month, days in groupby(backtest.price_days(desk), key=lambda day: f"{day:%Y-%m}")
    ]
    return backtest.real_prices(desk, np.vstack(executor.map_or_raise(jobs)))


def _period_params(study: PathStudy, params: Any, period: Period, contract: str | None) -> Any:
    """It is planned as long before as today's plan is. Today's offers, positions, years and
    capture rates belong to today, so by default the period is played without them."""
    if contract is not None and contract not in params.contracts:
        raise HedgetreeError(
            f"--contract {contract}: no such contract. Choose from {', '.join(params.contracts)}."
        )
    start, first_year = period.start, params.start.year
    corridors = {
        commodity: {start.year: band}
        for commodity in COMMODITIES
        if (band := params.limits.corridors(commodity).get(first_year))
    }
    offer = params.contracts.get(contract)
    parts = [offer, *getattr(offer, "members", {}).values()]
    if any(getattr(part, "begin", None) or getattr(part, "end", None) for part in parts):
        raise HedgetreeError(
            f"--contract {contract}: its begin and end belong to today's horizon, not to {period}. "
            "Remove them for the backtest."
        )
    changes = {
        "start": start,
        "as_of": start - timedelta(days=params.lead_days),
        "contracts": {"none": study.model.unsigned}
        if contract is None
        else {contract: params.contracts[contract]},
        "risk": {params.lead_risk: params.risk[params.lead_risk]},
        "futures": params.futures.without_a_book(),
        "limits": params.limits.model_copy(
            update={"hedged_share": corridors, "counterparty_eur": {}}
        ),
    }
    return params.model_copy(
        update={**changes, **study.without_a_past(params, period.start, period.months)}
    )
