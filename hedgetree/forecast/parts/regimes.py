"""Three regimes of the hourly price around a curve, for each of the 168 hours of the week.

Prices are measured in units of the week's level, and compared on the scale asinh(price),
which is like a logarithm for high prices but passes through zero. Within a band around the curve
the distance is normal; beyond the band the excess price is exponential.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from hedgetree.arrays import Floats, Ints
from hedgetree.forecast.model import Array, Record
from hedgetree.forecast.parts.daily import local_level, weekday_of
from hedgetree.market.calendar import HOURS_PER_WEEK, Hours

# Below this range, most hours would count as spikes.
THRESHOLDS = np.arange(0.8, 3.01, 0.1)
# An hour's spike size and frequency count as much as this many spikes of the same hour on all days.
POOLING_SPIKES = 5


@dataclass(frozen=True)
class Reference:
    """Per hour: the curve in units of the level, that level, and the hour of the week."""

    curve: Floats
    level_eur_mwh: Floats
    week_hour: Ints

    @classmethod
    def of(cls, hours: Hours, curve_eur_mwh: Floats) -> "Reference":
        level = local_level(curve_eur_mwh, HOURS_PER_WEEK)
        return cls(
            curve_eur_mwh / level, level, weekday_of(hours.days)[hours.day] * 24 + hours.clock_hour
        )


class Regimes(Record):
    """Arrays are over the hours of the week; spike arrays have a row each for down and up."""

    threshold: float
    """Half the band's width, in deviations."""
    half_width: Array
    sigma: Array
    spike_probability: Array
    spike_mean: Array
    log_likelihood: float


def fit_regimes(reference: Reference, prices_eur_mwh: Floats) -> Regimes:
    price = prices_eur_mwh / reference.level_eur_mwh
    return max(
        (_fit_at(float(a), reference, price) for a in THRESHOLDS),
        key=lambda fit: fit.log_likelihood,
    )


def _limits(reference: Reference, half_width: Floats) -> Floats:
    return np.sinh(np.arcsinh(reference.curve) + np.outer([-1, 1], half_width[reference.week_hour]))


def _fit_at(threshold: float, reference: Reference, price: Floats) -> Regimes:
    """The likelihood is a density of the price itself, so thresholds can be compared."""
    hour = reference.week_hour

    def total(values: np.ndarray) -> Floats:
        return np.asarray(np.bincount(hour, values, HOURS_PER_WEEK), dtype=float)

    def pooled(amounts: Floats, counts: Floats, weight: Floats | float) -> Floats:
        by_day = [part.reshape(7, 24).sum(axis=0) for part in (amounts, counts)]
        overall = (amounts.sum() + 1e-3) / (counts.sum() + 1)
        same_hour = np.tile((by_day[0] + weight * overall) / (by_day[1] + weight), 7)
        return np.asarray((amounts + weight * same_hour) / (counts + weight))

    distance, count = np.arcsinh(price) - np.arcsinh(reference.curve), total(np.ones(len(price)))
    half_width = threshold * np.sqrt(total(distance**2) / count + 1e-12)
    excess = np.maximum((price - _limits(reference, half_width)) * [[-1], [1]], 0)
    spike = excess > 0
    probability = np.array(
        [pooled(total(s), count, POOLING_SPIKES / max(s.mean(), 0.01)) for s in spike]
    )
    mean = np.array(
        [pooled(total(e), total(s), POOLING_SPIKES) for e, s in zip(excess, spike, strict=True)]
    )

    base = ~(spike[0] | spike[1])
    sigma = half_width * _truncated_sigma(
        total(np.where(base, distance**2, 0)) / np.maximum(total(base), 1) / half_width**2
    )
    # The cut normal's density of the distance, times d asinh(price) / d price.
    within_band = 2 * ndtr(half_width / sigma) - 1
    height = (1 - probability.sum(axis=0)) / (sigma * (2 * np.pi) ** 0.5 * within_band)
    log_base = np.log(height)[hour] - (distance / sigma[hour]) ** 2 / 2 - np.log1p(price**2) / 2
    log_spike = np.log(probability / mean)[:, hour] - excess / mean[:, hour]
    return Regimes(
        threshold=threshold,
        half_width=half_width,
        sigma=sigma,
        spike_probability=probability,
        spike_mean=mean,
        log_likelihood=float(
            log_base[base].sum() + log_spike[spike].sum() - np.log(reference.level_eur_mwh).sum()
        ),
    )


def _truncated_sigma(variance: Floats) -> Floats:
    """The deviation of the normal that has this variance once it is cut at -1 and 1."""
    sigma = np.geomspace(0.02, 5, 400)
    cut = 1 / sigma
    kept = sigma**2 * (
        1 - 2 * cut * np.exp(-(cut**2) / 2) / (2 * np.pi) ** 0.5 / (2 * ndtr(cut) - 1)
    )
    return np.interp(variance, kept, sigma)


def quantiles(regimes: Regimes, reference: Reference, levels: Floats) -> Floats:
    """Prices in EUR/MWh, levels by hours."""
    hour, u = reference.week_hour, levels[:, None]
    down, up = regimes.spike_probability[:, hour]
    low, high = _limits(reference, regimes.half_width)
    cut = ndtr(-regimes.half_width / regimes.sigma)[hour]
    within = np.clip((u - down) / (1 - down - up), 1e-9, 1 - 1e-9)
    base = np.sinh(
        np.arcsinh(reference.curve) + regimes.sigma[hour] * ndtri(cut + within * (1 - 2 * cut))
    )
    below = low + regimes.spike_mean[0, hour] * np.log(u / down)
    above = high - regimes.spike_mean[1, hour] * np.log((1 - u) / up)
    return np.where(u < down, below, np.where(u > 1 - up, above, base)) * reference.level_eur_mwh
