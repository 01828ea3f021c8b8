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
from hedgetree.compiling import compiled, helper
from hedgetree.lp.highs import Status
from hedgetree.operate.kernels import cholesky
from hedgetree.operate.kernels.answers import Answers, solve_in_highs
from hedgetree.operate.kernels.cholesky import Lists, Pattern, product
from hedgetree.operate.kernels.lanes import (
    LANES,
    Lanes,
    get,
    lane_sum,
    larger,
    put,
    spread,
    where_above,
    zeros,
)

MAX_ITERATIONS = 60
NARROWEST = 1e-5
SMALLEST_GAP = 1e-3
FIRST_PRODUCT = 1000.0
TO_THE_BOUNDARY = 0.995
# A row counts as met within this share of how far the start missed it, and of 1.
RESIDUAL_SHARE = 1e-4


class Matrix(NamedTuple):
    rows: Lists
    columns: Lists
    pattern: Pattern


class Programs(NamedTuple):
    """The last axis is over the programs."""

    cost: Floats
    lower: Floats
    upper: Floats
    b: Floats
    gap: Floats


class Point(NamedTuple):
    x: Floats
    s: Floats
    z: Floats
    v: Floats
    y: Floats


class Work(NamedTuple):
    """A step, in which s changes by -dx, and what it is computed from."""

    dx: Floats
    dz: Floats
    dv: Floats
    dy: Floats
    weights: Floats
    factor: Floats
    residual: Floats
    """b - A x at the start."""
    proven: Floats
    """1 or 0."""


@dataclass(frozen=True)
class InteriorPoint:
    plain: sparse.csc_array
    matrix: Matrix

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "InteriorPoint":
        lists = Lists.of_rows(matrix), Lists.of_rows(matrix.T)
        return cls(matrix.tocsc(), Matrix(*lists, cholesky.analyse(matrix)))

    def solve(self, cost: Floats, lower: Floats, upper: Floats, b: Floats, gap: Floats) -> Answers:
        """To this absolute gap. The last axis is over the programs."""
        size, rows, entries = len(cost), len(b), len(self.matrix.pattern.pivot_of_entry)
        programs = Programs(*map(np.ascontiguousarray, (cost, lower, upper, b, gap[None])))
        some = Programs(*(zeros(len(numbers)) for numbers in programs))
        now = Point(*map(zeros, (size, size, size, size, rows)))
        work = Work(*map(zeros, (size, size, size, rows, size, entries, rows, 1)))
        x, y, proven = np.empty(cost.shape), np.empty(b.shape), np.empty((1, len(gap)))
        _solve_all(self.matrix, programs, some, now, work, (x, y, proven))
        status, no_columns = [Status.OPTIMAL] * len(gap), np.empty(0, np.int64)
        for k in np.flatnonzero(proven[0] == 0):
            x[:, k], y[:, k], status[k] = solve_in_highs(
                self.plain, cost[:, k], (lower[:, k], upper[:, k]), (b[:, k], b[:, k]), no_columns
            )
        return Answers(x, y, status)


@compiled
def _solve_all(
    matrix: Matrix,
    programs: Programs,
    some: Programs,
    now: Point,
    work: Work,
    found: tuple[Floats, Floats, Floats],
) -> None:
    count = programs.cost.shape[1]
    for first in range(0, count, LANES):
        for kind in range(len(programs)):
            whole, part = programs[kind], some[kind]
            for row in range(len(whole)):
                for lane in range(LANES):  # The last program is repeated until the lanes are full.
                    part[row, lane] = whole[row, min(first + lane, count - 1)]
        gap = larger(get(some.gap, 0), SMALLEST_GAP)
        _start(matrix, some, now, work)
        _solve(matrix, gap, now, work)
        _prove(matrix, some, gap, now, work)
        for whole, part in ((found[0], now.x), (found[1], now.y), (found[2], work.proven)):
            for row in range(len(whole)):
                for lane in range(min(LANES, count - first)):
                    whole[row, first + lane] = part[row, lane]


@helper
def _prove(matrix: Matrix, programs: Programs, gap: Lanes, now: Point, work: Work) -> None:
    """Puts x back within its own bounds. With d = c - A'y, no x that meets the rows as this one
    does costs less than it by more than the sum of d x - min(d lower, d upper)."""
    proven, possible_gain = spread(1), spread(0)
    for j in range(len(now.x)):
        lower, upper = get(programs.lower, j), get(programs.upper, j)
        x = lower + get(now.x, j)
        x = where_above(x, upper, upper, x)
        put(now.x, j, x)
        reduced = get(programs.cost, j) - product(matrix.columns, j, now.y)
        possible_gain += larger(reduced * (x - lower), reduced * (x - upper))
        proven = where_above(lower, upper + NARROWEST, 0, proven)
    for row in range(len(now.y)):
        miss, at_first = get(programs.b, row) - product(matrix.rows, row, now.x), work.residual
        allowed = RESIDUAL_SHARE * (1 + larger(get(at_first, row), 0 - get(at_first, row)))
        proven = where_above(allowed, larger(miss, 0 - miss), proven, 0)
    put(work.proven, 0, where_above(gap + SMALLEST_GAP, possible_gain, proven, 0))


@helper
def _start(matrix: Matrix, programs: Programs, now: Point, work: Work) -> None:
    """In the middle of the bounds."""
    middle = work.dx
    for j in range(len(now.x)):
        cost, lower = get(programs.cost, j), get(programs.lower, j)
        half = larger(get(programs.upper, j) - lower, NARROWEST) / 2
        put(now.x, j, half)
        put(now.s, j, half)
        put(now.z, j, larger(cost, 0) + FIRST_PRODUCT / half)
        put(now.v, j, larger(0 - cost, 0) + FIRST_PRODUCT / half)
        put(middle, j, lower + half)
    for row in range(len(now.y)):
        put(now.y, row, 0)
        put(work.residual, row, get(programs.b, row) - product(matrix.rows, row, middle))


