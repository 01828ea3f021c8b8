"""The hourly tree of the utility study, from simulated paths."""

from bisect import bisect_left
from functools import cache

import numpy as np

from hedgetree.arrays import Floats, Ints
from hedgetree.market.calendar import Hours
from hedgetree.params.base import TolerantTreeSettings
from hedgetree.trees.forward import cluster_means, representatives, steady_growth
from hedgetree.trees.tree import BuiltTree, Paths, Tree, tree_of_scenarios

# Each series is scaled by its own spread, then weighted: the price moves far more money than
# demand.
WEIGHTS = {"spot_eur_mwh": 1.0, "load_mw": 0.25, "heat_mw": 0.25}
MIN_DAYS_FOR_WEEKLY_STAGES = 120
# Where the level moves, this share of the scenarios branches off at the root. A path then branches
# about three times, so each branching stands for a third of the news still to come.
ROOT_SHARE = 0.25
NEWS_SHARE = 1 / 3


def hourly_tree(paths: Paths, hours: Hours, settings: TolerantTreeSettings) -> BuiltTree:
    """Branches at midnights: weekly, or daily if the horizon is short.

    Paths are compared by a stage's peak and off-peak means. Compared hour by hour, the calmest
    path would always stand for the others, and flexibility would look worthless.
    """
    stage = hours.day // (7 if len(hours.days) >= MIN_DAYS_FOR_WEEKLY_STAGES else 1)
    lasting = paths.outlook is not None
    features = _level_features if lasting else _features
    stages = [features(paths, hours, stage == index) for index in range(stage.max() + 1)]

    @cache
    def choose(scenarios: int) -> tuple[Ints, float]:
        chosen = representatives(
            stages, steady_growth(scenarios, len(stages), ROOT_SHARE * lasting)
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
            / (float(values[:, ::53].std(axis=0).mean()) or 1)
            for name, values in paths.values.items()
            for band in bands
        ]
    )


def _level_features(paths: Paths, hours: Hours, in_stage: np.ndarray) -> Floats:
    """Each remaining month's price in units of the mean price, as known once this stage's news are
    in."""
    assert paths.outlook is not None
    spot, first = paths.values["spot_eur_mwh"], int(np.argmax(in_stage))
    known = max(first + int((len(hours) - first) * NEWS_SHARE), first + int(in_stage.sum()))
    mean, sums = spot[:200].mean(axis=0), []
    for month in np.unique(hours.month[first:]):
        begin, end = np.searchsorted(hours.month, [month, month + 1])
        happened = spot[:, max(begin, first) : min(end, known)].sum(axis=1)
        sums.append(
            happened
            + mean[max(begin, known) : end].sum() * paths.outlook[:, hours.day[known - 1], month]
        )
    return np.column_stack(sums) * hours.month.max(initial=1) ** 0.5 / (np.abs(mean).sum() or 1)


def _assemble(paths: Paths, hours: Hours, stage: Ints, chosen: Ints) -> Tree:
    """Each branch has its representative's shape and its cluster's means.

    The means are matched per stage, month, and peak or off-peak. So the tree keeps the paths'
    monthly base and peak means, and reduction makes no contract look cheap or dear.
    """
    _, first_path, sizes = np.unique(chosen[:, -1], return_index=True, return_counts=True)
    labels = chosen[first_path][:, stage]
    band = (stage * (hours.month.max() + 1) + hours.month) * 2 + hours.peak
    values = {}
    for name, simulated in paths.values.items():
        values[name] = simulated[labels, np.arange(len(hours))]
        for columns in (np.flatnonzero(band == label) for label in np.unique(band)):
            means = simulated[:, columns].mean(axis=1)
            target = cluster_means(means, chosen[:, stage[columns[0]]])[first_path, None]
            own = means[labels[:, columns[0]], None]
            if name.endswith("_mw"):  # Scaling keeps a demand positive.
                values[name][:, columns] *= np.divide(target, own, np.ones_like(own), where=own > 0)
            else:
                values[name][:, columns] += target - own
    root = {name: float(simulated[:, 0].mean()) for name, simulated in paths.values.items()}
    return tree_of_scenarios(labels, sizes / len(paths), values, root)


def _monthly_error(tree: Tree, paths: Paths, hours: Hours) -> float:
    expected = tree.mean_by_step(tree.values["spot_eur_mwh"])[1:]
    difference = expected - paths.values["spot_eur_mwh"].mean(axis=0)
    months = [hours.month == month for month in np.unique(hours.month)]
    bands = months + [month & hours.peak for month in months]
    return max(abs(float(difference[band].mean())) for band in bands if band.any())
