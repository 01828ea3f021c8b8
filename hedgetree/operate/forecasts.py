"""What can be known on a path at each moment. Read ahead of time are only a day's own prices,
and sun and wind through the noise of a weather service's forecast."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from hedgetree.arrays import Floats, Ints
from hedgetree.forecast.outlook import Factor, Outlook
from hedgetree.forecast.parts.daily import LOWEST_LEVEL_EUR_MWH, daily_means, level_around
from hedgetree.forecast.paths import Paths
from hedgetree.market.reserve import RESERVE_COLUMNS
from hedgetree.operate.on_demand import OnDemand
from hedgetree.operate.operator import Views
from hedgetree.portfolio.timeline import Timeline

PRICE = "spot_eur_mwh"
LEARNING_PATHS = 100
LEVEL_HALF_LIFE_DAYS = 10
# At each hour's auction, at that of the day before, and before the auction's result is known.
TODAY, TOMORROW, BLIND = "today", "tomorrow", "blind"
# A weather service's error for one site, as a share of the error of expecting the season's normal.
WEATHER_ERROR = {
    "wind_index": {TODAY: 0.3, TOMORROW: 0.4},
    "solar_index": {TODAY: 0.5, TOMORROW: 0.6},
}
WEATHER_ERROR_HOURS = 6
# Of yesterday, the day before, and so on. The seventh is the same weekday.
RESERVE_WEIGHTS = (0.4, 0.1, 0.075, 0.075, 0.075, 0.075, 0.2)


def is_volume(column: str) -> bool:
    return "_eur_" not in column


@dataclass(frozen=True)
class Expectations:
    views: Views
    nomination_prices: Callable[[], tuple[Floats, Floats]]
    """Those expected when a contract's month is declared, and when its day is nominated, which is
    before the auction's result."""
    paths: Paths
    is_exact: bool = False


@dataclass(frozen=True)
class Forecaster:
    """A forecast is what was expected, plus a regression on the surprises seen so far."""

    timeline: Timeline
    mean: Mapping[str, Floats]
    """By hour, as expected at the start."""
    slopes: Mapping[tuple[str, str], Floats]
    """By column and view."""
    deviation: Mapping[str, Floats]
    """Of sun and wind, by hour."""

    @classmethod
    def learn(cls, timeline: Timeline, training: Paths) -> "Forecaster":
        mean = {name: values.mean(axis=0) for name, values in training.values.items()}
        sample, slopes = training.take(slice(LEARNING_PATHS)), {}
        deviation = {k: training.values[k].std(axis=0) for k in WEATHER_ERROR if k in mean}
        known = Regressors(cls(timeline, mean, {}, deviation), sample)
        # Fuel prices need no forecast: tomorrow's are today's.
        volumes = filter(is_volume, mean)
        for key in [(PRICE, BLIND), (PRICE, TOMORROW), *product(volumes, (TODAY, TOMORROW))]:
            base, regressors = known.of(*key)
            design = np.array([np.broadcast_to(row, base.shape).ravel() for row in regressors])
            surprise = (sample.values[key[0]] - base).ravel()
            slopes[key] = np.linalg.lstsq(design @ design.T, design @ surprise, rcond=1e-10)[0]
        return cls(timeline, mean, slopes, deviation)

    def expected_prices(self, paths: Paths, as_of_step: Ints) -> Floats:
        """Paths by hours, each hour as seen from its entry in `as_of_step`."""
        hours = self.timeline.hours
        if PRICE not in paths.outlook:
            return np.tile(self.mean[PRICE], (len(paths), 1))
        days = np.where(as_of_step > 0, hours.day[as_of_step - 1], -1)
        pairs, of_hour = np.unique([days, hours.month], axis=1, return_inverse=True)
        return self.mean[PRICE] * paths.outlook[PRICE].level(*pairs).take(of_hour, axis=1)

    def with_recent_level(self, real: Paths) -> Paths:
        """A real path has no model's level, so that of its last weeks' prices stands in."""
        hours = self.timeline.hours
        recent, expected = (
            pd.DataFrame(daily_means(hours, prices).T).ewm(halflife=LEVEL_HALF_LIFE_DAYS).mean()
            for prices in (real.values[PRICE], self.mean[PRICE][None])
        )
        level = recent.to_numpy().clip(LOWEST_LEVEL_EUR_MWH) / expected.to_numpy().clip(
            LOWEST_LEVEL_EUR_MWH
        )
        return replace(real, outlook={PRICE: Outlook.given([Factor(np.log(level.T), 0)], hours)})

    def without_news(self, paths: Paths) -> Expectations:
        """Expect the mean path, whatever happens."""
        mean = {k: np.broadcast_to(self.mean[k], v.shape) for k, v in paths.values.items()}
        views = (self.timeline.market(values) for values in (paths.values, mean, mean))
        return Expectations(Views(*views), lambda: (mean[PRICE], mean[PRICE]), paths)

    def with_foresight(self, paths: Paths) -> Expectations:
        market = self.timeline.market(paths.values)
        return Expectations(
            Views(market, market, market),
            lambda: (market[PRICE], market[PRICE]),
            paths,
            is_exact=True,
        )

    def expectations(self, paths: Paths) -> Expectations:
        actual, known = self.timeline.market(paths.values), Regressors(self, paths)

        def expected(name: str, view: str) -> Floats:
            if (name, view) in self.slopes:
                base, regressors = known.of(name, view)
                terms = zip(self.slopes[name, view], regressors, strict=True)
                forecast = sum((slope * regressor for slope, regressor in terms), base)
                return forecast if name == PRICE else np.maximum(forecast, 0)
            if view == TOMORROW and name in RESERVE_COLUMNS.values():
                return _recent_prices(actual[name], known.yesterday)
            is_yesterdays = view == TOMORROW and name in paths.values
            return known.a_day_before(actual[name]) if is_yesterdays else actual[name]

        def nomination_prices() -> tuple[Floats, Floats]:
            month_ahead = self.expected_prices(paths, self.timeline.declaration_step[1:])
            return month_ahead, expected(PRICE, BLIND)

        today, tomorrow = (
            OnDemand(actual, partial(expected, view=view), keeps_meters=False)
            for view in (TODAY, TOMORROW)
        )
        return Expectations(Views(actual, today, tomorrow), nomination_prices, paths)


