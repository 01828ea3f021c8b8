"""The CHP plant's operating region, and whether it can meet a tree's heat demand."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.errors import InfeasibleError
from hedgetree.market.calendar import Hours
from hedgetree.params.utility import Chp, UtilityParams
from hedgetree.trees.tree import Tree

TOLERANCE_MW = 1e-7


@dataclass(frozen=True)
class Region:
    """The convex hull of the corners: a box, cut by slanted edges."""

    power_mw: tuple[float, float]
    heat_mw: tuple[float, float]
    edges: list[tuple[float, float, float]]
    """(a, b, limit) with a * power + b * heat <= limit, and a = 1 or -1."""

    @classmethod
    def of(cls, chp: Chp) -> "Region":
        corners = np.array(chp.corners_mw)
        edges = {}
        # Trying every pair also covers regions that are a line or a point, unlike Qhull.
        for (p0, h0), (p1, h1) in combinations(chp.corners_mw, 2):
            if p0 != p1 and h0 != h1:
                for sign in (1.0, -1.0):
                    slope = -sign * (p1 - p0) / (h1 - h0)
                    limit = sign * p0 + slope * h0
                    if (corners @ [sign, slope] <= limit + TOLERANCE_MW).all():
                        edges[sign, round(slope, 12)] = (sign, slope, limit)
        (low_p, low_h) = corners.min(axis=0).tolist()
        (high_p, high_h) = corners.max(axis=0).tolist()
        return cls((low_p, high_p), (low_h, high_h), list(edges.values()))

    def heat_range(self, power_mw: Floats) -> tuple[Floats, Floats]:
        """Lowest and highest heat at exactly this power."""
        low, high = (np.full(power_mw.shape, limit) for limit in self.heat_mw)
        for sign, slope, limit in self.edges:
            bound = (limit - sign * power_mw) / slope
            low, high = (
                (low, np.minimum(high, bound)) if slope > 0 else (np.maximum(low, bound), high)
            )
        return low, high


def require_feasible(tree: Tree, params: UtilityParams, hours: Hours) -> None:
    """Name the first hour whose heat cannot be met. Nothing else can fail: the market supplies any
    power, and staying at the corner of most heat needs no ramping."""
    heat_mw = tree.values["heat_mw"]
    capacity_mw = Region.of(params.chp).heat_mw[1] + params.boiler.mw
    too_high = np.flatnonzero((heat_mw > capacity_mw + TOLERANCE_MW) & (tree.step > 0))
    if len(too_high):
        node = too_high[np.argmin(tree.step[too_high])]
        when = (
            f"{hours.local[tree.step[node] - 1]:%Y-%m-%d %H:%M %Z} (step {tree.step[node]}, node "
            f"{node})"
        )
        raise InfeasibleError(
            f"Heat demand of {heat_mw[node]:.1f} MW exceeds the {capacity_mw:g} MW of CHP plant "
            f"and boiler, first at {when}. Raise utility.boiler.mw by "
            f"{np.ceil(heat_mw[too_high].max() - capacity_mw):g} MW, or check the heat data."
        )
