"""A quick estimate of the assets' operation, corrected by the exact one on a few paths.

    estimate = the merit order + a regression of what the exact operation adds + what that missed

Each month has its own regressions: of a day's cash, and of an hour's power and fuels. What they
missed on an exact path is added to other paths in turn, so that the result keeps all its spread.
A capped bonus hardly differs between paths, however they differ by day, so it counts as missed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.market.calendar import Hours, last_steps
from hedgetree.market.reserve import RESERVE_COLUMNS
from hedgetree.operate.columns import views_of
from hedgetree.operate.dispatch import AssetSummary, Dispatch, Dispatcher
from hedgetree.operate.forecasts import PRICE, Expectations
from hedgetree.operate.merit_order import in_merit_order
from hedgetree.operate.operator import Views
from hedgetree.portfolio.ledger.delivery import Booking
from hedgetree.portfolio.timeline import by_day

# A hedge seldom leaves less than a tenth of the deviation, so this stays small beside it.
MAX_MISS_SHARE = 0.03
MAX_UNSERVED_SHARE = 1e-4
LEAST_SPREAD_EUR_MWH = 1.0
# What a store carries from day to day is most of a day's miss, and cancels over a month. So a
# path's mean over the month counts this many times in the regression of cash.
MEAN_WEIGHT = 10
FOLDS = 4


@dataclass(frozen=True)
class MonthlyFit:
    """Least squares in each month. Terms and outcomes are lists of paths by steps."""

    months: list[slice]
    slopes: list[Floats]
    """By month: outcomes by terms."""

    @classmethod
    def of(
        cls, month: np.ndarray, terms: list[Floats], outcomes: list[Floats], mean_weight: float = 1
    ) -> "MonthlyFit":
        ends, slopes = last_steps(month).tolist(), []
        months = list(map(slice, [0, *ends], ends))
        for steps in months:
            design, wanted = (_rows(rows, steps, mean_weight) for rows in (terms, outcomes))
            size = np.sqrt((design**2).mean(axis=1, keepdims=True)) + 1e-9
            design /= size
            moments = design @ design.T, design @ wanted.T
            slopes.append((np.linalg.lstsq(*moments, rcond=1e-8)[0] / size).T)
        return cls(months, slopes)

    def at(self, terms: list[Floats]) -> Floats:
        """Outcomes by paths by steps."""
        parts = (
            (slopes @ _rows(terms, steps)).reshape(len(slopes), len(terms[0]), -1)
            for steps, slopes in zip(self.months, self.slopes, strict=True)
        )
        return np.concatenate(list(parts), axis=2)


def _rows(columns: list[Floats], steps: slice, mean_weight: float = 1) -> Floats:
    rows = np.array([column[:, steps] for column in columns])
    if mean_weight != 1:
        rows += (mean_weight - 1) * rows.mean(axis=2, keepdims=True)
    return rows.reshape(len(columns), -1)


def _missed_when_left_out(month: np.ndarray, terms: list[Floats], outcome: Floats) -> Floats:
    """On each path, by a regression that has not seen it."""
    missed, fold_of_path = np.empty_like(outcome), np.arange(len(outcome)) % FOLDS
    for is_out in (fold_of_path == fold for fold in range(FOLDS)):
        fit = MonthlyFit.of(month, [t[~is_out] for t in terms], [outcome[~is_out]], MEAN_WEIGHT)
        missed[is_out] = outcome[is_out] - fit.at([term[is_out] for term in terms])[0]
    return missed


def _uncapped_eur(dispatch: Dispatch) -> Floats:
    return dispatch.booking.cash_eur - dispatch.quota_eur


@dataclass(frozen=True)
class _Quick:
    """The merit order on some paths, and the terms that the corrections are regressed on."""

    views: Views
    hours: Hours
    dispatch: Dispatch

    @classmethod
    def of(cls, dispatcher: Dispatcher, seen: Expectations) -> "_Quick":
        views = views_of(dispatcher.site, seen, hours := dispatcher.timeline.hours)
        operation = in_merit_order(dispatcher.operator, views.actual)
        return cls(views, hours, dispatcher.booked(views, operation))

    @cached_property
    def day_of_step(self) -> np.ndarray:
        day = self.views.actual["day"][0]
        return day - day[0]

    @property
    def load_mw(self) -> Floats | float:
        return self.views.actual.get("load_mw", 0.0)

    def daily(self, values: Floats) -> Floats:
        return by_day(self.views.actual, values)

    def about_its_day(self, values: Floats) -> Floats:
        return values - self.daily(values)[:, self.day_of_step]

    @cached_property
    def _swing_eur_mwh(self) -> Floats:
        return self.about_its_day(self.views.actual[PRICE])

    @cached_property
    def cash_terms(self) -> list[Floats]:
        """Stores live on a day's spread of prices, and starts and ramps on changes of output."""
        market, booking, swing = self.views.actual, self.dispatch.booking, self._swing_eur_mwh
        spot, spread = self.daily(market[PRICE]), self.daily(np.abs(swing))
        gas = self.daily(market["gas_eur_mwh"]) if "gas_eur_mwh" in market else spot
        heat = self.daily(market["heat_mw"]) if "heat_mw" in market else np.ones_like(spot)
        changes_mw = self.daily(np.abs(_change(booking.power_mw)))
        volumes = [self.daily(mw) for mw in _volumes(booking)]
        return [
            *(np.ones_like(spot), spot, gas, spread, self.daily(swing**2) ** 0.5),
            *(self.daily(np.abs(_change(swing))), np.abs(_change(spot))),
            *(self.daily(_uncapped_eur(self.dispatch)), self.daily(swing * booking.power_mw)),
            *(changes_mw, changes_mw * gas, changes_mw * spread),
            *(heat, heat * gas, heat * spot, heat * spread),
            *(mw * price for mw in volumes[:2] for price in (1, spot, gas, spread)),
            *(self.daily(market[name]) for name in RESERVE_COLUMNS.values() if name in market),
        ]

    @cached_property
    def volume_terms(self) -> list[Floats]:
        spread = self.daily(np.abs(self._swing_eur_mwh)) + LEAST_SPREAD_EUR_MWH
        dearness = np.tanh(self._swing_eur_mwh / spread[:, self.day_of_step])
        volumes = _volumes(self.dispatch.booking)[:2]
        return [np.ones_like(dearness), dearness, *volumes, *map(self.about_its_day, volumes)]

    @cached_property
    def surprises(self) -> dict[str, Floats]:
        """Of the volumes that the auction has only forecasts of."""
        actual, today = self.views.actual, self.views.today
        names = ("load_mw", "heat_mw", "solar_index", "wind_index")
        return {name: actual[name] - today[name] for name in names if name in actual}