@dataclass(frozen=True)
class Regressors:
    """What the auctions know of some paths."""

    forecaster: Forecaster
    paths: Paths

    def of(self, name: str, view: str) -> tuple[Floats, list[Floats]]:
        """A forecast's base and regressors."""
        auction, yesterday = self._auction, self.yesterday
        if name == PRICE:
            base, surprise, daily, recent = self._prices
            if view == BLIND:
                return base, [recent]
            earlier = self.forecaster.expected_prices(self.paths, auction[yesterday])
            return earlier, [self.a_day_before(surprise), self.a_day_before(daily)]
        values, mean = self.paths.values[name], self.forecaster.mean[name]
        above = _sum_of_last_day(values - mean, auction)
        share_above = above / np.maximum(_sum_of_last_day(mean, auction), 1e-9)
        hourly, daily, recent = self._price_signs
        known = [share_above, hourly, daily, recent]
        if view == TOMORROW:
            known = [self.a_day_before(share_above), self.a_day_before(daily)]
        regressors = [mean * regressor for regressor in known]
        if name in WEATHER_ERROR:
            error = WEATHER_ERROR[name][view] * self.forecaster.deviation[name]
            regressors.append(values - mean + error * self._weather_noise(name))
        return np.broadcast_to(mean, values.shape), regressors

    def _weather_noise(self, name: str) -> Floats:
        """Paths by hours, of unit variance. A forecast is wrong for hours at a stretch."""
        hours, stretch = len(self.paths.time), WEATHER_ERROR_HOURS
        draws = [
            np.random.default_rng([*seed, *name.encode()]).standard_normal(hours + stretch)
            for seed in self.paths.path_seeds
        ]
        return stretch**0.5 * uniform_filter1d(np.array(draws), stretch)[:, :hours]

    @cached_property
    def yesterday(self) -> Ints:
        """The same hour of the day before. On the first day, the hour itself."""
        hours = self.forecaster.timeline.hours
        yesterday = hours.day_starts[hours.day - 1] + hours.clock_hour
        before_today = np.minimum(yesterday, hours.day_starts[hours.day] - 1)
        return np.where(hours.day > 0, before_today, np.arange(len(hours)))

    def a_day_before(self, values: Floats) -> Floats:
        """Paths by hours: each hour has its value of `yesterday`."""
        return values.take(self.yesterday, axis=1)

    @property
    def _auction(self) -> Ints:
        return self.forecaster.timeline.auction_step[1:]

    @cached_property
    def _prices(self) -> tuple[Floats, Floats, Floats, Floats]:
        """What the auction expected, and the surprise of the hour, its day, and the day before."""
        hours = self.forecaster.timeline.hours
        base = self.forecaster.expected_prices(self.paths, self._auction)
        surprise = self.paths.values[PRICE] - base
        daily = hours.each_hour(daily_means(hours, surprise))
        return base, surprise, daily, _sum_of_last_day(surprise, self._auction) / 24

    @cached_property
    def _price_signs(self) -> list[Floats]:
        """Cheap hours tell of sun and wind, and dear days of cold."""
        hours, (base, *surprises) = self.forecaster.timeline.hours, self._prices
        least = level_around(self.forecaster.mean[PRICE], 24) / 10
        level = np.maximum(hours.each_hour(daily_means(hours, np.abs(base))), least)
        return [np.tanh(surprise / level) for surprise in surprises]


def _recent_prices(prices: Floats, yesterday: Ints) -> Floats:
    """A reserve price is expected to be a mean of the same hour on the last days."""
    total, hour = np.zeros_like(prices), yesterday
    for weight in RESERVE_WEIGHTS:
        total, hour = total + weight * prices.take(hour, axis=1), yesterday[hour]
    return total


def _sum_of_last_day(values: Floats, as_of_step: Ints) -> Floats:
    """For each hour, over the 24 hours up to its entry in `as_of_step`."""
    steps, of_hour = np.unique(as_of_step, return_inverse=True)
    hours_before = steps[:, None] - np.arange(1, 25)
    last_days = values.take(hours_before.clip(0), axis=-1) * (hours_before >= 0)
    return np.asarray(last_days.sum(axis=-1).take(of_hour, axis=-1))
