"""The nested distance between two trees, which also weighs when each reveals what it knows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from hedgetree.arrays import Floats, Ints
from hedgetree.tree.tree import Tree


@dataclass
class Level:
    """The nodes of one step. `parent` counts within the step before."""

    nodes: Ints
    parent: Ints
    conditional: Floats
    values: Floats

    def children(self) -> list[Ints]:
        order = np.argsort(self.parent, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.parent[order])) + 1)

    def transition(self) -> sparse.csr_array:
        return sparse.csr_array((self.conditional, (self.parent, np.arange(len(self.parent)))))


def levels_of(tree: Tree, values: Floats) -> list[Level]:
    """`values` are nodes by dimensions."""
    position = np.zeros(len(tree), dtype=np.int64)
    order = np.argsort(tree.step, kind="stable")
    levels = []
    for nodes in np.split(order, np.flatnonzero(np.diff(tree.step[order])) + 1):
        position[nodes] = np.arange(len(nodes))
        parents = np.maximum(tree.parent[nodes], 0)
        conditional = tree.probability[nodes] / tree.probability[parents]
        levels.append(Level(nodes, position[parents], conditional, values[nodes]))
    return levels


@dataclass(frozen=True)
class Coupling:
    cost: float
    """The distance to the power of its order."""
    conditional: list[Floats | None]
    """Per step, the probability of each pair of nodes given their parents; None if independent."""

    def joint(self, first: list[Level], second: list[Level]) -> list[sparse.coo_array]:
        """Per step, the probability of each pair of nodes."""
        joint = [sparse.coo_array(np.ones((1, 1)))]
        for a, b, given in zip(first[1:], second[1:], self.conditional[1:], strict=True):
            pairs = (a.transition().T @ joint[-1] @ b.transition()).tocoo()
            if given is not None:
                pairs.data *= given[pairs.row, pairs.col] / (
                    a.conditional[pairs.row] * b.conditional[pairs.col]
                )
                pairs.eliminate_zeros()
            joint.append(pairs)
        return joint


def couple(
    first: list[Level],
    second: list[Level],
    order: int,
    adjust: Callable[[int, Floats], None] | None = None,
) -> Coupling:
    """Backwards from the leaves: each pair of nodes couples its children at the least cost.

    A pair of paths costs the sum over the steps of |difference|^order, for order 1 or 2. `adjust`
    sees each step's costs, and may change the second tree's probabilities before they are coupled.
    """
    metric = "cityblock" if order == 1 else "sqeuclidean"
    cost_to_go: Floats | float = 0.0
    conditional: list[Floats | None] = []
    for step in range(len(first) - 1, -1, -1):
        a, b = first[step], second[step]
        cost = cdist(a.values, b.values, metric) + cost_to_go
        given = None
        # Unless both nodes branch, there is only one way to couple their children.
        if all(len(level.parent) > level.parent.max() + 1 for level in (a, b)):
            if adjust:
                adjust(step, cost)
            given = _transport_plans(a, b, cost)
            cost = cost * given / np.outer(a.conditional, b.conditional)
        cost_to_go = (b.transition() @ (a.transition() @ cost).T).T
        conditional.append(given)
    return Coupling(float(np.sum(cost_to_go)), conditional[::-1])


def _transport_plans(a: Level, b: Level, cost: Floats) -> Floats:
    import ot  # Takes seconds, and only this reduction needs it.

    plans = np.outer(a.conditional, b.conditional)
    forks = [children for children in b.children() if len(children) > 1]
    pairs = np.array(
        [children for children in forks if len(children) == 2], dtype=np.int64
    ).reshape(-1, 2)
    wider = [(columns, b.conditional[columns]) for columns in forks if len(columns) > 2]
    for rows in a.children():
        if len(rows) == 1:
            continue
        supply, supply_cost = a.conditional[rows], cost[rows]
        # With two targets the optimum is greedy, for all such nodes at once: the first target
        # takes the sources that prefer it most.
        ranking = np.argsort(supply_cost[:, pairs[:, 0]] - supply_cost[:, pairs[:, 1]], axis=0)
        taken = np.diff(
            np.minimum(np.cumsum(supply[ranking], axis=0), b.conditional[pairs[:, 0]]),
            axis=0,
            prepend=0,
        )
        plans[rows[ranking], pairs[:, 0]] = taken
        plans[rows[ranking], pairs[:, 1]] = np.maximum(supply[ranking] - taken, 0)
        for columns, demand in wider:
            plans[rows[:, None], columns] = ot.emd(
                supply, demand, supply_cost[:, columns], center_dual=False, check_marginals=False
            )
    return plans


def nested_distance(first: Tree, second: Tree, order: int = 2) -> float:
    first_levels, second_levels = (
        levels_of(tree, np.column_stack([tree.values[name] for name in first.values]))
        for tree in (first, second)
    )
    return float(couple(first_levels, second_levels, order).cost ** (1 / order))
