"""The hourly tree of the utility study, from simulated paths."""

from bisect import bisect_left
from functools import cache

import numpy as np

from hedgetree.arrays import Floats, Ints
from hedgetree.forecast.paths import Paths
from hedgetree.market.calendar import Hours
from hedgetree.params.base import TolerantTreeSettings
from hedgetree.tree.build import matching
from hedgetree.tree.build.forward import cluster_means, representatives, steady_growth
from hedgetree.tree.tree import BuiltTree, Tree, tree_of_scenarios

PRICE = "spot_eur_mwh"
# Each series is scaled by its own spread, then weighted: the price moves far more money than
# demand.
WEIGHTS = {"spot_eur_mwh": 1.0, "load_mw": 0.25, "heat_mw": 0.25}
# What a fuel's level counts for beside power's, with which most of its moves come anyway.
LEVEL_WEIGHTS = {"spot_eur_mwh": 1.0, "gas_eur_mwh": 0.5, "co2_eur_t": 0.25}
MIN_DAYS_FOR_WEEKLY_STAGES = 120
# A stage of one day has its cluster's means, and so cannot show that windy days are cheap.
MIN_DAYS_WITH_WEATHER = 56
# Where the level moves, this share of the scenarios branches off at the root. A path then branches
# about three times, so each branching stands for a third of the news still to come.
ROOT_SHARE = 0.25
NEWS_SHARE = 1 / 3
# Scales need only a sample. Every 53rd hour meets all hours of the day and of the week.
SAMPLED_HOUR, SAMPLED_PATHS = 53, 200


def hourly_tree(paths: Paths, hours: Hours, settings: TolerantTreeSettings) -> BuiltTree:
    """Branches at midnights: weekly, or daily if the horizon is short.

    Paths are compared by a stage's peak and off-peak means. Compared hour by hour, the calmest
    path would always stand for the others, and flexibility would look worthless.
    """
    lasting = bool(paths.outlook)
    weekly_from = MIN_DAYS_WITH_WEATHER if lasting else MIN_DAYS_FOR_WEEKLY_STAGES
    stage = hours.day // (7 if len(hours.days) >= weekly_from else 1)
    features = _level_features if lasting else _features
    stages = [features(paths, hours, stage == index) for index in range(stage.max() + 1)]

    @cache
    def choose(scenarios: int) -> tuple[Ints, float]:
        chosen = representatives(
            stages, steady_growth(scenarios, len(stages), ROOT_SHARE if lasting else 0)
        )
        errors = [
            f - cluster_means(f, cluster) for f, cluster in zip(stages, chosen.T, strict=True)
        ]
        return chosen, float(np.sqrt(np.mean([np.sum(e**2, axis=1) for e in errors])))

    count, single = settings.scenarios, choose(1)[1] or 1
    if (tolerance := settings.tolerance) is not None:
        count = 1 + bisect_left(
            range(1, count), True, key=lambda n: choose(n)[1] <= tolerance * single
        )
    chosen, distance = choose(count)
    tree = _assemble(paths, hours, stage, chosen)
    figures = {
        "distance to the paths (scaled)": distance,
        "distance relative to a single scenario": distance / single,
        "largest error of a monthly base or peak mean, EUR/MWh": _monthly_error(tree, paths, hours),
    }
    return BuiltTree(tree, paths, figures)


def _features(paths: Paths, hours: Hours, in_stage: np.ndarray) -> Floats:
    bands = [band for band in (in_stage & hours.peak, in_stage & ~hours.peak) if band.any()]
    return np.column_stack(
        [
            values[:, band].mean(axis=1)
            * WEIGHTS[name]
            * (band.sum() / in_stage.sum()) ** 0.5
            / (float(values[:, ::SAMPLED_HOUR].std(axis=0).mean()) or 1)
            for name, values in paths.values.items()
            for band in bands
        ]
    )


def _level_features(paths: Paths, hours: Hours, in_stage: np.ndarray) -> Floats:
    """Each remaining month's price in units of the mean price, as known once this stage's news are
    in."""
    first = int(np.argmax(in_stage))
    known = max(first + int((len(hours) - first) * NEWS_SHARE), first + int(in_stage.sum()))
    today, features = hours.day[[known - 1]], []
    for name, outlook in paths.outlook.items():
        prices = paths.values[name]
        mean = prices[:SAMPLED_PATHS].mean(axis=0)
        weight = LEVEL_WEIGHTS[name] * hours.month.max(initial=1) ** 0.5 / (np.abs(mean).sum() or 1)
        for month in np.unique(hours.month[first:]):
            begin, end = np.searchsorted(hours.month, [month, month + 1])
            happened = prices[:, max(begin, first) : min(end, known)].sum(axis=1)
            ahead = mean[max(begin, known) : end].sum() * outlook.level(today, month)[:, 0]
            features.append(weight * (happened + ahead))
    return np.column_stack(features)


def _assemble(paths: Paths, hours: Hours, stage: Ints, chosen: Ints) -> Tree:
    """Each branch has its representative's shape and its cluster's means.

    The means are matched per stage, month, and peak or off-peak. So the tree keeps the paths'
    monthly base and peak means, and reduction makes no contract look cheap or dear. Sun and wind
    also keep what their output earns.
    """
    _, first_path, sizes = np.unique(chosen[:, -1], return_index=True, return_counts=True)
    labels = chosen[first_path][:, stage]
    period = stage * (hours.month.max() + 1) + hours.month
    values = {
        name: simulated[labels, np.arange(len(hours))] for name, simulated in paths.values.items()
    }
    for columns in _groups(np.where(hours.peak, 2 * period + 1, 2 * period)):
        cluster, spot = chosen[:, stage[columns[0]]], paths.values[PRICE][:, columns]
        for name, simulated in paths.values.items():
            scenarios, block = values[name][:, columns], simulated[:, columns]
            mean = cluster_means(block.mean(axis=1), cluster)[first_path]
            if name == PRICE:
                scenarios = matching.shifted(scenarios, mean)
            elif name.endswith("_index"):
                earned = cluster_means((block * spot).mean(axis=1), cluster)[first_path]
                scenarios = matching.tilted(
                    scenarios, block.max(axis=0), values[PRICE][:, columns], mean, earned
                )
            else:
                scenarios = matching.scaled(scenarios, mean)
            values[name][:, columns] = scenarios
    root = {name: float(simulated[:, 0].mean()) for name, simulated in paths.values.items()}
    return tree_of_scenarios(labels, sizes / len(paths), values, root)


def _groups(labels: Ints) -> list[Ints]:
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def _monthly_error(tree: Tree, paths: Paths, hours: Hours) -> float:
    expected = tree.mean_by_step(tree.values["spot_eur_mwh"])[1:]
    difference = expected - paths.values["spot_eur_mwh"].mean(axis=0)
    months = [hours.month == month for month in np.unique(hours.month)]
    bands = months + [month & hours.peak for month in months]
    return max(abs(float(difference[band].mean())) for band in bands if band.any())
