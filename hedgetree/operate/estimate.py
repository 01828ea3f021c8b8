"""A quick estimate of the assets' operation, so that only a few paths need the exact one.

    estimate = the merit order + a regression of what the exact operation adds + a residual

The merit order runs each hour on its own, without stores, starts or ramps. The exact operation
(`Dispatcher.run`) includes them. The regressions are fitted on one batch of paths on which both
are run, and `regressors.py` defines their regressors.

A regression alone would understate the spread of the result. So each estimated path also gets the
cash residuals of one path of that batch, and the batch's paths are used in rotation.

A bonus that is paid for a capped number of hours a year (`Dispatch.quota_eur`) adds up to nearly
the same on every path. So the bonus is left out of the regression, and added to the residuals.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.operate.dispatch import AssetSummary, Dispatch, Dispatcher
from hedgetree.operate.forecasts import Expectations
from hedgetree.operate.monthly_fit import MonthlyFit, residuals_out_of_sample
from hedgetree.operate.regressors import MeritOrder, cash_without_bonus_eur, volumes_mw
from hedgetree.portfolio.ledger.delivery import Booking

# The estimate is used only if its `miss_share` is at most this. A hedge seldom leaves less than a
# tenth of the result's standard deviation, so such an error stays small beside the stated risk.
MAX_MISS_SHARE = 0.03
# Nor is it used if the exact operation leaves more than this share of the heat demand unserved.
MAX_UNSERVED_SHARE = 1e-4
# Most of a day's residual is what a store carries over to the next day, which cancels over a month.
# So in the regression of cash, a path's mean over the month counts this many times as much as a
# single day's distance from that mean.
MEAN_WEIGHT = 10


@dataclass(frozen=True)
class Estimator:
    dispatcher: Dispatcher
    cash: MonthlyFit
    """What the exact operation adds to a day's cash."""
    residuals_eur: Floats
    """The residuals of the regression `cash`, plus the capped bonus. The array has a row for each
    exactly operated path and a column for each day. A value is the day's mean cash per step."""
    volumes: MonthlyFit
    """What the exact operation adds to each step's power and fuels."""
    surplus: MonthlyFit
    """The imbalance, as a regression on the forecast errors. It is the assets' power, less the
    load and less what was sold at the auction."""
    surplus_scale: float
    """The factor that gives the fitted imbalance the same mean absolute value as the exact one.
    The imbalance penalty is charged on that absolute value."""
    added: pd.DataFrame
    """What the exact operation adds to each asset's results."""
    exact: AssetSummary
    """The summary of the exact operation on the batch that the regressions were fitted on."""
    miss_share: float
    """The standard deviation of the estimate's error in a path's total cash, divided by the
    standard deviation of that cash. The error is measured by cross-validation."""

    @classmethod
    def learn(cls, dispatcher: Dispatcher, seen: Expectations, exact: Dispatch) -> "Estimator":
        """Fits the regressions on one batch. `seen` holds the batch's paths and the forecasts on
        them, and `exact` is the exact operation on those paths."""
        quick = MeritOrder.of(dispatcher, seen)
        cash_regressors, volume_regressors, forecast_errors = _regressors(quick)
        booking, hours = quick.dispatch.booking, quick.hours
        month, month_of_day = quick.views.actual["month"][0], hours.month[hours.day_starts]
        added_eur = quick.daily(
            cash_without_bonus_eur(exact) - cash_without_bonus_eur(quick.dispatch)
        )
        quota_eur = quick.daily(np.broadcast_to(exact.quota_eur, booking.cash_eur.shape))
        cash = MonthlyFit.of(month_of_day, cash_regressors, [added_eur], MEAN_WEIGHT)
        residuals_eur = quota_eur + added_eur - cash.at(cash_regressors)[0]
        pairs = zip(volumes_mw(exact.booking), volumes_mw(booking), strict=True)
        volumes = MonthlyFit.of(month, volume_regressors, [mw - first for mw, first in pairs])

        surplus_mw = exact.booking.power_mw - quick.load_mw - exact.sold_mw
        surplus = MonthlyFit.of(month, forecast_errors, [surplus_mw])
        scale = np.abs(surplus_mw).mean() / max(np.abs(surplus.at(forecast_errors)).mean(), 1e-9)

        unseen_eur = quota_eur + residuals_out_of_sample(
            month_of_day, cash_regressors, added_eur, MEAN_WEIGHT
        )
        miss_eur = quick.each_step(unseen_eur).sum(axis=1).std()
        added = _by_asset(exact.summary) - _by_asset(quick.dispatch.summary)
        miss_share = float(miss_eur / max(exact.booking.cash_eur.sum(axis=1).std(), 1))
        return cls(
            dispatcher,
            cash,
            residuals_eur,
            volumes,
            surplus,
            scale,
            added,
            exact.summary,
            miss_share,
        )

    @property
    def is_close(self) -> bool:
        """Whether the estimate is good enough to replace the exact operation."""
        serves_all_heat = self.exact.unserved_heat_share <= MAX_UNSERVED_SHARE
        return serves_all_heat and self.miss_share <= MAX_MISS_SHARE

    def run(self, seen: Expectations) -> Dispatch:
        quick = MeritOrder.of(self.dispatcher, seen)
        cash_regressors, volume_regressors, forecast_errors = _regressors(quick)
        # `first` is the merit order's booking, which the regressions then correct. `exact_path`
        # says for each path which exactly operated path gives it its residuals.
        first, exact_path = (
            quick.dispatch.booking,
            np.arange(len(seen.paths)) % len(self.residuals_eur),
        )
        added_eur = self.cash.at(cash_regressors)[0] + self.residuals_eur[exact_path]
        volumes: Iterator[Floats] = map(
            np.add, volumes_mw(first), self.volumes.at(volume_regressors)
        )
        booking = Booking(
            cash_eur=cash_without_bonus_eur(quick.dispatch) + quick.each_step(added_eur),
            power_mw=next(volumes),
            bought_mw={name: next(volumes) for name in first.bought_mw},
            indexed_mw={index: next(volumes) for index in first.indexed_mw},
        )
        surplus_mw = self.surplus_scale * self.surplus.at(forecast_errors)[0]
        sold_mw = booking.power_mw - quick.load_mw - surplus_mw
        emitted_t_h = booking.bought_mw.get("co2", np.zeros((len(exact_path), 1)))
        summary = replace(
            self.exact,
            unserved_heat_hours=self.exact.unserved_heat_hours[exact_path],
            emitted_t=quick.views.actual["step_h"][0, 0] * emitted_t_h.sum(axis=1),
            asset_results=(_by_asset(quick.dispatch.summary) + self.added).reset_index(),
        )
        return Dispatch(booking, sold_mw, 0.0, summary)


def _by_asset(summary: AssetSummary) -> pd.DataFrame:
    return summary.asset_results.set_index("asset")


def _regressors(quick: MeritOrder) -> list[list[Floats]]:
    named = quick.cash_regressors, quick.volume_regressors, quick.imbalance_regressors
    return [list(regressors.values()) for regressors in named]
