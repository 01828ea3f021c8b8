"""Read a tree from Parquet or CSV, and refuse a malformed one."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from hedgetree.arrays import Bools, Floats
from hedgetree.errors import HedgetreeError
from hedgetree.ingest.read.columns import read_columns
from hedgetree.tree.tree import STRUCTURE_COLUMNS, Tree

PROBABILITY_TOLERANCE = 1e-6
LARGEST_VALUE = 1e9


class TreeShape(NamedTuple):
    columns: Sequence[str]
    steps: int | None
    optional_columns: Sequence[str] = ()


def read_tree(path: Path, shape: TreeShape) -> Tree:
    wanted = [*STRUCTURE_COLUMNS, *shape.columns, *shape.optional_columns]
    return tree_of_frame(read_columns(path, "node", wanted), str(path), shape)


def tree_of_frame(frame: pd.DataFrame, origin: str, shape: TreeShape) -> Tree:
    columns = [*shape.columns, *(name for name in shape.optional_columns if name in frame)]
    steps = shape.steps
    wanted = [*STRUCTURE_COLUMNS, *columns]
    if missing := [name for name in wanted if name not in frame]:
        raise HedgetreeError(
            f"{origin}: the column {missing[0]} is missing. This study's tree needs "
            f"{', '.join(wanted)}."
        )
    if len(frame) < 2:
        raise HedgetreeError(f"{origin}: a tree needs a root and at least one more node.")

    def refuse(wrong: Bools, problem: str, place: str = "node") -> None:
        if wrong.any():
            at = int(np.argmax(wrong)) + (place == "data row")
            raise HedgetreeError(f"{origin}, {place} {at}: {problem}")

    data: dict[str, Floats] = {}
    for name in wanted:
        data[name] = pd.to_numeric(frame[name], errors="coerce").to_numpy(
            dtype=float, na_value=np.nan
        )
        refuse(
            ~(np.abs(data[name]) < LARGEST_VALUE),
            f"{name} is empty or not a usable number. Fill it in.",
            "data row",
        )
    order = np.argsort(data["node"], kind="stable")
    node, parent, step, probability = (data[name][order] for name in STRUCTURE_COLUMNS)
    is_root = np.arange(len(node)) == 0
    refuse(
        node != np.arange(len(node)),
        "this number is missing or repeated. Number the nodes 0, 1, 2, ...",
    )
    refuse(is_root & ((parent != -1) | (step != 0)), "the root needs parent -1 and step 0.")
    refuse(
        ~is_root & ((parent < 0) | (parent >= node) | (parent % 1 != 0)),
        "its parent must be an earlier node.",
    )
    parents = parent.astype(np.int64)
    refuse(~is_root & (step != step[parents] + 1), "its step must be its parent's step plus 1.")
    refuse(probability <= 0, "its probability must be above 0. Remove impossible branches.")
    refuse(
        is_root & (np.abs(probability - 1) > PROBABILITY_TOLERANCE),
        "the root's probability must be 1.",
    )
    tree = Tree(
        parents, step.astype(np.int64), probability, {name: data[name][order] for name in columns}
    )
    if steps not in (None, tree.steps):
        raise HedgetreeError(
            f"{origin}: it has {tree.steps} steps, but the parameters' horizon has {steps}. "
            "Set the study's start and length to those of the tree."
        )
    refuse(
        (tree.child_count == 0) & (step < tree.steps),
        f"it is a leaf before the last step, {tree.steps}. Extend or remove it.",
    )
    children = np.bincount(parents[1:], probability[1:], len(node))
    refuse(
        (tree.child_count > 0) & (np.abs(children - probability) > PROBABILITY_TOLERANCE),
        "its children's probabilities must add up to its own. They are unconditional.",
    )
    return _with_exact_sums(tree)


def _with_exact_sums(tree: Tree) -> Tree:
    """Rounded probabilities would make futures prices drift, which a solver would trade on."""
    leaves = tree.scenario_probability / tree.scenario_probability.sum()
    exact = np.bincount(tree.scenario_nodes.ravel(), np.repeat(leaves, tree.steps + 1))
    return Tree(tree.parent, tree.step, np.asarray(exact, dtype=float), tree.values)
