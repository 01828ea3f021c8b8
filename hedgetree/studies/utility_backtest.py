"""The utility study's backtest: twelve plans, each from what was known at its month's start."""

from collections.abc import Mapping
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from hedgetree.errors import HedgetreeError
from hedgetree.evaluate import backtest
from hedgetree.evaluate.backtest import MonthPlan
from hedgetree.evaluate.out_of_sample import tree_hedges
from hedgetree.evaluate.policy import VOLUME_HEDGE, Operator, learn_policy, with_imbalance_price
from hedgetree.forecast.forward_curve import curve_needs
from hedgetree.forecast.seasonal_arma import COLUMNS
from hedgetree.forecast.shape import fit_shape
from hedgetree.ingest import checks
from hedgetree.ingest.history import Need
from hedgetree.market.calendar import Hours
from hedgetree.optimize.utility.timeline import build_timeline
from hedgetree.params.utility import NoContract, UtilityParams
from hedgetree.studies import load_study
from hedgetree.studies.jobs import Job, Runner, Watch
from hedgetree.studies.params import Params
from hedgetree.studies.setup import Setup
from hedgetree.studies.study import TRAINING_STREAM, Backtest

Frames = Mapping[str, pd.DataFrame]


def _needs(params: Params, years: int) -> list[Need]:
    days = params.utility.fit.history_days + 366 * years
    return [*curve_needs("spot", days), Need("load", days), Need("heat", days)]


def _run(params: Params, merged: Frames, year: int, contract: str | None, run: Runner) -> Frames:
    whole = _year_params(params.utility, year, contract)
    hours = Hours.of_months(whole.start, 12)
    if "futures" not in merged or not (merged["futures"]["time"].dt.year == year).any():
        raise HedgetreeError(
            f"futures: there are no settlements from {year} to trade at. Add them."
        )
    happened = checks.validate(
        merged,
        [Need(name, len(hours.days)) for name in COLUMNS],
        hours.end_day,
        params.checks.model_copy(update={"max_age_days": 0}),
    )[0]
    actual = {
        column: happened.last_days(name, len(hours.days))[1] for name, column in COLUMNS.items()
    }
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
        merged["futures"], fit_shape(before, "spot"), build_timeline(whole)
    )
    cash = backtest.replay(
        whole, [plan for plan in plans if isinstance(plan, MonthPlan)], actual, prices
    )

    revenue_eur = (
        whole.retail.power_eur_mwh * actual["load_mw"].sum()
        + whole.retail.heat_eur_mwh * actual["heat_mw"].sum()
    )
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
    """A demand charge counts pro rata, or late plans would shun volume that is already paid for."""
    contracts = {
        name: own.model_copy(
            update={"demand_charge_eur_mw": own.demand_charge_eur_mw * (1 - month / 12)}
        )
        if own.kind == "flexible"
        else own
        for name, own in whole.contracts.items()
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
        course = Operator.learn(own, paths).observe(paths)
        policy = learn_policy(
            course, own.contracts[contract], own.risk, tree_hedges(positions)[contract]
        )
        rules = {"plan": policy.weights[risk], "no_hedge": {}, "volume_hedge": VOLUME_HEDGE}
        wanted = {
            rule: policy.today_mw(policy.hedges_mw(course), risk, weights)
            for rule, weights in rules.items()
        }
        return MonthPlan(policy, wanted), " ".join(["planned.", *fitted.warnings])

    plan: MonthPlan = watch(f"utility: from {own.start}", work)
    return plan


BACKTEST = Backtest(_needs, _run)
