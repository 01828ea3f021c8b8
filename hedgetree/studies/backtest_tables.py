"""A replayed period as tables: what each rule promised, and what it really gave."""

from collections.abc import Mapping
from datetime import timedelta

import numpy as np
import pandas as pd

from hedgetree.advice.assessment import Assessment
from hedgetree.arrays import Floats
from hedgetree.hedge.desk import Desk
from hedgetree.hedge.schedule import Schedule
from hedgetree.market.calendar import Hours, is_trading_day, midnight_utc
from hedgetree.market.listing import name_of


def against_the_plan(
    assessment: Assessment,
    promised: pd.DataFrame,
    risk: str,
    cash_eur: Mapping[str, Floats],
    budget_eur: Floats,
) -> pd.DataFrame:
    """A row for each rule. `promised` is the plan's table `out_of_sample`, and `cash_eur` each
    rule's real cash at every moment. `budget_eur` is the spending that needs no liquidity."""
    policy, rows = assessment.policy, []
    fresh, by_rule = policy.on(assessment.fresh), promised.set_index("rule")
    for name, real_eur in cash_eur.items():
        positions_mw = fresh.positions_mw(policy.rules(risk)[name])
        simulated_eur, plan = fresh.cash(positions_mw).at_dates_eur[:, -1], by_rule.loc[name]
        row = {
            "rule": name,
            "final_cash_eur": real_eur[-1],
            "lowest_cash_eur": min((real_eur + budget_eur).min(), 0),
            "planned_eur": plan["expected_cash_eur"],
            "planned_bad_case_eur": -plan["cvar_eur"],
            "planned_liquidity_eur": plan["liquidity_need_eur"],
            "within_bad_case": bool(real_eur[-1] >= -plan["cvar_eur"]),
            "planned_deviation_eur": simulated_eur.std(),
            "rank": np.mean(simulated_eur < real_eur[-1]),
        }
        rows.append(row)
    return pd.DataFrame(rows)


def cash_by_day(schedule: Schedule, hours: Hours, cash_eur: Mapping[str, Floats]) -> pd.DataFrame:
    """The cash is known by the day before delivery begins, and by the hour from then on."""
    before = schedule.moments[: schedule.start_moment]
    evenings = [midnight_utc(moment.day + timedelta(days=1)) for moment in before]
    midnights = np.r_[hours.day_starts, len(hours)]
    times = [*evenings, *hours.step_ends[midnights]]
    shown = np.r_[: len(before), len(before) + midnights]
    return pd.concat(
        pd.DataFrame({"rule": rule, "time_utc": times, "cash_eur": real_eur[shown]})
        for rule, real_eur in cash_eur.items()
    )


def days_without_quotes(desk: Desk, prices: Floats) -> int:
    """Trading days on which no power future had a price. `prices` are moments by instruments."""
    has_none = np.isnan(prices[:, desk.of_commodity("power")]).all(axis=1)
    days = {desk.schedule.moments[at].day for at in np.flatnonzero(has_none)}
    return sum(map(is_trading_day, days))


def unfilled_orders(assessment: Assessment, risk: str, prices: Floats) -> list[str]:
    """A remark on each of the first day's orders that found no real price."""
    desk = assessment.policy.desk
    at_the_fill = prices[desk.schedule.trades[0].moment]
    return [
        f"The order for {product.commodity} {name_of(product)} found no settlement."
        for product in assessment.policy.hedges[risk].lots
        if np.isnan(at_the_fill[desk.listed_today.mw_of({product: 1}) > 0]).any()
    ]
