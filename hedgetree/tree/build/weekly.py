"""The weekly tree of the thermal study: paths to a big tree, and that to a small one."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hedgetree.arrays import Floats, Ints
from hedgetree.forecast.paths import Paths
from hedgetree.params.thermal import NestedTreeSettings
from hedgetree.tree.build.forward import cluster_means, representatives
from hedgetree.tree.build.nested import nested_distance
from hedgetree.tree.build.nested_reduction import improve
from hedgetree.tree.tree import BuiltTree, Tree, tree_of_scenarios

PRICE = "spot_eur_mwh"
MAX_BRANCHINGS = 6
DOUBLINGS = 2


def weekly_tree(
    paths: Paths,
    settings: NestedTreeSettings,
    today: Mapping[str, float],
    expected: Mapping[str, Floats],
    scale: Mapping[str, float],
) -> BuiltTree:
    """`today` holds the root's values, `expected` each week's mean, and `scale` what a unit of
    each price does to the margin on a MWh.

    Both trees branch in the same weeks, since information that the big tree does not reveal then
    cannot be matched by the small one.
    """
    weeks = len(paths.time)
    branchings = int(np.clip(np.log2(settings.scenarios), 1, min(MAX_BRANCHINGS, weeks)))
    stage = np.arange(weeks) * branchings // weeks
    features = [
        np.column_stack(
            [scale[name] * v[:, stage == index].mean(axis=1) for name, v in paths.values.items()]
        )
        for index in range(branchings)
    ]
    big_scenarios = min(max(settings.big_scenarios, settings.scenarios), len(paths))
    widening = (big_scenarios / settings.scenarios) ** (np.arange(1, branchings + 1) / branchings)
    counts = _branch_counts(settings.scenarios, branchings)
    big_counts, small_counts = (
        np.round(c).astype(int).tolist() for c in (counts * widening, counts)
    )
    big = _tree_of_means(paths, representatives(features, big_counts)[:, stage], today)
    # Most pairs of nodes are in the last stages, and transport to two branches is far the fastest.
    binary_from = max(branchings - DOUBLINGS, 1)
    start = _tree_of_means(
        paths, representatives(features, small_counts, binary_from)[:, stage], today
    )
    reduced, distances = improve(big, start, scale)
    tree = _without_free_lunch(reduced, stage, expected)

    def scaled(unscaled: Tree) -> Tree:
        return replace(
            unscaled,
            values={name: unscaled.values[name] * factor for name, factor in scale.items()},
        )

    figures = {
        "nested distance to the big tree": nested_distance(scaled(big), scaled(tree)),
        **{f"nested distance after round {index}": value for index, value in enumerate(distances)},
        "scenarios of the big tree": big.scenarios,
    }
    return BuiltTree(tree, paths, figures)


def _branch_counts(scenarios: int, branchings: int) -> Floats:
    """Branches per stage. Doubling in the last two stages leaves more of the branching for
    today."""
    doublings = min(DOUBLINGS, branchings - 1)
    early = branchings - doublings
    first = (scenarios / 2**doublings) ** (np.arange(1, early + 1) / early)
    return np.r_[first, first[-1] * 2.0 ** np.arange(1, doublings + 1)]


def _tree_of_means(paths: Paths, cluster: Ints, today: Mapping[str, float]) -> Tree:
    _, first_path, sizes = np.unique(cluster[:, -1], return_index=True, return_counts=True)
    values = {
        name: np.column_stack(
            [cluster_means(*week)[first_path] for week in zip(v.T, cluster.T, strict=True)]
        )
        for name, v in paths.values.items()
    }
    return tree_of_scenarios(cluster[first_path], sizes / len(paths), values, today)


def _without_free_lunch(tree: Tree, stage: Ints, expected: Mapping[str, Floats]) -> Tree:
    """Power gets the expected mean in every week. Storable goods become fair bets at every node.

    Otherwise the solver would fill its stores ahead of price moves that only the tree can foresee.
    """
    nodes = tree.scenario_nodes[:, 1:]
    values = {name: column.copy() for name, column in tree.values.items()}
    values[PRICE][nodes] += expected[PRICE] - tree.mean_by_step(values[PRICE])[1:]
    for name in values.keys() - {PRICE}:
        factor = np.ones(tree.scenarios)
        for weeks in (np.flatnonzero(stage == index) for index in np.unique(stage)):
            level = tree.values[name][nodes[:, weeks]].mean(axis=1)
            factor = factor * level / tree.conditional_mean(level, weeks[0])
            values[name][nodes[:, weeks]] = np.outer(factor, expected[name][weeks])
    return replace(tree, values=values)
