"""What can be known on a path at each moment. Only a day's own prices are read ahead of time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats, Ints
from hedgetree.evaluate.operating.operator import Views
from hedgetree.forecast.parts.daily import LOWEST_LEVEL_EUR_MWH, daily_means, level_around
from hedgetree.market.products import PRICE_COLUMNS
from hedgetree.portfolio.timeline import Timeline
from hedgetree.trees.outlook import Factor, Outlook
from hedgetree.trees.tree import Paths

PRICE = "spot_eur_mwh"
LEARNING_PATHS = 100
LEVEL_HALF_LIFE_DAYS = 10
# At each hour's auction, at that of the day before, and before the auction's result is known.
TODAY, TOMORROW, BLIND = "today", "tomorrow", "blind"


@dataclass(frozen=True)
class Expectations:
    views: Views
    month_ahead: Floats
    """The prices expected when a contract's month is declared."""
    day_ahead: Floats
    """And when its day is nominated, which is before the auction's result."""


@dataclass(frozen=True)
class Forecaster:
    """A forecast is what was expected, plus a regression on the surprises seen so far."""

    timeline: Timeline
    mean: Mapping[str, Floats]
    """By hour, as expected at the start."""
    slopes: Mapping[tuple[str, str], Floats]
    """By column and view."""

    @classmethod
    def learn(cls, timeline: Timeline, training: Paths) -> "Forecaster":
        mean = {name: values.mean(axis=0) for name, values in training.values.items()}
        blank, sample = cls(timeline, mean, {}), training.take(slice(LEARNING_PATHS))
        slopes = {}
        for key, (base, clues) in blank._clues(sample).items():
            design = np.array([np.broadcast_to(own, base.shape).ravel() for own in clues])
            surprise = (sample.values[key[0]] - base).ravel()
            slopes[key] = np.linalg.lstsq(design @ design.T, design @ surprise, rcond=1e-10)[0]
        return cls(timeline, mean, slopes)

    def expected_prices(self, paths: Paths, as_of_step: Ints) -> Floats:
        """Paths by hours, each hour as seen from its entry in `as_of_step`."""
        hours = self.timeline.hours
        if PRICE not in paths.outlook:
            return np.tile(self.mean[PRICE], (len(paths), 1))
        days = np.where(as_of_step > 0, hours.day[as_of_step - 1], -1)
        pairs, of_hour = np.unique([days, hours.month], axis=1, return_inverse=True)
        return self.mean[PRICE] * paths.outlook[PRICE].level(*pairs)[:, of_hour]

    def nomination_prices(self, paths: Paths) -> tuple[Floats, Floats]:
        """Month ahead and day ahead."""
        prices = Paths(paths.time, {PRICE: paths.values[PRICE]}, paths.outlook)
        seen = self.expectations(prices)
        return seen.month_ahead, seen.day_ahead

    def with_recent_level(self, real: Paths) -> Paths:
        """A real path has no model's level, so that of its last weeks' prices stands in."""
        hours = self.timeline.hours
        recent, expected = (
            pd.DataFrame(daily_means(hours, own).T).ewm(halflife=LEVEL_HALF_LIFE_DAYS).mean()
            for own in (real.values[PRICE], self.mean[PRICE][None])
        )
        level = recent.to_numpy().clip(LOWEST_LEVEL_EUR_MWH) / expected.to_numpy().clip(
            LOWEST_LEVEL_EUR_MWH
        )
        return replace(real, outlook={PRICE: Outlook.given([Factor(np.log(level.T), 0)], hours)})

    def without_news(self, paths: Paths) -> Expectations:
        """Expect the mean path, whatever happens."""
        mean = {k: np.broadcast_to(self.mean[k], own.shape) for k, own in paths.values.items()}
        views = (self.timeline.market(own) for own in (paths.values, mean, mean))
        return Expectations(Views(*views), mean[PRICE], mean[PRICE])

    def with_foresight(self, paths: Paths) -> Expectations:
        market = self.timeline.market(paths.values)
        return Expectations(Views(market, market, market), market[PRICE], market[PRICE])

    def expectations(self, paths: Paths) -> Expectations:
        found = {}
        for key, (base, clues) in self._clues(paths).items():
            forecast = sum((s * own for s, own in zip(self.slopes[key], clues, strict=True)), base)
            found[key] = forecast if key[0] == PRICE else np.maximum(forecast, 0)
        today, tomorrow = {}, {}
        for name, values in paths.values.items():
            today[name] = found.get((name, TODAY), values)
            tomorrow[name] = found.get((name, TOMORROW), values[:, self._same_hour_yesterday()])
        views = (self.timeline.market(own) for own in (paths.values, today, tomorrow))
        month_ahead = self.expected_prices(paths, self.timeline.declaration_step[1:])
        return Expectations(Views(*views), month_ahead, found[PRICE, BLIND])

    def _same_hour_yesterday(self) -> Ints:
        """On the first day, the hour itself."""
        hours = self.timeline.hours
        yesterday = hours.day_starts[hours.day - 1] + hours.clock_hour
        before_today = np.minimum(yesterday, hours.day_starts[hours.day] - 1)
        return np.where(hours.day > 0, before_today, np.arange(len(hours)))

    def _clues(self, paths: Paths) -> dict[tuple[str, str], tuple[Floats, list[Floats]]]:
        """Each forecast's base and regressors. Fuel prices need none: tomorrow's are today's."""
        hours, auction = self.timeline.hours, self.timeline.auction_step[1:]
        yesterday = self._same_hour_yesterday()
        base = self.expected_prices(paths, auction)
        surprise = paths.values[PRICE] - base
        daily = daily_means(hours, surprise)[:, hours.day]
        recent = _sum_of_last_day(surprise, auction) / 24
        clues = {
            (PRICE, BLIND): (base, [recent]),
            (PRICE, TOMORROW): (
                self.expected_prices(paths, auction[yesterday]),
                [own[:, yesterday] for own in (surprise, daily)],
            ),
        }
        # Cheap hours tell of sun and wind, and dear days of cold.
        level = np.maximum(
            daily_means(hours, np.abs(base))[:, hours.day], level_around(self.mean[PRICE], 24) / 10
        )
        signs = [np.tanh(own / level) for own in (surprise, daily, recent)]
        for name in (name for name in paths.values if name not in PRICE_COLUMNS.values()):
            mean = self.mean[name]
            above = _sum_of_last_day(paths.values[name] - mean, auction)
            known = [above / np.maximum(_sum_of_last_day(mean, auction), 1e-9), *signs]
            usual = np.broadcast_to(mean, base.shape)
            clues[name, TODAY] = (usual, [mean * own for own in known])
            clues[name, TOMORROW] = (usual, [mean * own[:, yesterday] for own in known[::2]])
        return clues


def _sum_of_last_day(values: Floats, as_of_step: Ints) -> Floats:
    """For each hour, over the 24 hours up to its entry in `as_of_step`."""
    total = np.concatenate([np.zeros_like(values[..., :1]), np.cumsum(values, axis=-1)], axis=-1)
    steps, of_hour = np.unique(as_of_step, return_inverse=True)
    return (total[..., steps] - total[..., np.maximum(steps - 24, 0)])[..., of_hour]
