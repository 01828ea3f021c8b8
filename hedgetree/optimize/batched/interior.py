"""Mehrotra's interior point method for many LPs at once:

    minimise c'x  with  A x = b,  lower <= x <= upper

Inside, x is measured from its lower bound and s = width - x. Their multipliers z and v keep
c = A'y + z - v from the start. Each lane stops on its own, so its result is the same in any batch.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hedgetree.arrays import Floats
from hedgetree.optimize.batched import cholesky
from hedgetree.optimize.batched.cholesky import Lists, Pattern, add_product
from hedgetree.optimize.compiling import compiled, helper

LANES = 32
MAX_ITERATIONS = 60
NARROWEST = 1e-5
SMALLEST_GAP = 1e-3
FIRST_PRODUCT = 1000.0
TO_THE_BOUNDARY = 0.995


@dataclass(frozen=True)
class InteriorPoint:
    matrix: sparse.csr_array
    rows: Lists
    columns: Lists
    pattern: Pattern

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "InteriorPoint":
        return cls(matrix, Lists.of_rows(matrix), Lists.of_rows(matrix.T), cholesky.analyse(matrix))

    def solve(
        self, cost: Floats, lower: Floats, upper: Floats, b: Floats, gap: Floats
    ) -> tuple[Floats, Floats]:
        """x and y, to this absolute gap. The last axis is over the programs."""
        x, y, count = np.empty(cost.shape), np.empty(b.shape), b.shape[1]
        for first in range(0, count, LANES):
            lanes = np.minimum(np.arange(first, first + LANES), count - 1)
            data = (np.take(own, lanes, axis=-1) for own in (cost, lower, upper, b, gap))
            found = _solve(self.rows, self.columns, self.pattern, *data)
            for whole, part in zip((x, y), found, strict=True):
                whole[:, first : first + LANES] = part[:, : count - first]
        return x, y


class Point(NamedTuple):
    """Or a step from one, in which s changes by -x."""

    x: Floats
    s: Floats
    z: Floats
    v: Floats


@compiled
def _solve(
    rows: Lists,
    columns: Lists,
    pattern: Pattern,
    cost: Floats,
    lower: Floats,
    upper: Floats,
    b: Floats,
    gap: Floats,
) -> tuple[Floats, Floats]:
    half = np.maximum(upper - lower, NARROWEST) / 2
    now = Point(
        half,
        half.copy(),
        np.maximum(cost, 0) + FIRST_PRODUCT / half,
        np.maximum(-cost, 0) + FIRST_PRODUCT / half,
    )
    step = Point(np.empty_like(half), half[:0], np.empty_like(half), np.empty_like(half))
    weights, factor = np.empty_like(half), np.empty((len(pattern.pivot_of_entry), b.shape[1]))
    y, dy, residual = np.zeros_like(b), np.empty_like(b), b.copy()
    add_product(rows, -1.0, lower + half, residual)
    # The residual shrinks by the share of each primal step that is taken.
    infeasible = np.ones(b.shape[1])
    for _ in range(MAX_ITERATIONS):
        products = _prepare(now, weights, step)
        active = (products > np.maximum(gap, SMALLEST_GAP)) | (infeasible > 1e-6)
        if not active.any():
            break
        cholesky.factorise(pattern, weights, factor)
        _newton(rows, columns, pattern, factor, weights, residual, infeasible, step.x, dy)
        predicted = _predicted_products(now, step.x)
        _aim(now, weights, (predicted / products) ** 3 * products / (2 * len(half)), step)
        _newton(rows, columns, pattern, factor, weights, residual, infeasible, step.x, dy)
        primal, dual = _step_lengths(now, step)
        primal, dual = np.where(active, primal, 0.0), np.where(active, dual, 0.0)
        _move(now.x, primal, step.x)
        _move(now.s, -primal, step.x)
        _move(now.z, dual, step.z)
        _move(now.v, dual, step.v)
        _move(y, dual, dy)
        infeasible *= 1 - primal
    return np.minimum(lower + now.x, upper), y


@helper
def _prepare(now: Point, weights: Floats, step: Point) -> Floats:
    """weight = 1 / (z / x + v / s), and the predictor's pull. Returns x'z + s'v."""
    (x, s, z, v), pull, products = now, step.x, np.zeros(weights.shape[1])
    for j in range(len(x)):
        for k in range(len(products)):
            weights[j, k] = x[j, k] * s[j, k] / (z[j, k] * s[j, k] + v[j, k] * x[j, k])
        for k in range(len(products)):
            pull[j, k] = weights[j, k] * (v[j, k] - z[j, k])
        for k in range(len(products)):
            products[k] += x[j, k] * z[j, k] + s[j, k] * v[j, k]
    return products


