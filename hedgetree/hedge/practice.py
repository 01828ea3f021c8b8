"""Try the program's weights and the plain rules on training paths, and keep little of each path."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hedgetree.advice.course import Account
from hedgetree.arrays import Floats
from hedgetree.hedge.desk import Desk
from hedgetree.hedge.exchange import Exchange
from hedgetree.hedge.needs import Needs
from hedgetree.hedge.responses import Responses, mean_gains_eur
from hedgetree.hedge.rules import Cash, Rule, cash_of, no_hedge

PLAIN_SHARES = np.arange(1, 26) / 20
Luck = Mapping[str, Floats]
"""The mean gains of the `responses` and of the `plain` rules."""


def plain_rules(desk: Desk) -> list[Rule]:
    return [no_hedge(desk), *(Rule(volume_share=float(share)) for share in PLAIN_SHARES)]


def luck_of(exchange: Exchange, needs: Needs) -> Luck:
    positions = (rule.positions_mw(exchange, needs) for rule in plain_rules(exchange.desk))
    return {
        "responses": mean_gains_eur(exchange, needs),
        "plain": np.array([exchange.cash(own).luck_eur for own in positions]),
    }


@dataclass(frozen=True)
class Practice:
    responses: Responses
    plain_cash: Sequence[Cash]
    """In the order of `plain_rules`."""
    plain_today_mw: Sequence[Floats]

    @classmethod
    def of(
        cls,
        account: Account,
        exchange: Exchange,
        needs: Needs,
        with_liquidity: bool,
        luck: Luck | None = None,
    ) -> "Practice":
        """`luck` is that on all training paths, if these are only a part of them."""
        cash, today_mw = [], []
        for index, rule in enumerate(plain_rules(exchange.desk)):
            position_mw = rule.positions_mw(exchange, needs)
            luck_eur = luck["plain"][index] if luck else None
            cash.append(cash_of(account, exchange, position_mw, luck_eur).compact())
            today_mw.append(position_mw[0, 0].copy())
        luck_eur = luck["responses"] if luck else None
        return cls(Responses.of(account, exchange, needs, with_liquidity, luck_eur), cash, today_mw)

    @classmethod
    def joined(cls, parts: Sequence["Practice"]) -> "Practice":
        return cls(
            Responses.joined([part.responses for part in parts]),
            [Cash.joined(own) for own in zip(*(part.plain_cash for part in parts), strict=True)],
            parts[0].plain_today_mw,
        )
