"""What the result gains, by commodity and month, if that price is higher.

Long is positive: a plant's power, or a future that was bought. Short is negative: the customers'
load, or the gas that a plant burns.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.market.calendar import month_start
from hedgetree.market.products import PRICE_COLUMNS, Product
from hedgetree.portfolio.formulas import Index, Market, ResetTerms, TrancheTerms
from hedgetree.portfolio.indexes import Fixing, Fixings
from hedgetree.portfolio.instruments import Instrument
from hedgetree.portfolio.ledger.delivery import Booking
from hedgetree.portfolio.timeline import calendar_of


@dataclass(frozen=True)
class Exposure:
    """Paths by products. Each is a mean over the product's `Instrument.block`."""

    products: tuple[Product, ...]
    mw: Floats
    worth_eur_h: Floats
    """At each hour's price."""
    unfixed_mw: Floats
    """Trades by products, on the mean path: through indexes of forward prices, which fix before
    the product is delivered."""
    tranches_mw: Floats
    """The same, through tranches in percent. They are hedged by fixing them, and not by futures."""

    @classmethod
    def joined(cls, batches: Sequence["Exposure"]) -> "Exposure":
        return cls(
            batches[0].products,
            np.concatenate([batch.mw for batch in batches]),
            np.concatenate([batch.worth_eur_h for batch in batches]),
            np.average([b.unfixed_mw for b in batches], 0, [len(b.mw) for b in batches]),
            np.average([b.tranches_mw for b in batches], 0, [len(b.mw) for b in batches]),
        )

    def __add__(self, other: "Exposure") -> "Exposure":
        assert self.products == other.products
        sums = self.mw + other.mw, self.worth_eur_h + other.worth_eur_h
        to_come = self.unfixed_mw + other.unfixed_mw, self.tranches_mw + other.tranches_mw
        return Exposure(self.products, *sums, *to_come)

    @property
    def expected_mw(self) -> Floats:
        """By product, today."""
        return self.mw.mean(axis=0) + self.unfixed_mw[0] + self.tranches_mw[0]


@dataclass(frozen=True)
class Meter:
    """It measures the exposure of bookings on some paths."""

    market: Market
    instruments: Sequence[Instrument]
    block_eur_mwh: Floats
    """Paths by instruments."""
    fixings: Fixings
    known_days: Sequence[date]
    """By trade, the last day whose prices it knows."""

    def exposure(self, booking: Booking) -> Exposure:
        mw, unfixed_mw, tranches_mw = self._through_means(booking)
        worth_eur_h = mw * self.block_eur_mwh
        products = tuple(instrument.product for instrument in self.instruments)
        for (commodity, column), shares in self._hour_shares.items():
            if isinstance(exposed_mw := booking.exposure_mw(commodity), np.ndarray):
                own = np.array([product.commodity == commodity for product in products])
                mw[:, own] += exposed_mw @ shares[:, own]
                worth_eur_h[:, own] += (exposed_mw * self.market[column]) @ shares[:, own]
        return Exposure(products, mw, worth_eur_h, unfixed_mw, tranches_mw)

    @cached_property
    def _hour_shares(self) -> dict[tuple[str, str], Floats]:
        """By commodity and its price's column, hours by instruments: the weights of a mean over the
        instrument's block."""
        shape = len(self.instruments[0].block), len(self.instruments)
        shares = defaultdict[tuple[str, str], Floats](lambda: np.zeros(shape))
        for index, instrument in enumerate(self.instruments):
            if hours := instrument.block.sum():
                key = instrument.product.commodity, instrument.column
                shares[key][:, index] = instrument.block / hours
        return shares

    def _through_means(self, booking: Booking) -> tuple[Floats, Floats, Floats]:
        """A period's volume is exposed to the months of its window, each by its open share of the
        index. On forward prices it is exposed to the period itself, by the share still to come."""
        mw = np.zeros_like(self.block_eur_mwh)
        unfixed_mw, tranches_mw = np.zeros((2, len(self.known_days), len(self.instruments)))
        known = np.array([day.toordinal() for day in self.known_days])
        for index, paid_mw in booking.indexed_mw.items():
            for fixing in self.fixings.get(index, ()):
                steps = fixing.steps(calendar_of(self.market, "day"))
                mwh = -paid_mw[:, steps].sum(axis=1)
                if index.on == "forward":
                    to_come = (fixing.day > known[:, None]) @ fixing.weight
                    period_mw = self._of_period(index, fixing, steps * -paid_mw.mean(axis=0))
                    is_tranches = isinstance(index.terms, TrancheTerms)
                    (tranches_mw if is_tranches else unfixed_mw)[:] += np.outer(to_come, period_mw)
                    continue
                for month, share in fixing.open_by_month.items():
                    flat = self._flat(index, month, month_start(month, 1))
                    mw += np.outer(mwh * share, flat)
        return mw, unfixed_mw, tranches_mw

    def _of_period(self, index: Index, fixing: Fixing, hourly_mw: Floats) -> Floats:
        """By instrument. A tariff follows the price of its own load, and all else a flat one."""
        if isinstance(index.terms, ResetTerms):
            shares = self._hour_shares.get((index.commodity, PRICE_COLUMNS[index.commodity]))
            return np.zeros(len(self.instruments)) if shares is None else hourly_mw @ shares
        peak_share = index.terms.peak_share if index.terms else 0
        peak_mw = self._flat(index._replace(shape="peak"), fixing.begin, fixing.end)
        flat_mw = self._flat(index, fixing.begin, fixing.end)
        return hourly_mw.sum() * ((1 - peak_share) * flat_mw + peak_share * peak_mw)

    def _flat(self, index: Index, begin: date, end: date) -> Floats:
        """By instrument, the MW of one MWh that is spread evenly over the index's hours in these
        months. In a month before the horizon, base stands in for peak."""
        products = [instrument.product for instrument in self.instruments]
        inside = np.array(
            [p.commodity == index.commodity and begin <= p.begin < end for p in products]
        )
        is_peak = np.array([product.shape == "peak" for product in products])
        hours = np.array([instrument.hours for instrument in self.instruments])
        if index.shape == "peak" and (inside & is_peak).any():
            return np.asarray((inside & is_peak) / max(hours[inside & is_peak].sum(), 1))
        return np.asarray(inside / max(hours[inside & ~is_peak].sum(), 1))


def as_positions(products: Sequence[Product], block_mw: Floats) -> Floats:
    """From MW by block, on the last axis. Base covers peak hours too, so peak holds only what they
    have beyond it."""
    position_mw = block_mw.copy()
    for index, product in enumerate(products):
        if product.shape == "peak":
            position_mw[..., index] -= block_mw[..., products.index(replace(product, shape="base"))]
    return position_mw
