"""The hours within a weekly tree's nodes, as the mean prices of bands from dearest to cheapest."""

from dataclasses import replace

import numpy as np

from hedgetree.arrays import Bools, Floats
from hedgetree.errors import HedgetreeError
from hedgetree.market.calendar import HOURS_PER_WEEK
from hedgetree.tree.tree import Tree

BANDS = tuple(f"band_{number}_eur_mwh" for number in range(1, 15))
PEAK = "peak_eur_mwh"
# Below this weekly price, the spread between the hours no longer shrinks with it.
LOWEST_SCALE_EUR_MWH = 10.0


def with_bands(tree: Tree, hourly_eur_mwh: Floats, peak: Bools) -> Tree:
    """band = the node's price + its level * (the band's price - the week's mean)

    `hourly_eur_mwh` is paths by hours around the curve. Their hours are pooled week by week, so the
    bands also hold what the weather adds.
    """
    weeks = np.split(hourly_eur_mwh[:, : tree.steps * HOURS_PER_WEEK], tree.steps, axis=1)
    peaks = np.split(peak[: tree.steps * HOURS_PER_WEEK], tree.steps)
    rows = []
    for prices, is_peak in zip(weeks, peaks, strict=True):
        dearest_first = -np.sort(-prices, axis=None)
        rows.append(
            [*dearest_first.reshape(len(BANDS), -1).mean(axis=1), prices[:, is_peak].mean()]
        )
    week, spot = np.maximum(tree.step - 1, 0), tree.values["spot_eur_mwh"]
    mean = np.array([prices.mean() for prices in weeks])[week]
    level = spot.clip(LOWEST_SCALE_EUR_MWH) / mean.clip(LOWEST_SCALE_EUR_MWH)
    columns = spot + level * (np.array(rows)[week].T - mean)
    return replace(tree, values={**tree.values, **dict(zip((*BANDS, PEAK), columns, strict=True))})


def band_prices(tree: Tree) -> Floats | None:
    """Bands by nodes, if the tree has them."""
    lacking = [name for name in BANDS if name not in tree.values]
    if len(lacking) == len(BANDS):
        return None
    if lacking:
        raise HedgetreeError(
            f"The tree has bands, but not {lacking[0]}. Give all of them, or none."
        )
    return np.array([tree.values[name] for name in BANDS])
