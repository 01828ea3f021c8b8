"""Daily shapes: clustered, then bootstrapped by the kind of day."""

import warnings
from collections.abc import Sequence
from datetime import date
from functools import cache

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.cluster.vq import kmeans2
from scipy.special import ndtr

from hedgetree.arrays import Bools, Floats, Ints
from hedgetree.forecast.model import Array, Record
from hedgetree.forecast.parts.daily import by_clock_hour, daily_means, month_of, type_of
from hedgetree.forecast.parts.draws import Draws
from hedgetree.market.calendar import BRIDGE_DAY, GERMANY, SATURDAY, Hours, apart

CLUSTER_COUNTS = (6, 12)


class Profiles(Record):
    additive: bool
    """Prices are differences to the day's mean, which may be near zero; demands are ratios."""
    shapes: Array
    """Past days by 24 clock hours."""
    cluster: list[int]
    """Per past day; -1 for spike days, which are drawn only with a jump."""
    month: list[int]
    day_type: list[int]
    region: str = GERMANY
    """Whose holidays count."""
    means: Array | None = None
    """Per past day. With them, `replayed_days` can be drawn."""


def fit_profiles(
    hours: Hours, values: Floats, additive: bool, spike: Bools | None = None, region: str = GERMANY
) -> Profiles:
    table = by_clock_hour(hours, values)
    means = table.mean(axis=1, keepdims=True)
    shapes = (
        table - means if additive else np.divide(table, means, np.ones_like(table), where=means > 0)
    )
    ordinary = np.ones(len(shapes), dtype=bool) if spike is None else ~spike
    labels = np.full(len(shapes), -1)
    labels[ordinary] = cluster(shapes[ordinary], *CLUSTER_COUNTS)
    return Profiles(
        additive=additive,
        shapes=shapes.round(5),
        cluster=labels.tolist(),
        month=month_of(hours.days).tolist(),
        day_type=type_of(hours.days, region).tolist(),
        region=region,
    )


def cluster(shapes: Floats, fewest: int, most: int) -> Ints:
    """Ward's method suggests the number of clusters and their centres; k-means refines them."""
    if len(shapes) <= most:
        return np.arange(len(shapes))
    merges = linkage(shapes, "ward")
    heights = merges[::-1, 2]
    # Stop before the merge that costs most compared with the one before it.
    count = max(range(fewest, most + 1), key=lambda k: heights[k - 2] / (heights[k - 1] + 1e-12))
    labels = fcluster(merges, count, "maxclust")
    centres = np.array([shapes[labels == label].mean(axis=0) for label in np.unique(labels)])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A cluster that runs empty is simply not used.
        return np.asarray(kmeans2(shapes, centres, iter=30, minit="matrix")[1], dtype=np.int64)


def draw_shapes(profiles: Profiles, days: Sequence[date], draws: Draws) -> Ints:
    """Paths by days: a cluster, as often as such days fell into it, then one of its members."""
    labels, month, kind = map(np.array, (profiles.cluster, profiles.month, profiles.day_type))
    ordinary = labels >= 0

    @cache
    def cumulative_chance(wanted_month: int, wanted_kind: int) -> Floats:
        months_apart = apart(month, wanted_month, 12)
        alike = ordinary & (kind == wanted_kind) & (months_apart <= 1)
        if not alike.any():  # None in this season. Bridge days are most like Saturdays.
            alike = ordinary & (kind == (SATURDAY if wanted_kind == BRIDGE_DAY else wanted_kind))
        models = alike & (months_apart == months_apart[alike].min())
        weights = np.zeros(len(labels))
        for label, count in zip(*np.unique(labels[models], return_counts=True), strict=True):
            members = alike & (labels == label)
            weights[members] = count / members.sum()
        cumulative = np.cumsum(weights)
        return np.asarray(cumulative / cumulative[-1])

    wanted = zip(month_of(days), type_of(days, profiles.region), strict=True)
    drawn = [
        np.searchsorted(cumulative_chance(*month_and_kind), uniform, side="right")
        for month_and_kind, uniform in zip(wanted, draws.each_day(len(days)), strict=True)
    ]
    return draws.shared(np.column_stack(drawn))


def replayed_days(
    profiles: Profiles, days: Sequence[date], means: Floats, expected: Floats, deviation: Floats
) -> tuple[Floats, Ints]:
    """Paths by days: the mean and the number of a past day of the same month and kind.

    A simulated mean only tells the rank of that day among its like, by the normal distribution with
    this `expected` value and `deviation` of each day. So every day is one that the meter has seen,
    and the shape of an idle day is never scaled up to a working day's mean.
    """
    assert profiles.means is not None
    month, kind = map(np.array, (profiles.month, profiles.day_type))
    wanted = np.column_stack([month_of(days), type_of(days, profiles.region)])
    drawn = np.empty(means.shape, dtype=np.int64)
    for wanted_month, wanted_kind in np.unique(wanted, axis=0):
        columns = (wanted == [wanted_month, wanted_kind]).all(axis=1)
        alike = kind == (wanted_kind if wanted_kind in kind else SATURDAY)
        months_apart = apart(month, wanted_month, 12)
        pool = np.flatnonzero(alike & (months_apart == months_apart[alike].min()))
        pool = pool[np.argsort(profiles.means[pool])]
        spread = np.sqrt(np.mean(deviation[columns] ** 2) + expected[columns].var())
        rank = ndtr((means[:, columns] - expected[columns].mean()) / spread) * len(pool)
        drawn[:, columns] = pool[rank.astype(np.int64).clip(max=len(pool) - 1)]
    return profiles.means[drawn], drawn


def hourly_paths(profiles: Profiles, hours: Hours, means: Floats, drawn: Ints) -> Floats:
    """Each day keeps exactly its mean, also when it has 23 or 25 hours."""
    shape = profiles.shapes.take(hours.each_hour(24 * drawn) + hours.clock_hour)
    shape_means = daily_means(hours, shape)
    if profiles.additive:
        return shape + hours.each_hour(means - shape_means)
    return shape * hours.each_hour(means / shape_means)
