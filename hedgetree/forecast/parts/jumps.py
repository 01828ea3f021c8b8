"""Bernoulli-normal jumps of the daily price, by season and direction, with their own shapes."""

from collections.abc import Sequence
from datetime import date
from itertools import product

import numpy as np
import scipy

from hedgetree.arrays import Floats, Ints
from hedgetree.forecast.model import Record
from hedgetree.forecast.parts.daily import is_winter, type_of
from hedgetree.forecast.parts.draws import Draws
from hedgetree.forecast.parts.profiles import cluster
from hedgetree.market.calendar import GERMANY, WORKDAY

SPIKE_CLUSTERS = 3


class SpikeClusters(Record):
    """Past spike days, from the mildest cluster to the most extreme."""

    workday: bool
    members: list[list[int]]
    size_limits: list[float]


class Jumps(Record):
    """Sizes are in the unit of the fitted price."""

    winter: bool
    upward: bool
    rate_per_day: float
    size_mean: float
    size_sd: float
    clusters: list[SpikeClusters]


def fit_jumps(
    days: Sequence[date], excess: Floats, shapes: Floats, region: str = GERMANY
) -> list[Jumps]:
    fitted = []
    workdays = type_of(days, region) == WORKDAY
    for winter, upward in product((True, False), repeat=2):
        season = is_winter(days) == winter
        hit = season & (excess > 0 if upward else excess < 0)
        if not hit.any():
            continue
        sizes = np.abs(excess)
        mean, sd = float(sizes[hit].mean()), float(sizes[hit].std())
        clusters = [
            _spike_clusters(workday, members, sizes, shapes, mean, sd)
            for workday in (True, False)
            if len(members := np.flatnonzero(hit & (workdays == workday)))
        ]
        fitted.append(
            Jumps(
                winter=winter,
                upward=upward,
                rate_per_day=float(hit.sum() / season.sum()),
                size_mean=mean,
                size_sd=sd,
                clusters=clusters,
            )
        )
    return fitted


def _spike_clusters(
    workday: bool, days: Ints, sizes: Floats, shapes: Floats, mean: float, sd: float
) -> SpikeClusters:
    """The limits are quantiles of the jump size, so each cluster is drawn as often as it
    occurred."""
    labels = cluster(shapes[days], SPIKE_CLUSTERS, SPIKE_CLUSTERS)
    groups = sorted((days[labels == k] for k in np.unique(labels)), key=lambda g: sizes[g].mean())
    shares = np.cumsum([len(group) for group in groups])[:-1] / len(days)
    return SpikeClusters(
        workday=workday,
        members=[group.tolist() for group in groups],
        size_limits=(mean + sd * scipy.stats.norm.ppf(shares)).tolist(),
    )


def add_jumps(
    jumps: Sequence[Jumps],
    days: Sequence[date],
    means: Floats,
    shapes: Ints,
    draws: Draws,
    region: str = GERMANY,
) -> None:
    """Add jumps to `means` (paths by days), and give those days a spike's shape in `shapes`."""
    draw, member = draws.uniform(len(days)), draws.uniform(len(days))
    workdays = type_of(days, region) == WORKDAY
    for kind in jumps:
        # One draw serves both directions, so that a day jumps at most once.
        hit = (draw if kind.upward else 1 - draw) < kind.rate_per_day
        hit &= is_winter(days) == kind.winter
        sizes = kind.size_mean + kind.size_sd * draws.normal(len(days))
        means += np.where(hit, sizes if kind.upward else -sizes, 0)
        for clusters in kind.clusters:
            severity = np.searchsorted(clusters.size_limits, sizes)
            for index, members in enumerate(clusters.members):
                chosen = hit & (workdays == clusters.workday) & (severity == index)
                shapes[chosen] = np.array(members)[(member[chosen] * len(members)).astype(int)]
