"""A fixed price for a customer's load curve.

The energy costs what the forward curve says, and is hedged by its value in each month. Each risk
that is left joins the advised plan's result on its fresh paths, in turn. Its premium is what it
adds to the plan's risk, so a risk that offsets the portfolio's own has a negative one:

    shape     = - the curve at each hour's price + its hedge
    volume    = (its load - its curve) * (the energy's price - each hour's price)
    imbalance = - penalty * (E|the portfolio's forecast error + its own| - E|the portfolio's|)
    open time = - the rise of its hedge's price while the offer stands, as only then is it taken
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial

import numpy as np
import pandas as pd

from hedgetree.advice.assessment import Assessment
from hedgetree.advice.case import FRESH_STREAM, Case
from hedgetree.arrays import Floats
from hedgetree.errors import HedgetreeError
from hedgetree.executor import HERE, Executor, Job
from hedgetree.forecast.model import Batch
from hedgetree.forecast.parts.daily import daily_means
from hedgetree.forecast.parts.drifts import USUAL_OF_A_VOLUME
from hedgetree.lp.risk import cvar
from hedgetree.market.calendar import HOURS_PER_WEEK, ZONE, Hours
from hedgetree.params.base import RiskSetting
from hedgetree.portfolio.instruments import label_of

WEEKS_OF_A_YEAR, MAX_YEARS_BACK = 52, 5
MAX_GAP_HOURS = 3
# A desk forecasts a customer's hour as the mean of that hour in these last weeks.
FORECAST_WEEKS = 4
# Of a town's load.
USUAL_WEEKLY_CHANGE = 0.03


@dataclass(frozen=True)
class Quote:
    """Get one from `quote`. The price is the sum of the energy's and the four premiums."""

    begin: date
    end: date
    energy_mwh: float
    energy_eur_mwh: float
    shape_eur_mwh: float
    volume_eur_mwh: float
    imbalance_eur_mwh: float
    open_time_eur_mwh: float
    price_eur_mwh: float
    average_cost_eur_mwh: float | None
    """What your power customers cost in those years, with the hedges that you hold."""


def quote(
    case: Case,
    plan: Assessment,
    load_mw: "pd.Series[float]",
    period: tuple[date | None, date | None],
    open_days: int,
    executor: Executor = HERE,
) -> Quote:
    """`load_mw` is by the hour, in UTC."""
    params, hours, schedule = case.params, case.hours, plan.policy.desk.schedule
    begin, end = period[0] or params.open_from, period[1] or params.end_day
    if not params.open_from <= begin < end <= params.end_day:
        raise HedgetreeError(
            f"The delivery from {begin} until {end} must lie in the horizon, from "
            f"{params.open_from} until {params.end_day}. Change its days, or plan more months."
        )
    delivery = _over(load_mw, Hours(begin, end))
    curve_mw = delivery.reindex(hours.utc, fill_value=0).to_numpy()
    strays = _weekly_change(load_mw.tz_convert(ZONE).resample("D").mean().to_numpy())
    jobs = [
        Job(
            f"{case.study}: quote, paths {number}",
            partial(_by_month, batch, hours, curve_mw, strays),
        )
        for number, batch in enumerate(case.batches(FRESH_STREAM, params.evaluation.paths), 1)
    ]
    cost_eur, more_mwh, more_eur = np.concatenate(executor.map_or_raise(jobs), axis=1)
    energy_mwh, value_eur = float(curve_mw.sum()), cost_eur.mean(axis=0)
    energy_eur_mwh = float(value_eur.sum()) / energy_mwh
    shape_eur = value_eur * _base_levels(plan, len(schedule.moments)) - cost_eur
    risen_eur = value_eur * (_base_levels(plan, schedule.after_trading_days(open_days)) - 1)
    penalty_eur_mwh = params.spot_on_paths.imbalance_penalty_eur_mwh or 0
    delivery_h = np.bincount(hours.month, hours.utc.isin(delivery.index))
    risks_eur = {
        "shape_eur_mwh": shape_eur - shape_eur.mean(axis=0),
        "volume_eur_mwh": energy_eur_mwh * more_mwh - more_eur,
        "imbalance_eur_mwh": -penalty_eur_mwh * _more_imbalance_mw(load_mw, plan) * delivery_h,
        "open_time_eur_mwh": -risen_eur * (risen_eur.sum(axis=1, keepdims=True) > 0),
    }
    premiums_eur = _premiums_eur(
        params.risk[params.lead_risk], plan.plans_eur[params.lead_risk][:, -1], risks_eur
    )
    premiums = {name: eur / energy_mwh for name, eur in premiums_eur.items()}
    price_eur_mwh = energy_eur_mwh + sum(premiums.values())
    totals = {"price_eur_mwh": price_eur_mwh, "average_cost_eur_mwh": _average_cost(plan, delivery)}
    return Quote(begin, end, energy_mwh, energy_eur_mwh, **premiums, **totals)  # type: ignore[arg-type]


def _average_cost(plan: Assessment, delivery_mw: "pd.Series[float]") -> float | None:
    if (rows := plan.tables.get("tariff_costs")) is None:
        return None
    rows = rows[rows["commodity"] == "power"]
    cost_eur = (rows["cost_eur_mwh"] * rows["mwh"]).groupby(rows["year"]).sum()
    by_year = cost_eur / rows.groupby("year")["mwh"].sum()
    hourly = by_year.reindex(delivery_mw.tz_convert(ZONE).index.year).to_numpy()
    return None if np.isnan(hourly).any() else float(np.average(hourly, weights=delivery_mw))


