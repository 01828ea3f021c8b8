"""A hedge as a rule, which gives positions on any path from what is known at each trade."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hedgetree.arrays import Bools, Floats
from hedgetree.hedge.desk import Desk
from hedgetree.hedge.exchange import Exchange
from hedgetree.hedge.open_position import OpenPosition

# A share of the delta is added when delivery is at most this many months away.
STAGES = {"from today": np.inf, "in the last 8 months": 8, "in the last 3 months": 3}
QUARTERS_APART = 5


@dataclass(frozen=True, eq=False)
class Rule:
    """wanted = delta share * delta + volume share * volume + the rest of `static_mw`"""

    delta_share: Floats | float = 0
    """Trades by instruments."""
    volume_share: float = 0
    static_mw: Floats | float = 0
    today_mw: Floats | None = None
    """Today's position, where its lots were chosen with more care than by rounding."""
    once: bool = False

    def positions_mw(self, exchange: Exchange, position: OpenPosition) -> Floats:
        wanted = (
            self.delta_share * position.delta_mw
            + self.volume_share * position.volume_mw
            + self.static_mw
        )
        can_trade = exchange.can_trade.copy()
        if self.once:
            can_trade[1:] = False
        return exchange.desk.trade(wanted, can_trade, self.today_mw)


def no_hedge(desk: Desk) -> Rule:
    return Rule(static_mw=desk.held_mw)


VOLUME_HEDGE, ROLLING_HEDGE = Rule(volume_share=1, once=True), Rule(volume_share=1)


@dataclass(frozen=True)
class Bucket:
    """Where one weight of the delta applies."""

    commodity: str
    period: str
    stage: str
    applies: Bools
    """Trades by instruments."""


def buckets(desk: Desk) -> Iterator[Bucket]:
    """By commodity, stage and quarter of delivery; far quarters go together by year."""
    months = desk.products
    quarters = [f"Q{(month.begin.month + 2) // 3}-{month.begin:%y}" for month in months]
    near = list(dict.fromkeys(quarters))[:QUARTERS_APART]
    keys = [
        (month.commodity, quarter if quarter in near else f"later in {month.begin.year}")
        for month, quarter in zip(months, quarters, strict=True)
    ]
    lead = np.array(
        [
            [12 * (m.begin.year - day.year) + m.begin.month - day.month for m in months]
            for _, day, _ in desk.schedule.trades
        ]
    )
    for key in dict.fromkeys(keys):
        for stage, most in STAGES.items():
            yield Bucket(*key, stage, np.array([other == key for other in keys]) & (lead <= most))
