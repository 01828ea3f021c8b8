"""Fast forward selection: keep the scenarios that stand best for all others."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Literal

import numpy as np
from scipy.spatial.distance import cdist

from hedgetree.arrays import Floats, Ints

Metric = Literal["cityblock", "euclidean", "chebyshev"]
# Above this many scenarios distances are kept in single precision, which halves the memory.
MAX_DOUBLE_PRECISION = 12_000
CACHE_SIZED_CELLS = 60_000
TIE = 1e-12


@dataclass(frozen=True)
class Reduction:
    kept: Ints
    """In the order of selection."""
    probability: Floats
    """Of each kept scenario: its own, plus that of the scenarios nearest to it."""
    distances: Floats
    """The Kantorovich distance to the full set after each selection."""


def distance_matrix(points: Floats, metric: Metric) -> Floats:
    count = len(points)
    matrix = np.empty((count, count), np.float64 if count <= MAX_DOUBLE_PRECISION else np.float32)
    points = np.ascontiguousarray(points)
    # Tile by tile, so that the points stay in the processor's cache and each pair is done once.
    tiles = [slice(first, first + 256) for first in range(0, count, 256)]
    for index, rows in enumerate(tiles):
        for columns in tiles[index:]:
            matrix[rows, columns] = tile = cdist(points[rows], points[columns], metric)
            matrix[columns, rows] = tile.T
    return matrix


def selections(distances: Floats, probability: Floats) -> Iterator[tuple[int, float]]:
    """Scenarios in the greedy order, each with the distance that remains once it is kept.

    What a candidate would gain only shrinks as others are kept. So an old gain is an upper bound,
    and only candidates whose bound beats the best fresh gain need recomputing.
    """
    count = len(distances)
    totals = distances @ probability.astype(distances.dtype)
    tie = TIE * float(totals.max())
    chosen = int(np.argmax(totals <= totals.min() + tie))
    nearest = distances[chosen].astype(float)
    gains = np.full(count, np.inf)
    batch = max(CACHE_SIZED_CELLS // count, 4)
    for _ in range(count - 1):
        yield chosen, float(probability @ nearest)
        gains[chosen] = -np.inf
        best = -np.inf
        order = np.argsort(-gains)
        order = order[gains[order] > -np.inf]
        for first in range(0, len(order), batch):
            candidates = order[first : first + batch]
            if gains[candidates[0]] < best - tie:
                break
            closer = nearest - distances[candidates]
            gains[candidates] = np.maximum(closer, 0, out=closer) @ probability
            best = max(best, gains[candidates].max())
        chosen = int(np.argmax(gains >= best - tie))
        np.minimum(nearest, distances[chosen], out=nearest)
    yield chosen, 0.0


def reduce_scenarios(
    points: Floats, probability: Floats, count: int, metric: Metric, tolerance: float | None = None
) -> Reduction:
    """Keep `count` scenarios, or fewer once the distance is `tolerance` times that of one."""
    distances = distance_matrix(points, metric)
    kept, remaining = [], []
    for index, distance in islice(selections(distances, probability), count):
        kept.append(index)
        remaining.append(distance)
        if distance <= (tolerance or 0) * remaining[0]:
            break
    mass = np.bincount(distances[kept].argmin(axis=0), probability, len(kept))
    return Reduction(np.array(kept), np.asarray(mass, dtype=float), np.array(remaining))
