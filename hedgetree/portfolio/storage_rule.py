"""When to fill and to empty a gas store: a value of its level, learnt on training paths."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.regression import Regression, interpolated, recent_mean

LEVELS_TRIED, DEGREE = 129, 3


@dataclass(frozen=True)
class StoreTerms:
    """Arrays are by day."""

    mwh: float
    first_mwh: float
    last_mwh: float
    most_in_mwh: Floats
    most_out_mwh: Floats
    in_eur_mwh: Floats
    out_eur_mwh: Floats

    @property
    def levels_mwh(self) -> Floats:
        """By day: levels after it, evenly spread over those that it can have then."""
        put, taken = self.most_in_mwh.cumsum(), self.most_out_mwh.cumsum()
        least = np.maximum(self.first_mwh - taken, self.last_mwh - (put[-1] - put)).clip(0)
        most = np.minimum(self.first_mwh + put, self.last_mwh + (taken[-1] - taken))
        return np.linspace(least, most.clip(least, self.mwh), LEVELS_TRIED).T


@dataclass(frozen=True)
class StoreRule:
    """Longstaff and Schwartz's method, as for a swing. A store gains

        the sum over the days of level * (tomorrow's price - today's) - its costs

    Each price change is replaced by what was expected of it. That leaves the mean as it is, and
    takes most of the noise out of the regressions.
    """

    terms: StoreTerms
    levels_mwh: Floats
    curve_eur_mwh: Floats
    gains: Mapping[int, Regression]
    """By day: what one more MWh in the store gains from then on, between each two levels."""

    @classmethod
    def learnt(cls, terms: StoreTerms, price_eur_mwh: Floats) -> "StoreRule":
        """From training paths by days."""
        gains: dict[int, Regression] = {}
        rule = cls(terms, terms.levels_mwh, price_eur_mwh.mean(axis=0), gains)
        signals = rule.signals(price_eur_mwh)
        rise_eur_mwh = _expected_rise_eur_mwh(price_eur_mwh, signals)
        later_eur = np.zeros((len(signals), LEVELS_TRIED))
        for day in reversed(range(len(rule.levels_mwh))):
            levels = rule.levels_mwh[day]
            later_eur += rise_eur_mwh[:, day, None] * levels
            slope = np.diff(later_eur, axis=1) / max(levels[1] - levels[0], 1e-9)
            gains[day] = Regression.fit(signals[:, day], slope, DEGREE)
            before = rule.levels_mwh[day - 1] if day else np.array([terms.first_mwh])
            change = rule.change_mwh(day, signals[:, day], before)
            later_eur = interpolated(later_eur, levels, before + change)
            later_eur -= np.maximum(
                terms.in_eur_mwh[day] * change, -terms.out_eur_mwh[day] * change
            )
        return rule

    def signals(self, price_eur_mwh: Floats) -> Floats:
        """Paths by days by two: the log price against today's curve, and against its last weeks."""
        level = np.log(np.maximum(price_eur_mwh, 0.01) / self.curve_eur_mwh)
        return np.stack([level, level - recent_mean(level)], axis=-1)

    def change_mwh(self, day: int, signals: Floats, before_mwh: Floats) -> Floats:
        """It fills up to the level at which one more MWh no longer pays for its injection, and
        empties down to the level at which keeping one more pays."""
        terms, gain_eur_mwh = self.terms, self.gains[day].at(signals)
        fill_to, empty_to = (
            self.levels_mwh[day, (gain_eur_mwh > hurdle).sum(axis=1, keepdims=True)]
            for hurdle in (terms.in_eur_mwh[day], -terms.out_eur_mwh[day])
        )
        wanted_mwh = np.clip(before_mwh, fill_to, empty_to)
        return np.clip(wanted_mwh - before_mwh, -terms.most_out_mwh[day], terms.most_in_mwh[day])

    def changes_mwh(self, price_eur_mwh: Floats) -> Floats:
        """Paths by days."""
        signals, changes = self.signals(price_eur_mwh), np.empty_like(price_eur_mwh)
        level_mwh = np.full((len(signals), 1), self.terms.first_mwh)
        for day in range(changes.shape[1]):
            changes[:, [day]] = self.change_mwh(day, signals[:, day], level_mwh)
            level_mwh = level_mwh + changes[:, [day]]
        return changes


def _expected_rise_eur_mwh(price_eur_mwh: Floats, signals: Floats) -> Floats:
    """Paths by days, to the next day: the curve's own rise, and a return towards the curve that is
    regressed on the signals over all days together."""
    curve = price_eur_mwh.mean(axis=0)
    along_the_curve = price_eur_mwh[:, :-1] * curve[1:] / curve[:-1]
    today, surprise = signals[:, :-1].reshape(-1, 2), price_eur_mwh[:, 1:] / along_the_curve - 1
    slopes = np.linalg.lstsq(np.c_[np.ones(len(today)), today], surprise.ravel(), rcond=1e-9)[0]
    expected = along_the_curve * (1 + signals[:, :-1] @ slopes[1:])
    expected += curve[1:] - expected.mean(axis=0)
    return np.pad(expected - price_eur_mwh[:, :-1], ((0, 0), (0, 1)))
