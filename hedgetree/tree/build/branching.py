"""The consumer's tree: paths that branch weekly, reduced by fast forward selection."""

import numpy as np

from hedgetree.arrays import Ints
from hedgetree.forecast.paths import Paths
from hedgetree.params.consumer import BranchingTreeSettings
from hedgetree.tree.build.reduction import reduce_scenarios
from hedgetree.tree.tree import BuiltTree, tree_of_scenarios

PRICE = "spot_eur_mwh"
# With 21 branches, the worst is the worst 5 %. More leave later weeks too few of the scenarios.
FIRST_WEEK_FACTOR = 3


def branches_by_week(settings: BranchingTreeSettings, weeks: int) -> list[int]:
    """Thin out the later weeks first until there are at most `paths` scenarios."""
    first = min(settings.first_branches or FIRST_WEEK_FACTOR * settings.branches, settings.paths)
    later = [settings.branches] * (weeks - 1)
    while first * np.prod(later, dtype=float) > settings.paths:
        last_widest = max(range(len(later)), key=lambda week: (later[week], week))
        later[last_widest] -= 1
    return [first, *later]


def reduced_tree(paths: Paths, family: Ints, scenarios: int, tolerance: float | None) -> BuiltTree:
    """`family` is paths by steps, equal where paths share a node.

    Scenarios are apart by the sum of their absolute price differences. The kept ones are shifted
    back to the paths' mean price, or reduction alone would make a contract look cheap or dear.
    """
    prices = paths.values[PRICE]
    reduction = reduce_scenarios(
        prices, np.full(len(paths), 1 / len(paths)), scenarios, "cityblock", tolerance
    )
    values = {name: column[reduction.kept] for name, column in paths.values.items()}
    shift = prices.mean(axis=0) - reduction.probability @ values[PRICE]
    values[PRICE] += shift
    root = {name: float(column[:, 0].mean()) for name, column in paths.values.items()}
    figures = {
        "distance to the paths, EUR/MWh summed over the periods": reduction.distances[-1],
        "distance relative to a single scenario": reduction.distances[-1]
        / (reduction.distances[0] or 1),
        "largest shift back to the paths' mean, EUR/MWh": np.abs(shift).max(),
    }
    return BuiltTree(
        tree_of_scenarios(family[reduction.kept], reduction.probability, values, root),
        paths,
        figures,
    )
