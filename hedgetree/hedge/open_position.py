"""How much of each month is still to be bought, as the prices at a trade let one expect.

Both answers are regressions of the exposure on the month's power level and on each fuel's level
against it. Arrays are paths by trades by instruments.
"""

from dataclasses import dataclass, field

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.hedge.exchange import Exchange
from hedgetree.hedge.options import deltas_mw
from hedgetree.hedge.scenarios import Scenarios
from hedgetree.portfolio.exposure import as_positions
from hedgetree.portfolio.options import Options

# Beyond the rarest of the training paths, a regression's slope is a guess that changes with the
# seed. There the position stays what it was at their edge.
RAREST = 0.005


@dataclass(frozen=True)
class OpenPosition:
    """Positive where the portfolio is short."""

    volume_mw: Floats
    """The expected purchase."""
    delta_mw: Floats
    """The position whose value moves as the purchase's cost does. Dear hours weigh more."""
    to_hedge_mw: Floats
    """What a strategy's ratios apply to: the delta, moved towards the volume by `need_weights`."""


@dataclass(frozen=True)
class OpenPositionModel:
    """Coefficients are by instrument: trades by terms."""

    volume: list[Floats]
    delta: list[Floats]
    unfixed_mw: Floats
    """As `Exposure.unfixed_mw`, with the tranches that are not yet priced."""
    seen: list[Floats]
    """By instrument: the lowest and highest signals that it was learnt on, by trades by signals."""
    need_weights: Floats | float = 0.0
    """By instrument. They are above 0 in a year whose delta does not reach its corridor."""
    options: Options = field(default_factory=dict)

    @classmethod
    def learn(
        cls, exchange: Exchange, training: Scenarios, unpriced_mw: Floats
    ) -> "OpenPositionModel":
        """volume: E[terms * (MW bought - volume)] = 0
        delta:  E[terms * (their cost - delta * price) / level] = 0

        Dividing by the level keeps the dearest paths from deciding alone.
        """
        volume, delta, seen, exposure = [], [], [], training.exposure
        for index in range(len(exposure.products)):
            signals = _signals(exchange, index)
            seen.append(np.quantile(signals, [RAREST, 1 - RAREST], axis=0))
            terms = _terms(signals.clip(*seen[-1]))
            weighted = terms / exchange.levels[..., index, None]
            price = training.prices.block_eur_mwh[:, index, None, None]
            volume.append(_solve(terms, terms, 0 - exposure.mw[:, index]))
            delta.append(_solve(weighted, terms * price, 0 - exposure.worth_eur_h[:, index]))
        return cls(volume, delta, exposure.unfixed_mw - unpriced_mw, seen)

    def at(self, exchange: Exchange) -> OpenPosition:
        volume, delta = np.empty((2, *exchange.levels.shape))
        products = exchange.desk.products
        for index in range(len(products)):
            terms = _terms(_signals(exchange, index).clip(*self.seen[index]))
            volume[..., index] = np.einsum("pkt,kt->pk", terms, self.volume[index])
            delta[..., index] = np.einsum("pkt,kt->pk", terms, self.delta[index])
        volume, delta = volume - self.unfixed_mw, delta - self.unfixed_mw
        volume, delta = as_positions(products, volume), as_positions(products, delta)
        if self.options:
            covered_mw = deltas_mw(self.options, exchange)
            volume, delta = volume - covered_mw, delta - covered_mw
        return OpenPosition(volume, delta, delta + self.need_weights * (volume - delta))


def _solve(weights: Floats, regressors: Floats, outcome: Floats) -> Floats:
    by_trade = weights.transpose(1, 2, 0)
    inverse = np.linalg.pinv(by_trade @ regressors.transpose(1, 0, 2), rcond=1e-7)
    return np.einsum("kts,ks->kt", inverse, by_trade @ outcome)


def _signals(exchange: Exchange, index: int) -> Floats:
    """Paths by trades by signals: the level, and each fuel's against it."""
    products = exchange.desk.products
    logs = {
        product.commodity: np.log(exchange.levels[..., other])
        for other, product in enumerate(products)
        if product.begin == products[index].begin and product.shape == "base"
    }
    # A month before the horizon may have only a fuel.
    power = logs.pop("power" if "power" in logs else products[index].commodity)
    return np.tanh(np.stack([power, *(fuel - power for fuel in logs.values())], axis=-1))


def _terms(signals: Floats) -> Floats:
    """Paths by trades by terms."""
    level, *spreads = np.moveaxis(signals, -1, 0)
    crossed = [level * spread for spread in spreads[:1]]
    return np.stack(
        [np.ones_like(level), level, level**2, level**2 * level, *spreads, *crossed], axis=-1
    )
