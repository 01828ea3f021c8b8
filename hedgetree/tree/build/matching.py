"""Move one path's hours onto the means of the paths that it stands for.

Arrays are scenarios by hours, and a target is one number per scenario.
"""

import numpy as np
from scipy.special import expit, logit

from hedgetree.arrays import Floats
from hedgetree.market.products import within_auction_limits

NEWTON_STEPS = 12
MAX_TILT = 2.0
TINY = 1e-9


def shifted(price_eur_mwh: Floats, mean: Floats) -> Floats:
    moved = price_eur_mwh + (mean - price_eur_mwh.mean(axis=1))[:, None]
    return within_auction_limits(moved.T).T


def scaled(values: Floats, mean: Floats) -> Floats:
    """For what must stay positive."""
    old_mean = values.mean(axis=1, keepdims=True)
    return np.divide(values, old_mean, np.ones_like(values), where=old_mean > 0) * mean[:, None]


def tilted(output: Floats, most: Floats, price: Floats, mean: Floats, earned: Floats) -> Floats:
    """Output below `most`, with this mean and with `earned` as its mean of output * price.

    Means alone would forget that a cluster's windy weeks are its cheap ones. So
    logit(output / most) is moved by  lift + tilt * price,  both found by Newton's method.
    """
    spread = np.maximum(price.std(axis=1, keepdims=True), TINY)
    excess = (price - (earned / np.maximum(mean, TINY))[:, None]) / spread
    dear = np.tanh(excess)
    odds = logit((output / np.maximum(most, TINY)).clip(1e-3, 1 - 1e-3))
    lift, tilt = np.zeros((2, len(output), 1))

    def step(miss: Floats, weight: Floats | float) -> Floats:
        share = expit(odds + lift + tilt * dear)
        slope = (most * share * (1 - share) * weight).mean(axis=1)
        return (miss / np.maximum(slope, TINY)).clip(-1, 1)[:, None]

    def moved() -> Floats:
        return most * expit(odds + lift + tilt * dear)

    for _ in range(NEWTON_STEPS):
        tilt = tilt - step((moved() * excess).mean(axis=1), excess * dear)
        tilt = tilt.clip(-MAX_TILT, MAX_TILT)
        lift = lift - step(moved().mean(axis=1) - mean, 1.0)
    return scaled(moved(), mean)
