"""What the result gains, by commodity and month, if that price is higher.

Long is positive: a plant's power, or a future that was bought. Short is negative: the customers'
load, or the gas that a plant burns.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.market.products import Product
from hedgetree.portfolio.instruments import Instrument
from hedgetree.portfolio.ledger.delivery import Booking
from hedgetree.portfolio.statement import Market


@dataclass(frozen=True)
class Exposure:
    """Paths by products. Each is a mean over the product's `Instrument.block`."""

    products: tuple[Product, ...]
    mw: Floats
    worth_eur_h: Floats
    """At each hour's price."""

    @classmethod
    def of(cls, booking: Booking, market: Market, instruments: Sequence[Instrument]) -> "Exposure":
        mw, worth_eur_h = np.zeros((2, len(booking.cash_eur), len(instruments)))
        products = tuple(instrument.product for instrument in instruments)
        by_step_mw = {name: booking.exposure_mw(name) for name in {p.commodity for p in products}}
        for index, instrument in enumerate(instruments):
            if isinstance(exposed_mw := by_step_mw[instrument.product.commodity], np.ndarray):
                steps = np.flatnonzero(instrument.block)
                block_mw = exposed_mw[:, steps]
                mw[:, index] = block_mw.mean(axis=1)
                worth_eur_h[:, index] = (block_mw * market[instrument.column][:, steps]).mean(
                    axis=1
                )
        return cls(products, mw, worth_eur_h)

    @classmethod
    def joined(cls, batches: Sequence["Exposure"]) -> "Exposure":
        mw = np.concatenate([batch.mw for batch in batches])
        return cls(batches[0].products, mw, np.concatenate([b.worth_eur_h for b in batches]))

    def __add__(self, other: "Exposure") -> "Exposure":
        assert self.products == other.products
        return Exposure(self.products, self.mw + other.mw, self.worth_eur_h + other.worth_eur_h)


def as_positions(products: Sequence[Product], block_mw: Floats) -> Floats:
    """From MW by block, on the last axis. Base covers peak hours too, so peak holds only what they
    have beyond it."""
    position_mw = block_mw.copy()
    for index, product in enumerate(products):
        if product.shape == "peak":
            position_mw[..., index] -= block_mw[..., products.index(replace(product, shape="base"))]
    return position_mw
