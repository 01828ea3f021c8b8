"""A study's backtest of one past period.

1. plan     fit the model on what was known before the period, and advise as a run would
2. replay   follow that plan and the plain rules on the real prices, weather and demand
3. compare  set the real results beside those that the plan had stated

The plain rules are the yardsticks of `hedge/rules.py`, such as no hedge or a rolling hedge.
"""

from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from hedgetree.advice import backtest, miss
from hedgetree.advice.advise import advise
from hedgetree.advice.case import Case
from hedgetree.errors import HedgetreeError
from hedgetree.executor import HERE, Executor
from hedgetree.forecast.model import Fitted
from hedgetree.forecast.parts import imbalance
from hedgetree.forecast.parts.shape import fit_shape
from hedgetree.forecast.utility_market import UtilityMarket
from hedgetree.ingest import checks
from hedgetree.ingest.history import History, Need
from hedgetree.market.calendar import Hours, midnight_utc
from hedgetree.operate.settlement import Settler
from hedgetree.params.base import COMMODITIES
from hedgetree.portfolio.ledger.delivery import revenue_eur
from hedgetree.portfolio.past_prices import fixings_of, market_of
from hedgetree.studies import backtest_tables
from hedgetree.studies.params import Params
from hedgetree.studies.periods import Period
from hedgetree.studies.real_path import (
    Frames,
    needs_of_the_past,
    real_futures_prices,
    what_happened,
    with_imbalance,
)
from hedgetree.studies.study import PathStudy, Study

# In this module, an argument typed Any is one study's section of the parameters, such as `utility`.

# The columns of the table `backtests`, in their order.
SUMMARY_COLUMNS = [
    *("year", "contract", "risk", "rule", "cost_eur", "final_cash_eur", "lowest_cash_eur"),
    *("days_without_quotes", "as_of", "planned_eur", "planned_bad_case_eur"),
    *(
        "planned_liquidity_eur",
        "within_bad_case",
        "start",
        "months",
        "planned_deviation_eur",
        "rank",
    ),
]


def needs(study: Study, section: Any, years: int) -> list[Need]:
    """Returns the series, and the days of each, that a backtest of the last `years` years needs."""
    if not isinstance(study, PathStudy):
        raise HedgetreeError(
            f"{study.name}: the model by blocks has no backtest. Describe the consumer as a "
            "portfolio, as `hedgetree init --example factory` does."
        )
    if study.price_model(section).hourly is None:
        raise HedgetreeError(f"{study.name}.price_model: a backtest needs `market`. Use that.")
    more_days = 366 * years + section.lead_days
    return [replace(need, days=need.days + more_days) for need in needs_of_the_past(study, section)]


def replayed(
    study: PathStudy,
    params: Params,
    merged: Frames,
    period: Period,
    contract: str | None,
    executor: Executor = HERE,
) -> tuple[Frames, str]:
    """Backtests one period, and returns its tables by name and a line of remarks for the user.

    The table `backtests` is the summary. `merged` has each input series as one frame, merged from
    its files. `contract` names the offer to sign, and None means that no offer is signed.
    """
    section = _period_params(study, params.of_study(study.name), period, contract)
    _require_settlements(merged, section.planning_day, period.end_day)
    hours, risk = Hours(section.start, section.end_day), section.lead_risk

    wanted = needs_of_the_past(study, section)
    known = checks.validate(merged, wanted, section.planning_day, params, "backtest", executor)[0]
    actual = what_happened(study, params, section, hours, merged, known, executor)
    fitted = study.price_model(section).fit(known, section)
    if isinstance(fitted, UtilityMarket) and fitted.imbalance:
        actual = with_imbalance(actual, hours, merged[imbalance.SERIES])
    case = _case_of_then(study, section, fitted, known)
    advice = advise(case, executor)
    assessment, policy = advice.advised, advice.advised.policy

    so_far = {k: f[f["time"] < midnight_utc(hours.end_day)] for k, f in merged.items()}
    quotes = study.in_euros(section, {k: f for k, f in so_far.items() if len(f)})
    shape = fit_shape(known, "spot")
    prices = real_futures_prices(study.name, policy.desk, hours, quotes, shape, executor)
    fixings = fixings_of(case.params, History(quotes), hours.end_day)
    settler = Settler.learn(case.portfolio, case.forecast_sample(), executor.cache)
    settler = settler.with_fixings(fixings)
    exchange = backtest.real_exchange(policy, actual, prices, fixings)
    cash_eur, budget_eur = backtest.replay(backtest.settle(settler, actual)[0], policy, exchange)

    market = market_of(case.params, fixings, settler.dispatcher.timeline.market(actual.values))
    sales_eur = np.sum(revenue_eur(case.params.customers, case.params.gas, market))
    keys = {"year": period.start.year, "contract": next(iter(section.contracts)), "risk": risk}
    promised = advice.tables["out_of_sample"]
    summary = backtest_tables.against_the_plan(assessment, promised, risk, cash_eur, budget_eur)
    summary = summary.assign(
        **keys,
        cost_eur=sales_eur - summary["final_cash_eur"],
        days_without_quotes=backtest_tables.days_without_quotes(policy.desk, prices),
        as_of=pd.Timestamp(section.planning_day).as_unit("us"),
        start=pd.Timestamp(period.start).as_unit("us"),
        months=period.months,
    )
    by_day = backtest_tables.cash_by_day(policy.desk.schedule, hours, cash_eur)
    fresh = policy.on(assessment.fresh)
    explained = miss.explained(policy, fresh, settler, actual, exchange, cash_eur["plan"][-1])
    tables = {
        "backtests": summary[SUMMARY_COLUMNS],
        "backtest_cash": by_day.assign(**keys)[[*keys, *by_day]],
        "backtest_orders": advice.tables["order_list"].assign(**keys),
        "result_explained": explained.assign(contract=keys["contract"], risk=risk),
    }
    remarks = [*fitted.warnings, *backtest_tables.unfilled_orders(assessment, risk, prices)]
    return tables, " ".join(["replayed.", *remarks])


def _require_settlements(merged: Frames, first_day: date, end_day: date) -> None:
    first, end = midnight_utc(first_day), midnight_utc(end_day)
    if "futures" not in merged or not merged["futures"]["time"].between(first, end).any():
        raise HedgetreeError(
            f"futures: there are no settlements from {first_day} to {end_day} to trade at. "
            "Add them."
        )


def _case_of_then(study: PathStudy, section: Any, fitted: Fitted, known: History) -> Case:
    """Returns the case to advise on, as it was known on the period's day of planning.

    Its plan orders only the power that had real quotes then, because the replay must find a price
    for each order.
    """
    case = study.case(section, fitted, known)
    has_peak = any(product.shape == "peak" for product in case.quotes.price_eur_mwh)
    quoted = replace(case.quotes, has_peak=case.quotes.has_peak and has_peak)
    return replace(case, quotes=quoted, is_replayed=True, needs_real_prices=True)


def _period_params(study: PathStudy, params: Any, period: Period, contract: str | None) -> Any:
    """Returns the user's parameters with their horizon moved to the past period.

    The day of planning lies as many days before the period as it does before the user's horizon.
    The book, the user's own capture rates and all offers but `contract` describe the present, so
    they are left out. The corridors for the first year of the user's horizon apply to the year in
    which the period starts.
    """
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