def _premiums_eur(
    setting: RiskSetting, result_eur: Floats, risks_eur: Mapping[str, Floats]
) -> dict[str, float]:
    """premium = the expected cost + weight * k * the rise of the result's deviation

    where the plan's bad case lies k deviations below its expected result. The few paths of the bad
    case itself would give each seed another price.
    """
    equal, deviation_eur = np.full(len(result_eur), 1 / len(result_eur)), max(result_eur.std(), 1)
    k = cvar(result_eur - result_eur.mean(), equal, setting.tail) / deviation_eur
    weight, premiums = setting.weight or float(setting.is_averse), {}
    for name, by_month_eur in risks_eur.items():
        risk_eur = by_month_eur.sum(axis=-1)
        before_eur, result_eur = result_eur, result_eur + risk_eur
        premiums[name] = float(weight * k * (result_eur.std() - before_eur.std()) - risk_eur.mean())
    return premiums


def _base_levels(plan: Assessment, moment: int) -> Floats:
    """Paths by months: base power's price at that moment, or at its expiry, over today's."""
    pairs = zip(plan.policy.desk.instruments, plan.fresh.prices.marks_eur_mwh, strict=True)
    marks = [prices for i, prices in pairs if i.month >= 0 and label_of(i.product) == "base"]
    return np.column_stack([m[:, min(moment, m.shape[1] - 1)] / m[:, 0] for m in marks])


def _over(load_mw: "pd.Series[float]", period: Hours) -> "pd.Series[float]":
    """An hour that the file lacks has the load of that clock hour, whole years of weeks before."""
    by_clock = load_mw.groupby(
        pd.DatetimeIndex(load_mw.index).tz_convert(ZONE).tz_localize(None)
    ).mean()
    found = load_mw.reindex(period.utc)
    for weeks in [
        WEEKS_OF_A_YEAR * years + more
        for more in (0, 1, -1)
        for years in range(1, MAX_YEARS_BACK + 1)
    ]:
        earlier = by_clock.reindex(period.local.tz_localize(None) - timedelta(weeks=weeks))
        found = found.fillna(earlier.set_axis(period.utc))
    found = found.interpolate(limit=MAX_GAP_HOURS)
    if found.isna().any():
        gap = found.index[found.isna()][0].tz_convert(ZONE)
        raise HedgetreeError(
            f"The load curve has no value for {gap:%Y-%m-%d %H:%M}, nor for that time of an "
            "earlier year. Give the delivery's hours, or a whole past year."
        )
    if found.sum() <= 0:
        raise HedgetreeError("The load curve takes no energy. Check its column and its sign.")
    return found


def _by_month(batch: Batch, hours: Hours, curve_mw: Floats, strays: float) -> Floats:
    """Three by paths by months: the curve's cost, and the MWh and cost of the load beyond it.

    Its days stray as the portfolio's load does, and it has a lasting move of its own. Both are
    scaled down if its `_weekly_change`, `strays`, is below the portfolio's. A firm band has none.
    """
    paths = batch()
    spot, load = paths.values["spot_eur_mwh"], paths.values.get("load_mw")
    daily = np.ones((1, len(hours.days))) if load is None else daily_means(hours, load)
    rng = np.random.default_rng([*paths.path_seeds[0], *b"customer"])
    lasting = np.exp(USUAL_OF_A_VOLUME * rng.standard_normal((len(paths), 1)))
    share = daily * lasting / np.maximum((daily * lasting).mean(axis=0), 1e-9)
    usual = USUAL_WEEKLY_CHANGE if load is None else _weekly_change(daily)
    more_mw, firsts = (
        min(strays / (usual or USUAL_WEEKLY_CHANGE), 1) * curve_mw * (hours.each_hour(share) - 1),
        np.searchsorted(hours.month, np.unique(hours.month)),
    )
    return np.add.reduceat([curve_mw * spot, more_mw, more_mw * spot], firsts, axis=2)


def _weekly_change(daily_mw: Floats) -> float:
    """By how much a day's mean usually differs from that of a week before, as a share of the mean.
    The median leaves out the steps of a firm schedule. A curve of a week or less counts as usual.
    """
    changes_mw = np.abs(daily_mw[..., 7:] - daily_mw[..., :-7])
    if not np.isfinite(changes_mw).any():
        return USUAL_WEEKLY_CHANGE
    return float(np.nanmedian(changes_mw) / max(np.nanmean(np.abs(daily_mw)), 1e-9))


def _more_imbalance_mw(load_mw: "pd.Series[float]", plan: Assessment) -> float:
    """The mean sizes of independent normal errors add like the sides of a right triangle."""
    hourly = load_mw.asfreq("h")
    weeks = [hourly.shift(HOURS_PER_WEEK * back) for back in range(1, FORECAST_WEEKS + 1)]
    errors_mw = (hourly - pd.concat(weeks, axis=1).mean(axis=1)).abs()
    own_mw, ours_mw = np.nan_to_num(errors_mw.mean()), plan.fresh.imbalance_mw.mean()
    return float(np.hypot(own_mw, ours_mw) - ours_mw)