@helper
def _newton(
    rows: Lists,
    columns: Lists,
    pattern: Pattern,
    factor: Floats,
    weights: Floats,
    residual: Floats,
    share: Floats,
    dx: Floats,
    dy: Floats,
) -> None:
    """dx = pull + weight * A'dy,  with A dx = share * residual. `dx` comes in as the pull."""
    lanes = len(share)
    for row in range(len(dy)):
        for k in range(lanes):
            dy[row, k] = share[k] * residual[row, k]
    add_product(rows, -1.0, dx, dy)
    cholesky.solve(pattern, factor, dy)
    for j in range(len(dx)):
        for at in range(columns.start[j], columns.start[j + 1]):
            row, entry = columns.first[at], columns.second[at]
            for k in range(lanes):
                dx[j, k] += entry * weights[j, k] * dy[row, k]


@helper
def _predicted_products(now: Point, dx: Floats) -> Floats:
    """x'z + s'v after the longest step towards x z = s v = 0."""
    (x, s, z, v), lanes = now, dx.shape[1]
    primal, dual, crossed = np.ones(lanes), np.ones(lanes), np.zeros(lanes)
    by_primal, before = np.zeros(lanes), np.zeros(lanes)
    for j in range(len(x)):
        for k in range(lanes):
            x_share, s_share = dx[j, k] / x[j, k], -dx[j, k] / s[j, k]
            primal[k] = max(primal[k], -x_share, -s_share)
            dual[k] = max(dual[k], 1 + x_share, 1 + s_share)
            xz, sv = x[j, k] * z[j, k], s[j, k] * v[j, k]
            before[k] += xz + sv
            by_primal[k] += xz * x_share + sv * s_share
            crossed[k] -= xz * x_share * (1 + x_share) + sv * s_share * (1 + s_share)
    by_dual = -before - by_primal
    return np.maximum(before + by_primal / primal + by_dual / dual + crossed / primal / dual, 0)


@helper
def _aim(now: Point, weights: Floats, target: Floats, step: Point) -> None:
    """The corrector: towards x z = s v = target, allowing for the predictor's cross terms.

    Leaves its pull in `step.x`, and in `step.z` and `step.v` their parts that do not depend on it.
    """
    (x, s, z, v), (dx, _, dz, dv) = now, step
    for j in range(len(x)):
        for k in range(len(target)):
            inverse = 1 / x[j, k]
            crossed = dx[j, k] * z[j, k] * (1 + dx[j, k] * inverse)
            dz[j, k] = (target[k] + crossed) * inverse - z[j, k]
        for k in range(len(target)):
            inverse = 1 / s[j, k]
            crossed = dx[j, k] * v[j, k] * (1 - dx[j, k] * inverse)
            dv[j, k] = (target[k] - crossed) * inverse - v[j, k]
        for k in range(len(target)):
            dx[j, k] = weights[j, k] * (dz[j, k] - dv[j, k])


@helper
def _step_lengths(now: Point, step: Point) -> tuple[Floats, Floats]:
    """Completes `step.z` and `step.v`, and returns how far each side can go."""
    (x, s, z, v), (dx, _, dz, dv), lanes = now, step, step.x.shape[1]
    primal, dual = np.full(lanes, TO_THE_BOUNDARY), np.full(lanes, TO_THE_BOUNDARY)
    for j in range(len(x)):
        for k in range(lanes):
            share = dx[j, k] / x[j, k]
            dz[j, k] -= z[j, k] * share
            primal[k] = max(primal[k], -share)
        for k in range(lanes):
            share = dx[j, k] / s[j, k]
            dv[j, k] += v[j, k] * share
            primal[k] = max(primal[k], share)
        for k in range(lanes):
            dual[k] = max(dual[k], -dz[j, k] / z[j, k], -dv[j, k] / v[j, k])
    return TO_THE_BOUNDARY / primal, TO_THE_BOUNDARY / dual


@helper
def _move(values: Floats, length: Floats, change: Floats) -> None:
    for j in range(len(values)):
        for k in range(len(length)):
            values[j, k] += length[k] * change[j, k]
