"""Plans for each level that an equation hands from block to block, such as the highest volume.

The master can raise a level only if every later block has a plan for it. Its prices ask one such
block at a time, which on a large tree takes hundreds of rounds. So all are asked at the start.
"""

import numpy as np

from hedgetree.arrays import Bools, Floats
from hedgetree.tree.solvers.blocks import Block, Change

# A price this many times the block's dearest cost moves its levels as far as they go.
EXTREME = 1_000
HALVINGS = 3
# A plan that beats the mix of its neighbours by less than this share is not looked into further.
LEAST_GAIN = 1e-3


def lowest_prices(block: Block, prices: Floats, is_level: Bools) -> Floats:
    """At these, all blocks agree on the lowest level. Both arrays are over its linking rows."""
    others, upwards, extreme = _line(block, prices, is_level)
    return others - extreme * upwards


def plans_by_level(block: Block, prices: Floats, is_level: Bools) -> list[tuple[Floats, Change]]:
    """The new plans at the corners of the block's earnings as a function of its level. Between two
    corners, the price at which they tie finds a third if there is one."""
    if not is_level.any():
        return []
    others, upwards, extreme = _line(block, prices, is_level)
    found = []

    def corner(price: float) -> tuple[float, float]:
        effect, change = block.respond(others + price * upwards)
        if change is not None:
            found.append((effect, change))
        return float(upwards @ effect), float(others @ effect)

    def look_between(low: tuple[float, float], high: tuple[float, float], halvings: int) -> None:
        (low_level, low_eur), (high_level, high_eur) = low, high
        if not halvings or high_level - low_level < 1e-6:
            return
        price = (low_eur - high_eur) / (high_level - low_level)
        level, eur = middle = corner(price)
        if eur - low_eur + price * (level - low_level) > LEAST_GAIN * abs(low_eur - high_eur):
            look_between(middle, high, halvings - 1)
            look_between(low, middle, halvings - 1)

    look_between(corner(-extreme), corner(extreme), HALVINGS)
    return found


def _line(block: Block, prices: Floats, is_level: Bools) -> tuple[Floats, Floats, float]:
    """The prices without the levels', those that reward higher levels, and the extreme factor."""
    others = np.where(is_level, 0, prices)
    if not is_level.any():
        return others, np.zeros(len(prices)), 0
    upwards = np.where(is_level, np.sign(block.linking.sum(axis=1)), 0)
    return others, upwards, EXTREME * float(np.abs(others @ block.linking).max())