@helper
def _solve(matrix: Matrix, gap: Lanes, now: Point, work: Work) -> None:
    # The residual shrinks by the share of each primal step that is taken.
    infeasible = spread(1)
    for _ in range(MAX_ITERATIONS):
        products = _prepare(now, work)
        active = where_above(products, gap, 1, where_above(infeasible, 1e-6, 1, 0))
        if lane_sum(active) == 0:
            return
        cholesky.factorise(matrix.pattern, work.weights, work.factor)
        _newton(matrix, work, infeasible)
        # target = (predicted / present)^3 * the mean product
        share = _predicted_products(now, work.dx, products) / products
        _aim(now, work, share * share * share * products / (2 * len(now.x)))
        _newton(matrix, work, infeasible)
        primal, dual = _step_lengths(now, work)
        primal, dual = where_above(active, 0, primal, 0), where_above(active, 0, dual, 0)
        _move(now, work, primal, dual)
        infeasible *= 1 - primal


@helper
def _prepare(now: Point, work: Work) -> Lanes:
    """weight = 1 / (z / x + v / s), and the predictor's pull in `dx`. Returns x'z + s'v."""
    products = spread(0)
    for j in range(len(now.x)):
        x, s, z, v = get(now.x, j), get(now.s, j), get(now.z, j), get(now.v, j)
        weight = x * s / (z * s + v * x)
        put(work.weights, j, weight)
        put(work.dx, j, weight * (v - z))
        products += x * z + s * v
    return products


@helper
def _newton(matrix: Matrix, work: Work, share: Lanes) -> None:
    """dx = pull + weight * A'dy,  with A dx = share * residual. `dx` comes in as the pull."""
    dx, dy = work.dx, work.dy
    for row in range(len(dy)):
        put(dy, row, share * get(work.residual, row) - product(matrix.rows, row, dx))
    cholesky.solve(matrix.pattern, work.factor, dy)
    for j in range(len(dx)):
        put(dx, j, get(dx, j) + get(work.weights, j) * product(matrix.columns, j, dy))


@helper
def _predicted_products(now: Point, dx: Floats, before: Lanes) -> Lanes:
    """x'z + s'v after the longest step towards x z = s v = 0, whose lengths are 1 / primal and
    1 / dual."""
    primal, dual, crossed, by_primal = spread(1), spread(1), spread(0), spread(0)
    for j in range(len(dx)):
        x, s = get(now.x, j), get(now.s, j)
        xz, sv, change = x * get(now.z, j), s * get(now.v, j), get(dx, j) / (x * s)
        x_share, s_share = change * s, 0 - change * x
        primal = larger(primal, larger(0 - x_share, 0 - s_share))
        dual = larger(dual, 1 + larger(x_share, s_share))
        by_primal += xz * x_share + sv * s_share
        crossed -= xz * x_share * (1 + x_share) + sv * s_share * (1 + s_share)
    by_dual = 0 - before - by_primal
    return larger(before + by_primal / primal + by_dual / dual + crossed / primal / dual, 0)


@helper
def _aim(now: Point, work: Work, target: Lanes) -> None:
    """The corrector: towards x z = s v = target, allowing for the predictor's cross terms.

    Leaves its pull in `dx`, and in `dz` and `dv` their parts that do not depend on it.
    """
    for j in range(len(now.x)):
        x, s, z, v, dx = get(now.x, j), get(now.s, j), get(now.z, j), get(now.v, j), get(work.dx, j)
        per_both = 1 / (x * s)
        per_x, per_s = s * per_both, x * per_both
        dz = (target + dx * z * (1 + dx * per_x)) * per_x - z
        dv = (target - dx * v * (1 - dx * per_s)) * per_s - v
        put(work.dz, j, dz)
        put(work.dv, j, dv)
        put(work.dx, j, get(work.weights, j) * (dz - dv))


@helper
def _step_lengths(now: Point, work: Work) -> tuple[Lanes, Lanes]:
    """Completes `dz` and `dv`, and returns how far each side can go."""
    primal, dual = spread(TO_THE_BOUNDARY), spread(TO_THE_BOUNDARY)
    for j in range(len(now.x)):
        x, s, z, v = get(now.x, j), get(now.s, j), get(now.z, j), get(now.v, j)
        change = get(work.dx, j) / (x * s)
        x_share, s_share = change * s, change * x
        dz, dv = get(work.dz, j) - z * x_share, get(work.dv, j) + v * s_share
        put(work.dz, j, dz)
        put(work.dv, j, dv)
        primal = larger(primal, larger(0 - x_share, s_share))
        # The larger of -dz / z and -dv / v, with one division.
        dual = larger(dual, larger(0 - dz * v, 0 - dv * z) / (z * v))
    return TO_THE_BOUNDARY / primal, TO_THE_BOUNDARY / dual


@helper
def _move(now: Point, work: Work, primal: Lanes, dual: Lanes) -> None:
    for j in range(len(now.x)):
        put(now.x, j, get(now.x, j) + primal * get(work.dx, j))
        put(now.s, j, get(now.s, j) - primal * get(work.dx, j))
        put(now.z, j, get(now.z, j) + dual * get(work.dz, j))
        put(now.v, j, get(now.v, j) + dual * get(work.dv, j))
    for row in range(len(now.y)):
        put(now.y, row, get(now.y, row) + dual * get(work.dy, row))
