"""What the operation knows of a year's peak before it comes: how high it will be at least, and in
which hours it is likely."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.market.calendar import Hours
from hedgetree.portfolio.connection import Connection, PeakRule
from hedgetree.portfolio.formulas import Market
from hedgetree.portfolio.plant import Site

# The floor is reached on all but this share of the paths.
FLOOR_QUANTILE = 0.1
# A peak is taken to come in hours like the highest of a year, which are this share of it.
TOP_SHARE = 0.001
# A meter of one year tells little of the month of the next peak, so half of the chance is even.
EVEN_SHARE = 0.5
ROOM_FACTOR = 3


def with_peak_rules(site: Site, market: Market, hours: Hours) -> Site:
    """`market` has some paths by the hour."""
    if site.connections is None:
        return site
    plant, learnt = replace(site, connections=None).state(market), []
    for connection in site.connections.power:
        ends_mw = [plant.step.extremes(plant.parts[name].power_mw) for name in connection.assets]
        least_mw, most_mw = (
            connection.load_mw(market) - sum(ends[side] for ends in ends_mw) for side in (1, 0)
        )
        learnt.append(replace(connection, peak_rule=_rule(connection, hours, least_mw, most_mw)))
    return replace(site, connections=replace(site.connections, power=learnt))


def _rule(connection: Connection, hours: Hours, least_mw: Floats, most_mw: Floats) -> PeakRule:
    """From the least and the most that can be drawn, paths by hours."""
    above_mw, local = connection.meter.above_hour_mw, hours.local
    floor_mw, chance = {}, np.zeros(len(hours))
    for year in connection.years:
        inside = np.asarray(local.year == year)
        draw_mw = least_mw[:, inside]
        floor_mw[year] = max(float(np.quantile(draw_mw.max(axis=1), FLOOR_QUANTILE)) + above_mw, 0)
        is_top = draw_mw >= np.quantile(draw_mw, 1 - TOP_SHARE, axis=1, keepdims=True)
        top = pd.Series(is_top.mean(axis=0))
        by_time = top.groupby([local.day_of_week[inside] < 5, local.hour[inside]]).transform("mean")
        by_month = top.groupby(local.month[inside]).transform("mean") / top.mean()
        weights = by_time * (EVEN_SHARE + (1 - EVEN_SHARE) * by_month)
        chance[inside] = weights / weights.sum()
    return PeakRule(floor_mw, ROOM_FACTOR * max(float(most_mw.max()), 0) + above_mw + 1, chance)
