"""What the utility can know on a path at each moment. Nothing here reads a later hour."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hedgetree.arrays import Floats, Ints
from hedgetree.optimize.utility.timeline import Timeline
from hedgetree.trees.tree import Paths

PRICE = "spot_eur_mwh"


@dataclass(frozen=True)
class Forecaster:
    timeline: Timeline
    mean: Mapping[str, Floats]
    """By hour, as expected at the start."""
    persistence: Mapping[str, float]
    """How much of the last 24 hours' surprise is still there on the next day."""

    @classmethod
    def learn(cls, timeline: Timeline, training: Paths) -> "Forecaster":
        mean = {name: values.mean(axis=0) for name, values in training.values.items()}
        blank, persistence, sample = cls(timeline, mean, {}), {}, training.head(200)
        for name, values in sample.values.items():
            base, recent = blank._base_and_surprise(sample, name)
            persistence[name] = float(np.sum(recent * (values - base)) / (np.sum(recent**2) or 1))
        return cls(timeline, mean, persistence)

    def outlook(self, paths: Paths, steps: Ints, months: Ints) -> Floats:
        """The level expected for these months as of these steps; 1 at the root."""
        if paths.outlook is None:
            return np.ones((len(paths), *np.broadcast_shapes(steps.shape, months.shape)))
        return np.where(steps > 0, paths.outlook[:, self.timeline.hours.day[steps - 1], months], 1)

    def expected_prices(self, paths: Paths, as_of_step: Ints) -> Floats:
        """Paths by hours, each hour as seen from its entry in `as_of_step`."""
        return self.mean[PRICE] * self.outlook(paths, as_of_step, self.timeline.hours.month)

    def day_ahead(self, paths: Paths) -> dict[str, Floats]:
        """Each hour's values as forecast at its auction."""
        forecasts = {}
        for name in paths.values:
            base, recent = self._base_and_surprise(paths, name)
            forecasts[name] = base + self.persistence[name] * recent
        return forecasts

    def _base_and_surprise(self, paths: Paths, name: str) -> tuple[Floats, Floats]:
        auction = self.timeline.auction_step[1:]
        base = self.expected_prices(paths, auction) if name == PRICE else self.mean[name]
        total = np.pad(np.cumsum(paths.values[name] - base, axis=1), ((0, 0), (1, 0)))
        steps, of_hour = np.unique(auction, return_inverse=True)
        return base, ((total[:, steps] - total[:, np.maximum(steps - 24, 0)]) / 24)[:, of_hour]

    def futures_prices(self, paths: Paths) -> Floats:
        """Paths by trading steps by products: the hours so far as they were, the rest as
        expected."""
        steps, prices = self.timeline.trading_steps, []
        for product in self.timeline.products:
            own = np.flatnonzero(product.delivers)
            done = np.searchsorted(own, steps)
            delivered = np.pad(np.cumsum(paths.values[PRICE][:, own], axis=1), ((0, 0), (1, 0)))[
                :, done
            ]
            remaining = np.r_[np.cumsum(self.mean[PRICE][own][::-1])[::-1], 0][done]
            level = self.outlook(paths, steps, self.timeline.hours.month[own[:1]])
            prices.append((delivered + remaining * level) / product.hours)
        return np.stack(prices, axis=2)
