"""The scenario tree."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats, Ints
from hedgetree.forecast.paths import Paths

STRUCTURE_COLUMNS = ("node", "parent", "step", "probability")


@dataclass(frozen=True)
class Tree:
    """Arrays over the nodes. Parents come first, and every leaf is at the last step."""

    parent: Ints
    step: Ints
    probability: Floats
    values: Mapping[str, Floats]

    def __len__(self) -> int:
        return len(self.parent)

    def __getstate__(self) -> dict[str, object]:
        """Send the fields to workers, and not the larger arrays derived from them."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def steps(self) -> int:
        return int(self.step.max())

    @cached_property
    def child_count(self) -> Ints:
        return np.bincount(self.parent[1:], minlength=len(self))

    @cached_property
    def scenario_nodes(self) -> Ints:
        """Scenarios by steps, the root included: the node that each passes."""
        leaves = np.flatnonzero(self.step == self.steps)
        nodes = np.empty((self.steps + 1, len(leaves)), dtype=np.int64)
        nodes[-1] = leaves
        for step in range(self.steps, 0, -1):
            nodes[step - 1] = self.parent[nodes[step]]
        return np.ascontiguousarray(nodes.T)

    @cached_property
    def scenario_probability(self) -> Floats:
        return self.probability[self.scenario_nodes[:, -1]]

    @property
    def scenarios(self) -> int:
        return len(self.scenario_nodes)

    @cached_property
    def scenario_through(self) -> Ints:
        """For each node, one scenario that passes it."""
        scenario = np.empty(len(self), dtype=np.int64)
        scenario[self.scenario_nodes] = np.arange(self.scenarios)[:, None]
        return scenario

    def ancestor(self, step_by_step: Ints) -> Ints:
        """For each node at step k, the node on its path at `step_by_step[k]`, at most k."""
        return self.scenario_nodes[self.scenario_through, step_by_step[self.step]]

    def conditional_mean(self, outcome: Floats, step: int) -> Floats:
        """For each scenario, the mean of `outcome` over the scenarios that share its node."""
        _, group = np.unique(self.scenario_nodes[:, step], return_inverse=True)
        mass = np.bincount(group, self.scenario_probability)
        totals = np.zeros((len(mass), *outcome.shape[1:]))
        np.add.at(totals, group, (outcome.T * self.scenario_probability).T)
        means: Floats = (totals.T / mass).T[group]
        return means

    def mean_by_step(self, node_values: Floats) -> Floats:
        return np.asarray(np.bincount(self.step, self.probability * node_values), dtype=float)

    def to_frame(self) -> pd.DataFrame:
        structure = (np.arange(len(self)), self.parent, self.step, self.probability)
        return pd.DataFrame({**dict(zip(STRUCTURE_COLUMNS, structure, strict=True)), **self.values})


@dataclass(frozen=True)
class BuiltTree:
    tree: Tree
    paths: Paths
    """What the tree was built from."""
    figures: Mapping[str, float]
    """How well it stands for them, by description."""


def tree_of_scenarios(
    labels: Ints, probability: Floats, values: Mapping[str, Floats], root: Mapping[str, float]
) -> Tree:
    """Join scenarios into a tree: two share a node while their labels have been equal.

    `labels` and each of `values` are scenarios by steps, without the root.
    """
    count, steps = labels.shape
    nodes = np.zeros((count, steps + 1), dtype=np.int64)
    first_free = 1
    group = np.zeros(count, dtype=np.int64)
    for step in range(steps):
        if step == 0 or not np.array_equal(labels[:, step], labels[:, step - 1]):
            history = group * (labels[:, step].max() + 1) + labels[:, step]
            _, group = np.unique(history, return_inverse=True)
        nodes[:, step + 1] = first_free + group
        first_free += int(group.max()) + 1

    parent = np.full(first_free, -1, dtype=np.int64)
    parent[nodes[:, 1:]] = nodes[:, :-1]
    node_step = np.empty(first_free, dtype=np.int64)
    node_step[nodes] = np.arange(steps + 1)
    node_probability = np.bincount(nodes.ravel(), np.repeat(probability, steps + 1))
    node_values = {name: np.full(first_free, float(root[name])) for name in values}
    for name, by_scenario in values.items():
        node_values[name][nodes[:, 1:]] = by_scenario
    return Tree(parent, node_step, node_probability / node_probability[0], node_values)
