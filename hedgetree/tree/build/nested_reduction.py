"""Bring a small tree closer to a big one in the nested distance of order 2."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from hedgetree.arrays import Floats
from hedgetree.tree.build.nested import Level, couple, levels_of
from hedgetree.tree.tree import Tree

MAX_ROUNDS = 5
MIN_IMPROVEMENT = 0.002
# A branch keeps at least this conditional probability, so that no scenario dies out.
MIN_CONDITIONAL = 0.02


def improve(big: Tree, small: Tree, scale: Mapping[str, float]) -> tuple[Tree, list[float]]:
    """Alternate the small tree's values and probabilities. Also returns the distance after each
    move, which never rises. `scale` weighs the value columns."""
    weights = np.array(list(scale.values()))
    target, levels = (
        levels_of(t, np.column_stack([t.values[name] for name in scale]) * weights)
        for t in (big, small)
    )
    coupling = couple(target, levels, 2)
    costs = [coupling.cost]
    for _ in range(MAX_ROUNDS):
        joint = coupling.joint(target, levels)
        for pairs, source, level in zip(joint[1:], target[1:], levels[1:], strict=True):
            level.values = (pairs.T @ source.values) / pairs.sum(axis=0)[:, None]
        coupling = couple(target, levels, 2, partial(_improve_probabilities, target, levels, joint))
        costs.append(coupling.cost)
        if costs[-1] > costs[-2] * (1 - MIN_IMPROVEMENT) ** 2:
            break

    values, probability = np.empty((len(small), len(scale))), np.ones(len(small))
    for level in levels:
        values[level.nodes] = level.values / weights
        probability[level.nodes] = (
            probability[small.parent[level.nodes].clip(0)] * level.conditional
        )
    improved = Tree(small.parent, small.step, probability, dict(zip(scale, values.T, strict=True)))
    return improved, np.sqrt(costs).tolist()


def _improve_probabilities(
    target: list[Level], levels: list[Level], joint: list[sparse.coo_array], step: int, cost: Floats
) -> None:
    """One LP per node: the branch probabilities that its partners in the big tree reach most
    cheaply."""
    source, level, partners = target[step], levels[step], joint[step - 1].tocsc()
    for node, branches in enumerate(level.children()):
        if len(branches) == 1:
            continue
        mass = partners[:, [node]].toarray().ravel()
        rows = np.flatnonzero(mass[source.parent] > 0)
        partner = np.unique(source.parent[rows], return_inverse=True)[1]
        membership = sparse.csr_array((np.ones(len(rows)), (partner, np.arange(len(rows)))))
        each_branch = sparse.eye_array(len(branches))
        # Variables: the flow from each partner's child to each branch, then the branch
        # probabilities.
        supply = sparse.kron(sparse.eye_array(len(rows)), np.ones((1, len(branches))))
        demand = [
            sparse.kron(membership, each_branch),
            -sparse.kron(np.ones((partner.max() + 1, 1)), each_branch),
        ]
        flow_cost = (
            mass[source.parent[rows], None] / mass.sum() * cost[np.ix_(rows, branches)]
        ).ravel()
        floors = np.minimum(level.conditional[branches], MIN_CONDITIONAL)
        best = linprog(
            np.r_[flow_cost, np.zeros(len(branches))],
            A_eq=sparse.block_array([[supply, None], demand]),
            b_eq=np.r_[source.conditional[rows], np.zeros(demand[0].shape[0])],
            bounds=[(0, None)] * len(flow_cost) + [(floor, None) for floor in floors],
        )
        if best.success:
            level.conditional[branches] = best.x[-len(branches) :] / best.x[-len(branches) :].sum()
