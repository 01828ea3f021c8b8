"""The ratios that the search is free to choose. Each is a rung of one commodity's ladder."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hedgetree.hedge.desk import Desk
from hedgetree.hedge.strategy import Strategy
from hedgetree.params.strategy import DEFAULT_BAND, Ladder

MONTHS_AHEAD = (1, 3, 6, 12, 24, 36)
DECIMALS = 3
# For a commodity whose usual band would leave a limit breached.
NARROW_BAND = 0.01


@dataclass(frozen=True)
class Rung:
    commodity: str
    months_ahead: tuple[int, ...]
    """Where its ratio applies: one lead time, or the first and the last of a corridor's year."""
    corridor_year: int | None = None


def rungs_of(desk: Desk, commodity: str, corridor_years: Collection[int]) -> list[Rung]:
    """The nearest first.

    All months of a year with a corridor share one ratio, so that the corridor cannot be met by
    overbuying some of them.
    """
    months_ahead, rungs = desk.listed_today.months_ahead, []
    for year in corridor_years:
        leads = months_ahead[desk.of_year(commodity, year)].clip(0).tolist()
        rungs.append(Rung(commodity, tuple(sorted({min(leads), max(leads)})), year))
    farthest = max(int(months_ahead[desk.of_commodity(commodity)].max()), 1)
    spans = [range(rung.months_ahead[0], rung.months_ahead[-1] + 1) for rung in rungs]
    beside = [lead for span in spans for lead in (span.start - 1, span.stop)]
    for lead in np.unique(np.clip([*MONTHS_AHEAD, *beside], 1, farthest)).tolist():
        if not any(lead in span for span in spans):
            rungs.append(Rung(commodity, (lead,)))
    return sorted(rungs, key=lambda rung: rung.months_ahead)


def strategy_of(
    rungs: Sequence[Rung],
    ratios: Sequence[float],
    fixed: Mapping[str, Ladder],
    narrow: Collection[str] = (),
) -> Strategy:
    """`fixed` are the ladders of the commodities without rungs. The commodities in `narrow` get the
    narrow band."""
    by_lead, by_year = defaultdict[str, dict[int, float]](dict), {}
    for rung, ratio in zip(rungs, np.round(ratios, DECIMALS).clip(0).tolist(), strict=True):
        by_lead[rung.commodity] |= dict.fromkeys(rung.months_ahead, ratio)
        if rung.corridor_year:
            by_year[rung.commodity, rung.corridor_year] = ratio
    ladders = {
        commodity: Ladder(ratio=ratio, band=NARROW_BAND if commodity in narrow else DEFAULT_BAND)
        for commodity, ratio in by_lead.items()
    }
    return Strategy({**ladders, **fixed}, by_year)
