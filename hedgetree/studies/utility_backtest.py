"""The utility study's backtest: twelve plans, each from what was known at its month's start."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from hedgetree.errors import HedgetreeError
from hedgetree.evaluate import backtest
from hedgetree.evaluate.backtest import MonthPlan
from hedgetree.evaluate.course import run_paths
from hedgetree.evaluate.dispatch import Dispatcher, with_imbalance_price
from hedgetree.evaluate.out_of_sample import tree_hedges
from hedgetree.evaluate.policy import VOLUME_HEDGE, Exchange, learn_policy
from hedgetree.forecast.parts import climate
from hedgetree.forecast.parts.forward_curve import curve_needs
from hedgetree.forecast.parts.shape import fit_shape
from hedgetree.ingest import checks
from hedgetree.ingest.history import Need
from hedgetree.ingest.series import SERIES
from hedgetree.market.calendar import Hours
from hedgetree.params.hourly import COLUMNS
from hedgetree.portfolio.kinds.none import NoContract
from hedgetree.portfolio.params import UtilityParams
from hedgetree.portfolio.settlement import retail_eur
from hedgetree.portfolio.timeline import build_timeline
from hedgetree.studies import load_study
from hedgetree.studies.jobs import Job, Runner, Watch
from hedgetree.studies.params import Params
from hedgetree.studies.setup import Setup
from hedgetree.studies.study import TRAINING_STREAM, Backtest
from hedgetree.trees.tree import Paths

Frames = Mapping[str, pd.DataFrame]


def _needs(params: Params, years: int) -> list[Need]:
    own = [*load_study("utility").needs(params.utility), *curve_needs("spot", 0)]
    needs = {need.series: need for need in reversed(own)}
    return [replace(need, days=need.days + 366 * years) for need in reversed(needs.values())]


def what_happened(params: Params, own: UtilityParams, merged: Frames) -> Paths:
    """The horizon's real path. A day's fuel costs its last price before that day."""
    hours, values = Hours.of_months(own.start, own.months), {}
    needs = [
        replace(need, days=len(hours.days))
        for need in load_study("utility").needs(own)
        if need.series in COLUMNS
    ]
    strict = params.checks.model_copy(update={"max_age_days": 0})
    hourly = [need for need in needs if SERIES[need.series].hourly]
    history = checks.validate(merged, hourly, hours.end_day, strict)[0]
    for name in history.frames:
        values[name] = history.last_days(name, len(hours.days))[1]
        if name in climate.OUTPUTS:
            values[name] = values[name].clip(0) * climate.index_per_mw(history, name)
    daily = [need for need in needs if need not in hourly]
    history = checks.validate(merged, daily, hours.end_day, params.checks)[0]
    for name in history.frames:
        eves = pd.to_datetime(hours.days, utc=True) - pd.Timedelta(days=1)
        values[name] = history.series(name).asof(eves).to_numpy()[hours.day]
    return Paths(hours.utc, {COLUMNS[name]: own[None] for name, own in values.items()})


def _quotes(own: UtilityParams, merged: Frames, hours: Hours) -> Frames:
    """By traded commodity. Allowances can be stored, so without quotes any month costs today's
    price. Gas without quotes is not traded."""
    quotes = {"power": merged["futures"]}
    for name in own.futures.by_commodity():
        if f"{name}_futures" in merged:
            quotes[name] = merged[f"{name}_futures"]
    if own.futures.co2:
        months = pd.date_range(hours.first_day, hours.end_day, freq="MS")
        periods = pd.DataFrame({"begin": months[:-1], "end": months[1:], "shape": "base"})
        quotes["co2"] = merged["co2"].merge(periods, how="cross").assign(bid=np.nan, ask=np.nan)
    return quotes


def _run(params: Params, merged: Frames, year: int, contract: str | None, run: Runner) -> Frames:
    whole = _year_params(params.utility, year, contract)
    hours = Hours.of_months(whole.start, 12)
    if "futures" not in merged or not (merged["futures"]["time"].dt.year == year).any():
        raise HedgetreeError(
            f"futures: there are no settlements from {year} to trade at. Add them."
        )
    actual = what_happened(params, whole, merged)
    before = checks.validate(
        merged, curve_needs("spot", whole.fit.history_days), whole.start, params.checks
    )[0]

    months = [_rest_of_year(whole, month) for month in range(12)]
    plans = run(
        [Job(f"plan from {own.start}", partial(_plan_month, params, own, merged)) for own in months]
    )
    for own, plan in zip(months, plans, strict=True):
        if isinstance(plan, Exception):
            raise HedgetreeError(f"The plan from {own.start} failed: {plan}") from plan
    prices = backtest.real_prices(
        _quotes(whole, merged, hours), fit_shape(before, "spot"), build_timeline(whole)
    )
    cash = backtest.replay([plan for plan in plans if isinstance(plan, MonthPlan)], actual, prices)

    revenue_eur = np.sum(retail_eur(whole, actual.values))
    keys = {"year": year, "contract": next(iter(whole.contracts)), "risk": whole.lead_risk}
    summary = [
        {
            **keys,
            "rule": rule,
            "cost_eur": revenue_eur - own[-1],
            "final_cash_eur": own[-1],
            "lowest_cash_eur": own.min(),
            "days_without_quotes": int(np.isnan(prices[1:]).all(axis=1).sum()),
        }
        for rule, own in cash.items()
    ]
    daily = np.r_[hours.day_starts, len(hours)]
    paths = [
        pd.DataFrame(
            {**keys, "rule": rule, "time_utc": hours.step_ends[daily], "cash_eur": own[daily]}
        )
        for rule, own in cash.items()
    ]
    return {"backtests": pd.DataFrame(summary), "backtest_cash": pd.concat(paths)}


def _year_params(params: UtilityParams, year: int, contract: str | None) -> UtilityParams:
    """Today's offers and positions belong to today, so by default the year is played without
    them."""
    if contract is not None and contract not in params.contracts:
        raise HedgetreeError(
            f"--contract {contract}: no such contract. Choose from {', '.join(params.contracts)}."
        )
    changes = {
        "start": date(year, 1, 1),
        "months": 12,
        "contracts": {"none": NoContract(kind="none")}
        if contract is None
        else {contract: params.contracts[contract]},
        "risk": {params.lead_risk: params.risk[params.lead_risk]},
        "futures": params.futures.model_copy(update={"held": []}),
    }
    return with_imbalance_price(params).model_copy(update=changes)


def _rest_of_year(whole: UtilityParams, month: int) -> UtilityParams:
    contracts = {
        name: own.for_part_of_horizon(1 - month / 12) for name, own in whole.contracts.items()
    }
    return whole.model_copy(
        update={
            "start": whole.start.replace(month=month + 1),
            "months": 12 - month,
            "contracts": contracts,
        }
    )


def _plan_month(params: Params, own: UtilityParams, merged: Frames, watch: Watch) -> MonthPlan:
    def work() -> tuple[MonthPlan, str]:
        study, (contract,), risk = load_study("utility"), own.contracts, own.lead_risk
        history = checks.validate(merged, study.needs(own), own.start, params.checks)[0]
        fitted = study.price_model(own).fit(history, own)
        tree = study.build_tree(fitted, own, study.simulator(fitted, own)).tree
        outcome = Setup("utility", tree, own, params.solver).session(contract).solve(own.risk[risk])
        positions = outcome.plan.tables["futures_positions"].assign(contract=contract, risk=risk)
        paths = study.simulator(fitted, own, TRAINING_STREAM)(own.evaluation.training_paths)
        dispatcher = Dispatcher.learn(own, paths)
        exchange = Exchange.of(dispatcher.forecaster, paths)
        account = run_paths(dispatcher, paths).accounts[contract]
        policy = learn_policy(exchange, account, own.risk, tree_hedges(positions)[contract])
        products, hedges = (
            [f.product for f in policy.timeline.futures],
            policy.hedges_mw(exchange, risk),
        )
        rules = {"plan": policy.weights[risk], "no_hedge": {}, "volume_hedge": VOLUME_HEDGE}
        wanted = {
            rule: dict(zip(products, policy.today_mw(hedges, weights), strict=True))
            for rule, weights in rules.items()
        }
        return MonthPlan(dispatcher, wanted), " ".join(["planned.", *fitted.warnings])

    plan: MonthPlan = watch(f"utility: from {own.start}", work)
    return plan


BACKTEST = Backtest(_needs, _run)
