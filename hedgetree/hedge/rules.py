"""A strategy and the days on which it trades, followed along paths. The plan is such a rule, and
so are the plain rules that it is measured against."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.hedge.exchange import Exchange
from hedgetree.hedge.open_position import OpenPosition
from hedgetree.hedge.strategy import Strategy, constant, decide


@dataclass(frozen=True)
class Trades:
    lots: list[Floats]
    """By trade: paths by the products that are listed then."""
    position_mw: Floats
    """Paths by trades by instruments, with what is held today."""


@dataclass(frozen=True, eq=False)
class Rule:
    strategy: Strategy
    hedges: Literal["delta", "volume"] = "delta"
    trades_today: bool = True
    trades_later: bool = True

    def trades(self, exchange: Exchange, position: OpenPosition) -> Trades:
        is_on_delta = self.hedges == "delta"
        return self.follow(exchange, position.to_hedge_mw if is_on_delta else position.volume_mw)

    def follow(self, exchange: Exchange, to_hedge_mw: Floats) -> Trades:
        """`to_hedge_mw` is the delta or the volume, paths by trades by instruments."""
        desk, all_lots, position_mw = exchange.desk, [], np.empty_like(to_hedge_mw)
        held_mw = np.tile(desk.held_mw, (len(to_hedge_mw), 1))
        for trade, listing in enumerate(desk.listings):
            lots = np.zeros((len(held_mw), len(listing.products)))
            if self.trades_later if trade else self.trades_today:
                lots = decide(self.strategy, listing, to_hedge_mw[:, trade], held_mw)
                # In a backtest, an order lapses if a month of it finds no real price.
                lots[:, listing.lot_mw[:, ~exchange.can_trade[trade]].any(axis=1)] = 0
            position_mw[:, trade] = held_mw = held_mw + lots @ listing.lot_mw
            all_lots.append(lots)
        return Trades(all_lots, position_mw)


@cache
def share_of_the_volume(share: float) -> Rule:
    """The same share gives the same object, so that what it leads to can be reused."""
    return Rule(constant(share), hedges="volume")


NO_HEDGE = Rule(Strategy({}), trades_today=False, trades_later=False)
ROLLING_HEDGE = share_of_the_volume(1.0)
VOLUME_HEDGE = Rule(constant(1), hedges="volume", trades_later=False)
