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
        (low_p, low_h), (high_p, high_h) = (
            corners.min(axis=0).tolist(),
            corners.max(axis=0).tolist(),
        )
        return cls((low_p, high_p), (low_h, high_h), list(edges.values()))

    def power_range(self, heat_mw: Floats) -> tuple[Floats, Floats]:
        """Lowest and highest power at exactly this heat output."""
        low, high = (np.full(heat_mw.shape, limit) for limit in self.power_mw)
        for sign, slope, limit in self.edges:
            if sign > 0:
                high = np.minimum(high, limit - slope * heat_mw)
            else:
                low = np.maximum(low, slope * heat_mw - limit)
        return low, high


def power_range_covering(chp: Chp, heat_mw: Floats) -> tuple[Floats, Floats]:
    """Lowest and highest power at which the plant can give at least this heat."""
    region = Region.of(chp)
    low, high = region.power_range(np.clip(heat_mw, *region.heat_mw))
    for power, heat in chp.corners_mw:
        low = np.where(heat >= heat_mw, np.minimum(low, power), low)
        high = np.where(heat >= heat_mw, np.maximum(high, power), high)
    return low, high


def require_feasible(tree: Tree, params: UtilityParams, hours: Hours) -> None:
    """Heat is the only thing that the market cannot supply. Name the first hour that fails."""
    heat_mw = tree.values["heat_mw"]
    capacity_mw = Region.of(params.chp).heat_mw[1] + params.boiler.mw

    def when(node: int) -> str:
        step = tree.step[node]
        return f"{hours.local[step - 1]:%Y-%m-%d %H:%M %Z} (step {step}, node {node})"

    too_high = np.flatnonzero((heat_mw > capacity_mw + TOLERANCE_MW) & (tree.step > 0))
    if len(too_high):
        node = too_high[np.argmin(tree.step[too_high])]
        raise InfeasibleError(
            f"Heat demand of {heat_mw[node]:.1f} MW exceeds the {capacity_mw:g} MW of CHP plant "
            f"and boiler, first at {when(node)}. Raise utility.boiler.mw by "
            f"{np.ceil(heat_mw[too_high].max() - capacity_mw):g} MW, or check the heat data."
        )

    # Backwards through the tree: the power from which all later hours can still be served.
    low, high = power_range_covering(params.chp, heat_mw - params.boiler.mw)
    stuck = None
    for nodes in tree.scenario_nodes.T[:0:-1]:
        empty = nodes[low[nodes] > high[nodes] + TOLERANCE_MW]
        if len(empty):
            stuck = int(empty[0])
            low[empty], high[empty] = power_range_covering(
                params.chp, heat_mw[empty] - params.boiler.mw
            )
        np.maximum.at(low, tree.parent[nodes], low[nodes] - params.chp.ramp_mw_h)
        np.minimum.at(high, tree.parent[nodes], high[nodes] + params.chp.ramp_mw_h)
    if stuck is not None:
        raise InfeasibleError(
            f"The CHP plant cannot ramp fast enough to follow the heat demand, first from "
            f"{when(stuck)}. Raise utility.chp.ramp_mw_h or utility.boiler.mw."
        )
