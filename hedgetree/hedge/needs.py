"""How much of each month is open, as the prices at a trade let one expect.

Both answers are regressions on the month's power level and on each fuel's level against it.
Arrays are paths by trades by futures.
"""

from dataclasses import dataclass, replace

import numpy as np

from hedgetree.advice.course import Account
from hedgetree.arrays import Floats
from hedgetree.hedge.desk import Desk
from hedgetree.hedge.exchange import Exchange


@dataclass(frozen=True)
class Needs:
    volume_mw: Floats
    """The expected purchase."""
    delta_mw: Floats
    """The position whose value moves as the purchase's cost does. Dear hours weigh more."""


@dataclass(frozen=True)
class NeedsModel:
    """Coefficients are by future: trades by terms."""

    volume: list[Floats]
    delta: list[Floats]

    @classmethod
    def learn(cls, exchange: Exchange, account: Account) -> "NeedsModel":
        """volume: E[terms * (open MW - volume)] = 0
        delta:  E[terms * (the open MW's cost - delta * price) / level] = 0

        Dividing by the level keeps the dearest paths from deciding alone.
        """
        volume, delta = [], []
        for index in range(len(exchange.desk.futures)):
            terms = _terms(exchange, index)
            weighted = terms / exchange.levels[..., index, None]
            price = account.price_eur_mwh[:, index, None, None]
            volume.append(_solve(terms, terms, account.open_mw[:, index]))
            delta.append(_solve(weighted, terms * price, account.open_eur_h[:, index]))
        return cls(volume, delta)

    def at(self, exchange: Exchange) -> Needs:
        volume, delta = np.empty((2, *exchange.levels.shape))
        for index in range(len(exchange.desk.futures)):
            terms = _terms(exchange, index)
            volume[..., index] = np.einsum("pkt,kt->pk", terms, self.volume[index])
            delta[..., index] = np.einsum("pkt,kt->pk", terms, self.delta[index])
        return Needs(*(_as_positions(exchange.desk, own) for own in (volume, delta)))


def _solve(instruments: Floats, regressors: Floats, outcome: Floats) -> Floats:
    by_trade = instruments.transpose(1, 2, 0)
    inverse = np.linalg.pinv(by_trade @ regressors.transpose(1, 0, 2), rcond=1e-7)
    return np.einsum("kts,ks->kt", inverse, by_trade @ outcome)


def _terms(exchange: Exchange, index: int) -> Floats:
    """Paths by trades by terms. They are bounded, so an unseen level gets a sane position."""
    futures = exchange.desk.futures
    logs = {
        own.product.commodity: np.log(exchange.levels[..., other])
        for other, own in enumerate(futures)
        if own.month == futures[index].month and own.product.shape == "base"
    }
    power = logs.pop("power")
    level, spreads = np.tanh(power), [np.tanh(own - power) for own in logs.values()]
    crossed = [level * spread for spread in spreads[:1]]
    return np.stack([np.ones_like(level), level, level**2, level**3, *spreads, *crossed], axis=-1)


def _as_positions(desk: Desk, own_hours_mw: Floats) -> Floats:
    """Base covers peak hours too, so peak holds only what they need beyond it."""
    products, positions = [own.product for own in desk.futures], own_hours_mw.copy()
    for index, product in enumerate(products):
        if product.shape == "peak":
            positions[..., index] -= own_hours_mw[
                ..., products.index(replace(product, shape="base"))
            ]
    return positions
