"""Forward construction: turn a fan of paths into a tree, stage by stage."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np

from hedgetree.arrays import Floats, Ints
from hedgetree.tree.build.reduction import distance_matrix, selections


@dataclass
class _Cluster:
    """Paths that have shared their nodes so far, and the representatives chosen among them."""

    members: Ints
    distances: Floats

    def __post_init__(self) -> None:
        self._selections = selections(self.distances, np.ones(len(self.members)))
        first, self._distance = next(self._selections)
        self.kept = [first]
        self._offer = next(self._selections, None)

    @property
    def gain(self) -> float:
        return self._distance - self._offer[1] if self._offer else 0.0

    def split(self) -> None:
        assert self._offer
        self.kept.append(self._offer[0])
        self._distance, self._offer = self._offer[1], next(self._selections, None)


def representatives(
    stages: Sequence[Floats], counts: Sequence[int], binary_from: int | None = None
) -> Ints:
    """Paths by stages: the path that stands for each path in each stage.

    A stage is an array of paths by features. Each cluster gets one representative by fast forward
    selection; further ones go where they shorten the distance most, until the stage has its count.
    From the stage `binary_from` on, every cluster splits once before any splits twice.
    """
    paths = len(stages[0])
    chosen = np.empty((paths, len(stages)), dtype=np.int64)
    groups = [np.arange(paths)]
    for stage, (features, count) in enumerate(zip(stages, counts, strict=True)):
        clusters = [
            _Cluster(members, distance_matrix(features[members], "euclidean")) for members in groups
        ]
        binary = binary_from is not None and stage >= binary_from
        for _ in range(count - len(clusters)):
            unsplit = [c for c in clusters if len(c.kept) == 1 and c.gain > 0] if binary else []
            widest = max(unsplit or clusters, key=lambda cluster: cluster.gain)
            if widest.gain <= 0:
                break
            widest.split()
        groups = []
        for cluster in clusters:
            nearest = cluster.distances[cluster.kept].argmin(axis=0)
            chosen[cluster.members, stage] = cluster.members[cluster.kept][nearest]
            groups += [cluster.members[nearest == k] for k in np.unique(nearest)]
    return chosen


def cluster_means(values: Floats, cluster: Ints) -> Floats:
    """For each path, the mean of `values` over the paths with the same representative."""
    totals = np.zeros_like(values)
    np.add.at(totals, cluster, values)
    means: Floats = (totals[cluster].T / np.bincount(cluster)[cluster]).T
    return means


def steady_growth(scenarios: int, stages: int, root_share: float = 0) -> list[int]:
    """Branches per stage, from the first stage on.

    Growth is a little faster late than early, which gives 40 scenarios the papers' 150,000 nodes.
    """
    first = max(int(scenarios * root_share), 1)
    return [
        first + ceil((scenarios - first) * (stage / stages) ** 1.5)
        for stage in range(1, stages + 1)
    ]
