"""Turn a strategy into orders. `decide` gives today's orders, every later trade on the paths, the
trades under stress and those of a backtest.

    a month's target = ratio(months until its delivery) * its delta
    a period's gap   = the mean of its months' targets - the mean of what is held of them

A period is left alone while its gap is at most band * its delta. Otherwise the gap is ordered, in
whole lots. Here a delta is the MW to buy that would offset it, so it is positive for a buyer.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from hedgetree.arrays import Bools, Floats
from hedgetree.hedge.listing import Listing, Tenor
from hedgetree.params.base import COMMODITIES
from hedgetree.params.strategy import Ladder

# Far months and quarters trade little, so a slightly wrong shape is not mended with them.
THIN_BAND_FACTOR = 3
# An order of one length changes the gaps of the others. They settle in two or three passes.
MAX_PASSES = 6
ROUNDING = 1e-9


@dataclass(frozen=True)
class Strategy:
    ladders: Mapping[str, Ladder]
    """By commodity."""
    corridor_ratios: Mapping[tuple[str, int], float] = field(default_factory=dict)
    """By commodity and year. A year with a corridor keeps this ratio until it begins, since its
    months would otherwise climb the ladder out of the corridor."""


def constant(ratio: float) -> Strategy:
    return Strategy(dict.fromkeys(COMMODITIES, Ladder(ratio={0: ratio}, band=0)))


def ratios(strategy: Strategy, listing: Listing) -> Floats:
    """The target hedge ratio of each instrument on that day."""
    commodities = np.array([month.commodity for month in listing.months])
    years = np.array([month.begin.year for month in listing.months])
    found = np.zeros(len(commodities))
    for commodity, ladder in strategy.ladders.items():
        months_ahead, ratio = zip(*sorted(ladder.ratio.items()), strict=True)
        own = commodities == commodity
        found[own] = np.interp(listing.months_ahead[own], months_ahead, ratio)
    for (commodity, year), kept in strategy.corridor_ratios.items():
        if listing.day.year < year:
            found[(commodities == commodity) & (years == year)] = kept
    return found


def targets_mw(strategy: Strategy, listing: Listing, delta_mw: Floats) -> Floats:
    """No month that can be traded has a target beyond its position limit."""
    limit_mw = np.where(listing.is_tradable, listing.limit_mw, np.inf)
    return (ratios(strategy, listing) * delta_mw).clip(-limit_mw, limit_mw)


def decide(strategy: Strategy, listing: Listing, delta_mw: Floats, held_mw: Floats) -> Floats:
    """The lots to order, paths by the listing's products. The arguments are paths by instruments.

    Years come first, then quarters, then months, so that few orders do the work.
    """
    band = np.array([strategy.ladders[product.commodity].band for product in listing.products])
    band_lots = band * (np.abs(delta_mw) @ listing.lots_per_mw)
    gap_lots = (targets_mw(strategy, listing, delta_mw) - held_mw) @ listing.lots_per_mw
    orders, held_mw = np.zeros_like(gap_lots), held_mw.copy()
    for _ in range(MAX_PASSES):
        has_ordered = False
        for tenor in listing.tenors:
            lots = np.round(gap_lots[:, tenor.products])
            if band.any() and lots.any():
                lots *= _is_outside_its_band(listing, tenor, gap_lots, band_lots)
            lots = _as_far_as_all_parts_need(lots, tenor, gap_lots)
            lots = _within_the_position_limit(lots, tenor, listing, held_mw)
            if lots.any():
                has_ordered, lot_mw = True, listing.lot_mw[tenor.products]
                orders[:, tenor.products] += lots
                held_mw += lots @ lot_mw
                gap_lots -= lots @ (lot_mw @ listing.lots_per_mw)
        if not has_ordered:
            break
    return orders


def in_fractions(listing: Listing, target_mw: Floats, held_mw: Floats) -> Floats:
    """The position that `decide` would reach without a band, whole lots and position limits. It is
    linear in both arguments, which lets an LP search for the ratios."""
    shortest = listing.is_shortest
    lots = (target_mw - held_mw) @ listing.lots_per_mw[:, shortest]
    return held_mw + lots @ listing.lot_mw[shortest]


def _is_outside_its_band(
    listing: Listing, tenor: Tenor, gap_lots: Floats, band_lots: Floats
) -> Bools:
    """A thinly traded product has a wider band, as long as the longer ones around it are inside
    theirs."""
    own, size_lots = tenor.products, np.abs(gap_lots)
    is_needed_by_longer = (size_lots > np.maximum(band_lots, 0.5)) @ listing.lies_around[:, own]
    factor = np.where(listing.is_thin[own] & (is_needed_by_longer == 0), THIN_BAND_FACTOR, 1)
    return size_lots[:, own] > factor * band_lots[:, own]


def _as_far_as_all_parts_need(lots: Floats, tenor: Tenor, gap_lots: Floats) -> Floats:
    """A year or a quarter takes none of its parts past its target. So a covered October is not
    bought along with an open November."""
    if not lots.any():
        return lots
    gap = np.round(gap_lots[:, tenor.shortest.numbers])
    most_bought, most_sold = (tenor.shortest.least(side * gap).clip(0) for side in (1, -1))
    return lots.clip(-most_sold, most_bought)


def _within_the_position_limit(
    lots: Floats, tenor: Tenor, listing: Listing, held_mw: Floats
) -> Floats:
    """A month that is beyond its limit is brought back by the shortest product that holds it."""
    if (np.abs(held_mw + lots @ listing.lot_mw[tenor.products]) <= listing.limit_mw).all():
        return lots
    limit, held = listing.limit_mw[tenor.months.numbers], held_mw[:, tenor.months.numbers]
    lowest = np.where(listing.is_shortest[tenor.products], -np.inf, 0)
    most_bought, most_sold = (
        np.floor(tenor.months.least(room / tenor.month_lot_mw) + ROUNDING).clip(lowest)
        for room in (limit - held, limit + held)
    )
    return np.minimum(np.maximum(lots, -most_sold), most_bought)