def _change(values: Floats) -> Floats:
    return np.diff(values, axis=1, prepend=values[:, :1])


def _volumes(booking: Booking) -> list[Floats]:
    return [booking.power_mw, *booking.bought_mw.values(), *booking.indexed_mw.values()]


@dataclass(frozen=True)
class Estimator:
    dispatcher: Dispatcher
    cash: MonthlyFit
    missed_eur: Floats
    """Exact paths by days, in each step."""
    volumes: MonthlyFit
    surplus: MonthlyFit
    """Of the power that is left after the load and the auction."""
    surplus_scale: float
    """It gives the fitted surplus the mean size of the exact one, which imbalance is paid on."""
    added: pd.DataFrame
    """To each asset's results."""
    exact: AssetSummary
    miss_share: float
    """The deviation of what it misses on a whole new path, over that of the assets' cash."""

    @classmethod
    def learn(cls, dispatcher: Dispatcher, seen: Expectations, exact: Dispatch) -> "Estimator":
        quick = _Quick.of(dispatcher, seen)
        booking, hours = quick.dispatch.booking, quick.hours
        month, month_of_day = quick.views.actual["month"][0], hours.month[hours.day_starts]
        added_eur = quick.daily(_uncapped_eur(exact) - _uncapped_eur(quick.dispatch))
        quota_eur = quick.daily(np.broadcast_to(exact.quota_eur, booking.cash_eur.shape))
        cash = MonthlyFit.of(month_of_day, quick.cash_terms, [added_eur], MEAN_WEIGHT)
        missed_eur = quota_eur + added_eur - cash.at(quick.cash_terms)[0]
        pairs = zip(_volumes(exact.booking), _volumes(booking), strict=True)
        volumes = MonthlyFit.of(month, quick.volume_terms, [mw - first for mw, first in pairs])

        surplus_mw = exact.booking.power_mw - quick.load_mw - exact.sold_mw
        terms = [np.ones_like(surplus_mw), *quick.surprises.values()]
        surplus = MonthlyFit.of(month, terms, [surplus_mw])
        scale = np.abs(surplus_mw).mean() / max(np.abs(surplus.at(terms)).mean(), 1e-9)

        unseen_eur = quota_eur + _missed_when_left_out(month_of_day, quick.cash_terms, added_eur)
        miss_eur = unseen_eur[:, quick.day_of_step].sum(axis=1).std()
        added = _by_asset(exact.summary) - _by_asset(quick.dispatch.summary)
        miss_share = float(miss_eur / max(exact.booking.cash_eur.sum(axis=1).std(), 1))
        return cls(
            dispatcher, cash, missed_eur, volumes, surplus, scale, added, exact.summary, miss_share
        )

    @property
    def is_close(self) -> bool:
        serves_all_heat = self.exact.unserved_heat_share <= MAX_UNSERVED_SHARE
        return serves_all_heat and self.miss_share <= MAX_MISS_SHARE

    def run(self, seen: Expectations) -> Dispatch:
        quick = _Quick.of(self.dispatcher, seen)
        first, twins = quick.dispatch.booking, np.arange(len(seen.paths)) % len(self.missed_eur)
        added_eur = self.cash.at(quick.cash_terms)[0] + self.missed_eur[twins]
        volumes: Iterator[Floats] = map(
            np.add, _volumes(first), self.volumes.at(quick.volume_terms)
        )
        booking = Booking(
            cash_eur=_uncapped_eur(quick.dispatch) + added_eur[:, quick.day_of_step],
            power_mw=next(volumes),
            bought_mw={name: next(volumes) for name in first.bought_mw},
            indexed_mw={index: next(volumes) for index in first.indexed_mw},
        )
        terms = [np.ones_like(booking.power_mw), *quick.surprises.values()]
        surplus_mw = self.surplus_scale * self.surplus.at(terms)[0]
        sold_mw = booking.power_mw - quick.load_mw - surplus_mw
        emitted_t_h = booking.bought_mw.get("co2", np.zeros((len(twins), 1)))
        summary = replace(
            self.exact,
            unserved_heat_hours=self.exact.unserved_heat_hours[twins],
            emitted_t=quick.views.actual["step_h"][0, 0] * emitted_t_h.sum(axis=1),
            asset_results=(_by_asset(quick.dispatch.summary) + self.added).reset_index(),
        )
        return Dispatch(booking, sold_mw, 0.0, summary)


def _by_asset(summary: AssetSummary) -> pd.DataFrame:
    return summary.asset_results.set_index("asset")
