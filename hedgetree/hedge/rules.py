"""A hedge as a rule, which gives positions on any path from what is known at each trade."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from hedgetree.advice.course import Account
from hedgetree.arrays import Bools, Floats
from hedgetree.hedge.desk import Desk
from hedgetree.hedge.exchange import Exchange
from hedgetree.hedge.needs import Needs

# A share of the delta is added when delivery is at most this many months away.
STAGES = {"from today": np.inf, "in the last 8 months": 8, "in the last 3 months": 3}
QUARTERS_APART = 5


@dataclass(frozen=True, eq=False)
class Rule:
    """wanted = delta share * delta + volume share * volume + the rest of `static_mw`"""

    delta_share: Floats | float = 0
    """Trades by futures."""
    volume_share: float = 0
    static_mw: Floats | float = 0
    today_mw: Floats | None = None
    """Today's position, where its lots were chosen with more care than by rounding."""
    once: bool = False

    def positions_mw(self, exchange: Exchange, needs: Needs) -> Floats:
        wanted = (
            self.delta_share * needs.delta_mw + self.volume_share * needs.volume_mw + self.static_mw
        )
        can_trade = exchange.can_trade.copy()
        if self.once:
            can_trade[1:] = False
        return exchange.desk.trade(wanted, can_trade, self.today_mw)


def no_hedge(desk: Desk) -> Rule:
    return Rule(static_mw=desk.held_mw)


VOLUME_HEDGE, ROLLING_HEDGE = Rule(volume_share=1, once=True), Rule(volume_share=1)


@dataclass(frozen=True)
class Share:
    """Where one weight of the delta applies."""

    commodity: str
    period: str
    stage: str
    applies: Bools
    """Trades by futures."""


def shares(desk: Desk) -> Iterator[Share]:
    """By commodity, stage and quarter of delivery; far quarters go together by year."""
    months = [own.product for own in desk.futures]
    quarters = [f"Q{(own.begin.month + 2) // 3}-{own.begin:%y}" for own in months]
    near = list(dict.fromkeys(quarters))[:QUARTERS_APART]
    periods = [
        q if q in near else f"later in {m.begin.year}"
        for q, m in zip(quarters, months, strict=True)
    ]
    keys = [(month.commodity, period) for month, period in zip(months, periods, strict=True)]
    lead = np.array(
        [
            [12 * (m.begin.year - day.year) + m.begin.month - day.month for m in months]
            for day in desk.moments.trade_days
        ]
    )
    for key in dict.fromkeys(keys):
        for stage, most in STAGES.items():
            yield Share(*key, stage, np.array([own == key for own in keys]) & (lead <= most))


@dataclass(frozen=True)
class Cash:
    """Of operation and futures together, by path."""

    at_dates_eur: Floats
    """The result so far, at the risk dates."""
    by_moment_eur: Floats
    """The lowest cash from each moment to the next, counted from today's balance."""
    gains_eur: Floats
    """All that futures gained from price moves."""

    @property
    def lowest_eur(self) -> Floats:
        return np.minimum(self.by_moment_eur.min(axis=1), 0)

    def compact(self) -> "Cash":
        """Of all moments, it keeps only each path's lowest."""
        return replace(self, by_moment_eur=self.lowest_eur[:, None])

    @classmethod
    def joined(cls, parts: Sequence["Cash"]) -> "Cash":
        return cls(*(np.concatenate([getattr(p, own.name) for p in parts]) for own in fields(cls)))


def cash_of(
    account: Account,
    exchange: Exchange,
    position_mw: Floats,
    luck_eur: Floats | float | None = None,
) -> Cash:
    """Futures are fair bets, so their luck is taken out: by default, their mean gain on these
    paths."""
    futures, moments = exchange.cash(position_mw), exchange.desk.moments
    cash_eur = futures.without_luck_eur(luck_eur)
    operating_eur = moments.padded(account.at_dates_eur, len(moments.risk_dates))
    return Cash(
        operating_eur + cash_eur[:, moments.risk_dates] + exchange.paid_eur,
        moments.padded(account.lowest_eur, len(moments)) + cash_eur,
        futures.gains_eur[:, -1].copy(),
    )
