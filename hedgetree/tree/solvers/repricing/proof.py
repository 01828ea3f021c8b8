"""The proof of an answer, from the program alone and none of the simplex method's own arrays."""

from hedgetree.arrays import Floats
from hedgetree.compiling import compiled
from hedgetree.tree.solvers.repricing.arrays import Lines


@compiled
def largest_excess(rows: Lines, lower: Floats, upper: Floats, x: Floats) -> float:
    """Over the rows of A x = 0, and over the bounds."""
    excess = 0.0
    for row in range(len(rows.start) - 1):
        residual = 0.0
        for entry in range(rows.start[row], rows.start[row + 1]):
            residual += rows.value[entry] * x[rows.indices[entry]]
        excess = max(excess, abs(residual))
    for column in range(len(x)):
        excess = max(excess, lower[column] - x[column], x[column] - upper[column])
    return excess


@compiled
def gap_and_turnover(
    columns: Lines, cost: Floats, lower: Floats, upper: Floats, x: Floats, y: Floats
) -> tuple[float, float]:
    """For any y, no x costs less than the sum of min(d lower, d upper) with d = c - A'y. The gap is
    d'x less that sum, and NaN if any number is. The turnover is |c|'|x|."""
    gap, turnover = 0.0, 0.0
    for column in range(len(x)):
        reduced = cost[column]
        for entry in range(columns.start[column], columns.start[column + 1]):
            reduced -= columns.value[entry] * y[columns.indices[entry]]
        gap += reduced * x[column] - min(reduced * lower[column], reduced * upper[column])
        turnover += abs(cost[column] * x[column])
    return gap, turnover
