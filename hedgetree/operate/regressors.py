"""The merit order on some paths, and the regressors that explain what the exact operation adds.

The merit order runs each hour on its own: it knows no store, start or ramp. What those add depends
on how much prices vary within a day, and on how often output changes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.market.calendar import Hours
from hedgetree.market.reserve import RESERVE_COLUMNS
from hedgetree.operate.columns import views_of
from hedgetree.operate.dispatch import Dispatch, Dispatcher
from hedgetree.operate.forecasts import PRICE, Expectations
from hedgetree.operate.merit_order import in_merit_order
from hedgetree.operate.operator import Views
from hedgetree.portfolio.ledger.delivery import Booking
from hedgetree.portfolio.timeline import by_day

# It keeps a day with flat prices from dividing by zero.
LEAST_SPREAD_EUR_MWH = 1.0


def cash_without_bonus_eur(dispatch: Dispatch) -> Floats:
    """Without a bonus whose yearly hours are capped."""
    return dispatch.booking.cash_eur - dispatch.quota_eur


def volumes_mw(booking: Booking) -> list[Floats]:
    """Power first, then each fuel that is bought, then each volume that is priced on an index."""
    return [booking.power_mw, *booking.bought_mw.values(), *booking.indexed_mw.values()]


@dataclass(frozen=True)
class MeritOrder:
    views: Views
    hours: Hours
    dispatch: Dispatch

    @classmethod
    def of(cls, dispatcher: Dispatcher, seen: Expectations) -> "MeritOrder":
        views = views_of(dispatcher.site, seen, hours := dispatcher.timeline.hours)
        operation = in_merit_order(dispatcher.operator, views.actual)
        return cls(views, hours, dispatcher.booked(views, operation))

    def each_step(self, by_day: Floats) -> Floats:
        """From paths by days to paths by steps."""
        day = self.views.actual["day"][0]
        return by_day.take(day - day[0], axis=1)

    @property
    def load_mw(self) -> Floats | float:
        return self.views.actual.get("load_mw", 0.0)

    def daily(self, values: Floats) -> Floats:
        """From paths by steps to the means of paths by days."""
        return by_day(self.views.actual, values)

    def above_daily_mean(self, values: Floats) -> Floats:
        return values - self.each_step(self.daily(values))

    @cached_property
    def _spot_above_daily_mean(self) -> Floats:
        return self.above_daily_mean(self.views.actual[PRICE])

    @cached_property
    def _main_volumes_mw(self) -> dict[str, Floats]:
        """The power, and the first fuel if there is one."""
        return dict(zip(("power", "fuel"), volumes_mw(self.dispatch.booking), strict=False))

    @cached_property
    def cash_regressors(self) -> dict[str, Floats]:
        """Of a day's cash, each as paths by days."""
        market, power_mw = self.views.actual, self.dispatch.booking.power_mw
        above_mean = self._spot_above_daily_mean
        spot, spread = self.daily(market[PRICE]), self.daily(np.abs(above_mean))
        gas = self.daily(market["gas_eur_mwh"]) if "gas_eur_mwh" in market else spot
        heat = self.daily(market["heat_mw"]) if "heat_mw" in market else np.ones_like(spot)
        output_changes = self.daily(np.abs(_change(power_mw)))
        prices = {"spot price": spot, "gas price": gas, "spread within the day": spread}
        regressors = {
            "constant": np.ones_like(spot),
            **prices,
            # Stores earn from differences of prices.
            "deviation of the spot price within the day": self.daily(above_mean**2) ** 0.5,
            "price change from step to step": self.daily(np.abs(_change(above_mean))),
            "price change since the day before": np.abs(_change(spot)),
            "cash of the merit order": self.daily(cash_without_bonus_eur(self.dispatch)),
            "its gain from running in dear hours": self.daily(above_mean * power_mw),
            # Starts and ramps cost fuel, and miss good hours.
            "changes of output": output_changes,
            "changes of output x gas price": output_changes * gas,
            "changes of output x spread within the day": output_changes * spread,
        }
        volumes = {"heat demand": heat} | {
            k: self.daily(mw) for k, mw in self._main_volumes_mw.items()
        }
        for volume, mw in volumes.items():
            regressors[volume] = mw
            regressors |= {f"{volume} x {name}": mw * price for name, price in prices.items()}
        reserve_prices = (name for name in RESERVE_COLUMNS.values() if name in market)
        return regressors | {name: self.daily(market[name]) for name in reserve_prices}

    @cached_property
    def volume_regressors(self) -> dict[str, Floats]:
        """Of a step's power and fuels, each as paths by steps."""
        above_mean, volumes = self._spot_above_daily_mean, self._main_volumes_mw
        spread = self.daily(np.abs(above_mean)) + LEAST_SPREAD_EUR_MWH
        return {
            "constant": np.ones_like(above_mean),
            # From -1 to 1. Stores give in a day's dear hours, and take in its cheap ones.
            "dearness within the day": np.tanh(above_mean / self.each_step(spread)),
            **volumes,
            **{f"{k} above its daily mean": self.above_daily_mean(mw) for k, mw in volumes.items()},
        }

    @cached_property
    def imbalance_regressors(self) -> dict[str, Floats]:
        """The errors of the forecasts on which the bids for the auction rest."""
        actual, forecast = self.views.actual, self.views.today
        names = ("load_mw", "heat_mw", "solar_index", "wind_index")
        errors = {name: actual[name] - forecast[name] for name in names if name in actual}
        return {"constant": np.ones_like(self.dispatch.booking.power_mw), **errors}


def _change(values: Floats) -> Floats:
    return np.diff(values, axis=1, prepend=values[:, :1])
