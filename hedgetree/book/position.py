"""The position: what is held and what is needed, by commodity, month and block.

Long is positive. A purchase and a plant's power are long. The customers' load and the gas that a
plant burns are short. Allowances are in tonnes, in the same columns.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hedgetree.arrays import Floats
from hedgetree.book.book import Book
from hedgetree.market.calendar import Hours, month_start
from hedgetree.market.products import Product

KEYS = ["commodity", "month", "block"]
COLUMNS = ["held_mwh", "need_mwh", "delta_mwh"]
OF_OPTION_DEALS = "option_deals_delta_mwh"
Label = tuple[str, str, str]
"""The commodity, the month like 2027-03, and the block."""
# Sums of deals that cancel leave no more than this.
NOTHING_MWH = 1e-6


@dataclass(frozen=True)
class Position:
    """Its frame is indexed by `KEYS`. A cell that is not known is NaN. Its columns are some of:

    held_mwh    what fixed-price deals still deliver, and the stock of allowances
    need_mwh    the expected volume of the sales, assets and contracts whose price is open
    delta_mwh   what the result gains, in EUR, if that price rises by 1 EUR/MWh, without the deals
    hours       those of the block that `need_mwh` and `delta_mwh` cover
    assets_need_mwh    the part of the need that comes from the assets, such as their emissions
    option_deals_delta_mwh   the part of the need and the delta that is the deal list's options'
    SOURCE_delta_mwh   the part of the delta that comes from the sales, the assets or the contracts
    """

    frame: pd.DataFrame

    @classmethod
    def of(cls, labels: Sequence[Label], **columns: ArrayLike) -> "Position":
        """Amounts with the same label add up."""
        keys = pd.DataFrame(labels, columns=KEYS).astype(str)
        amounts = {name: np.asarray(column, dtype=float) for name, column in columns.items()}
        return cls(keys.assign(**amounts).groupby(KEYS).sum())

    @classmethod
    def of_deliveries(cls, book: Book) -> "Position":
        """What the book's fixed-price deals still deliver. Stocks are no deliveries."""
        curves, position = book.curves, cls.of([], held_mwh=[])
        ahead = slice(curves.hour_of(curves.today), None)
        by_commodity = book.flows_by(lambda d: None if d.is_stock else d.product.commodity)
        for commodity, flows in by_commodity.items():
            labels = labels_of(commodity, curves.hours)[ahead]
            position += cls.of(labels, held_mwh=flows.fixed_mw[ahead])
        return cls(position.frame[position.frame["held_mwh"].abs() > NOTHING_MWH])

    def __add__(self, other: "Position") -> "Position":
        frames = [self.frame, other.frame]
        return Position(pd.concat(frames).groupby(level=KEYS).sum(min_count=1))

    def table(self) -> pd.DataFrame:
        columns = self.frame.reindex(columns=[*COLUMNS, OF_OPTION_DEALS])
        return columns.fillna({"held_mwh": 0, OF_OPTION_DEALS: 0}).reset_index()

    def without_option_deals(self) -> "Position":
        frame = self.frame.copy()
        if OF_OPTION_DEALS in frame:
            frame[COLUMNS[1:]] = frame[COLUMNS[1:]].sub(
                frame.pop(OF_OPTION_DEALS).fillna(0), axis=0
            )
        return Position(frame)

    def as_products(self, column: str, months: Sequence[Product]) -> Floats:
        """In MW of these month products. Base covers the peak hours too, so a peak product has
        only what those hours have beyond the others."""
        block_mw, products_mw = (self.frame[column] / self.frame["hours"]).to_dict(), []
        for product in months:
            month = f"{product.begin:%Y-%m}"
            base_mw = block_mw[product.commodity, month, blocks_of(product.commodity)[0]]
            is_peak = product.shape == "peak"
            products_mw.append(block_mw["power", month, "peak"] - base_mw if is_peak else base_mw)
        return np.array(products_mw)


def blocks_of(commodity: str) -> tuple[str, str]:
    """The block of an off-peak hour, and that of a peak hour."""
    return ("off-peak", "peak") if commodity == "power" else ("base", "base")


def labels_of(commodity: str, hours: Hours) -> list[Label]:
    """By hour."""
    months = [f"{month_start(hours.first_day, n):%Y-%m}" for n in range(hours.month[-1] + 1)]
    blocks = blocks_of(commodity)
    pairs = zip(hours.month.tolist(), hours.peak.tolist(), strict=True)
    return [(commodity, months[month], blocks[is_peak]) for month, is_peak in pairs]


def carried_forward(needs: pd.DataFrame, then: date, today: date) -> Position:
    """The need and delta of an earlier day's table `position`, without the hours that have been
    delivered since. Allowances for those hours are still needed."""
    frame = Position(needs.set_index(KEYS)).without_option_deals().frame[COLUMNS[1:]].dropna()
    if then < today:
        hours, share = Hours(then, month_start(today, 1)), pd.Series(1.0, frame.index)
        is_ahead = hours.day >= (today - then).days
        for commodity in set(frame.index.get_level_values("commodity")) - {"co2"}:
            counts = Position.of(labels_of(commodity, hours), ahead=is_ahead, all=hours.day >= 0)
            share.update(counts.frame["ahead"] / counts.frame["all"])
        frame = frame.mul(share, axis="index")[share > 0]
    return Position(frame)
