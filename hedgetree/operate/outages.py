"""When assets fail on each path, and what the auctions know of that."""

import zlib
from collections.abc import Sequence

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.market.calendar import Hours
from hedgetree.portfolio.kind import Asset


def simulate_outages(name: str, asset: Asset, seeds: Sequence[Sequence[int]], hours: int) -> Floats:
    """Paths by hours: 1 while it is available. Spells alternate, and end with a constant chance in
    each hour, but an outage lasts at least the asset's shortest."""
    assert asset.outages
    if not asset.outages.share:
        return np.ones((len(seeds), hours))
    shortest_h = asset.shortest_outage_h
    out_h = max(asset.outages.mean_h, shortest_h)
    up_h = out_h * (1 - asset.outages.share) / asset.outages.share
    # A chain that has run this long has forgotten how it began.
    warm_up_h = int(3 * (up_h + out_h))
    spells = int(2 * (warm_up_h + hours) / (up_h + out_h)) + 20
    available = np.empty((len(seeds), hours))
    for path, seed in enumerate(seeds):
        rng = np.random.default_rng([*seed, zlib.crc32(name.encode())])
        up = rng.geometric(1 / up_h, spells)
        out = shortest_h - 1 + rng.geometric(1 / (out_h - shortest_h + 1), spells)
        changes = np.cumsum(np.column_stack([up, out])) - warm_up_h
        available[path] = np.searchsorted(changes, np.arange(hours), "right") % 2 == 0
    return available


def as_known(available: Floats, hours: Hours, days_before: int) -> Floats:
    """An auction expects each asset to stay as it is at noon."""
    noons = np.r_[[0] * days_before, np.flatnonzero(hours.clock_hour == 11)]
    return available[:, noons[hours.day]]
