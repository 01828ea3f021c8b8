"""From a program to a proven answer: shrink it, scale it, solve it and judge the result."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.lp.highs import GAP_FLOOR_EUR
from hedgetree.tree.solvers.interior.elimination import without_accounts, without_fixed
from hedgetree.tree.solvers.interior.mehrotra import Point, iterates
from hedgetree.tree.solvers.interior.program import Answer, LinearProgram, dot
from hedgetree.tree.solvers.interior.scaling import Units

MOST_EXCESS = 1e-8
# Once the method's own gap is this share of the tolerance, further steps only add rounding.
SPENT_SHARE = 1e-6


def solve(
    program: LinearProgram, gap: float, is_sharp: Callable[[Floats], bool] = lambda x: True
) -> Answer | None:
    """None unless the objective is proven to within this relative gap. While it can, it goes on
    until x is also sharp enough for the caller."""
    whole = program.with_slacks()
    moving = without_fixed(whole)
    units = Units.of(moving)
    scaled, eliminations = without_accounts(units.scaled(moving))

    def judged(point: Point) -> Answer:
        x, y = point.x, point.y
        for elimination in eliminations:
            x, y = elimination.undo(x, y)
        x, y = units.undo(x, y)
        with_fixed = whole.lower.copy()
        with_fixed[whole.lower < whole.upper] = x
        return program.judge(with_fixed[: len(program.cost)], y)

    proven = None
    # A program without an optimum ends in NaN. QDLDL refuses an empty or singular system.
    with np.errstate(all="ignore"), suppress(ValueError, RuntimeError):
        for point in iterates(scaled):
            objective = units.cost * (dot(scaled.cost, point.x) + scaled.offset)
            tolerance = gap * max(abs(objective), GAP_FLOOR_EUR)
            own_gap = units.cost * dot(point.s, point.z)
            if own_gap <= tolerance:
                answer = judged(point)
                is_proven = abs(answer.objective - answer.bound) <= tolerance
                if is_proven and answer.excess <= MOST_EXCESS:
                    proven = answer
                    if is_sharp(answer.x):
                        break
            if not own_gap > SPENT_SHARE * tolerance:
                break
    return proven
